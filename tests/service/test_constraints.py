"""Constraints, assignments and choosing ahead over HTTP give what the library gives."""

import numpy as np
import pytest

import metagreedy as mg
from metagreedy.constraints.combined import Constraints
from tests.forecast.chains import generated_chain
from tests.service.generated_models import IDS, N, cases, fitted

TASK, POINTS = cases()["Proximity"].tasks[0]
LABELS, COSTS = [number % 5 for number in range(N)], [1 + number % 3 for number in range(N)]
SENT_AND_MEANT = [
    ({"require": ["item-7"]}, {"require": [7]}),
    ({"categories": LABELS, "per_category": 1}, {"categories": LABELS, "per_category": 1}),
    (
        {"categories": dict(zip(IDS[::-1], LABELS[::-1], strict=True)), "per_category": {"0": 0, "3": 1}},
        {"categories": LABELS, "per_category": {0: 0, 3: 1}},
    ),
    ({"costs": dict(zip(IDS, COSTS, strict=True)), "budget": 4}, {"costs": COSTS, "budget": 4}),
    ({"min_gain": 2}, {"min_gain": 2}),
    ({"spacing": 15}, {"spacing": 15}),
]


def _without_model(response):
    assert response.status_code == 200, response.text
    return {name: value for name, value in response.json().items() if name != "model"}


@pytest.mark.parametrize(("sent", "meant"), SENT_AND_MEANT, ids=lambda limits: "-".join(limits))
def test_every_constraint_holds_alone_and_for_a_whole_batch(sent, meant, client_of):
    client = client_of(model := fitted("Proximity", core=0))
    expected = model.personalize(POINTS, **meant).to_dict()
    assert expected != model.personalize(POINTS).to_dict()
    assert _without_model(client.post("/v1/personalize", json={"task": TASK, **sent})) == expected
    for body in ({"requests": [{"task": TASK}] * 2, **sent}, {"requests": [{"task": TASK, **sent}] * 2}):
        assert _without_model(client.post("/v1/personalize/batch", json=body)) == {
            "selections": [expected] * 2
        }


def test_a_batch_has_its_constraints_checked_once(client_of, monkeypatch):
    client, checked, calls = client_of(fitted("Proximity")), Constraints.checked, []
    monkeypatch.setattr(
        Constraints, "checked", lambda *given, **more: calls.append(1) or checked(*given, **more)
    )
    body = {"requests": [{"task": TASK}] * 30, "categories": LABELS, "per_category": 3}
    assert (client.post("/v1/personalize/batch", json=body).status_code, len(calls)) == (200, 1)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"costs": {"item-0": 1}, "budget": 3}, "costs has nothing for the id 'item-1'"),
        ({"costs": COSTS}, "costs was given without budget"),
        ({"costs": COSTS, "budget": 10**400}, "budget must be a number"),
        ({"categories": [1.5] * N, "per_category": 1}, "categories holds 1.5"),
        ({"categories": LABELS[1:], "per_category": 1}, "has 39 entries"),
        ({"categories": LABELS, "per_category": True}, "per_category is true"),
        ({"categories": [0] * N, "per_category": 1}, "infeasible"),
        ({"spacing": "2"}, "spacing is '2'"),
        ({"assign": 1}, "send true or false"),
    ],
)
def test_a_bad_constraint_is_refused_with_its_cause(fields, cause, client_of):
    response = client_of(fitted("Proximity")).post("/v1/personalize", json={"task": TASK, **fields})
    assert (response.status_code, cause in response.json()["detail"]) == (422, True), response.text


@pytest.mark.parametrize("name", ["Proximity", "Costs", "Capacitated"])
def test_the_assignment_comes_on_request(name, client_of):
    (sent, task), model = cases()[name].tasks[0], fitted(name)
    answer = client_of(model).post("/v1/personalize", json={"task": sent, "assign": True}).json()
    served = mg.assign(model.objective, task, model.personalize(task).items)
    assert [each["load"] for each in answer["assignment"]["loads"]] == served.load.tolist()
    assert answer["assignment"]["mean_cost"] == served.mean_cost


def test_an_objective_without_rows_has_no_assignment(client_of):
    response = client_of(fitted("Modular")).post("/v1/personalize", json={"task": None, "assign": True})
    assert (response.status_code, "nothing to assign" in response.text) == (422, True)


def test_a_shops_range_is_chosen_ahead(client_of):
    chain = generated_chain(products=40, periods=3)
    model = chain.fit(k=8, core=4)
    client, usual = client_of(model), model.personalize_ahead()
    recent = [{str(item): row[item] for item in np.flatnonzero(row)} for row in chain.sales[:, 0]]
    body = {"recent": recent, "starts": ["2030-01-01", "2030-02-01", "2030-03-01"], "at": "2030-04-01"}
    expected = chain.choose(model, 0, 3, previous=usual, max_moves=1)
    answer = client.post("/v1/personalize/ahead", json=body | {"previous": usual.ids, "max_moves": 1})
    assert _without_model(answer) == expected.to_dict() != usual.to_dict()
    assert _without_model(client.post("/v1/personalize/ahead", json={})) == usual.to_dict()
    examples = client.get("/openapi.json").json()["paths"]["/v1/personalize/ahead"]["post"]["requestBody"]
    for example in examples["content"]["application/json"]["examples"].values():
        assert client.post("/v1/personalize/ahead", json=example["value"]).status_code == 200


def test_places_are_chosen_ahead(client_of):
    random, starts = np.random.default_rng(0), np.datetime64("2030-01-01T00") + np.arange(100)
    tasks = [POINTS[at // 9 % 30] + random.normal(0, 0.005, (8, 2)) for at in range(100)]
    model = mg.fit(cases()["Proximity"].objective, tasks, k=5, core=1, ahead=True, starts=starts)
    client, timing = client_of(model), {"starts": ["2030-01-06T08:00"], "at": "2030-01-06T09:00"}
    expected = model.personalize_ahead(tasks[:1], **timing)
    body = {"recent": [tasks[0].tolist()], **timing}
    assert _without_model(client.post("/v1/personalize/ahead", json=body)) == expected.to_dict()
    still = client.post("/v1/personalize/ahead", json={"previous": expected.ids, "max_moves": 0}).json()
    assert {item["id"] for item in still["items"]} == set(expected.ids)
    refusal = client.post("/v1/personalize/ahead", json={"at": "soon"})
    assert (refusal.status_code, "soon" in refusal.text) == (422, True)
    examples = client.get("/openapi.json").json()["paths"]["/v1/personalize/ahead"]["post"]["requestBody"]
    for example in examples["content"]["application/json"]["examples"].values():
        assert client.post("/v1/personalize/ahead", json=example["value"]).status_code == 200


def test_only_unrated_items_are_recommended(client_of):
    users = np.random.default_rng(0).integers(6, size=(60, 1, N)) * (
        np.random.default_rng(1).random((60, 1, N)) < 0.4
    )
    model = mg.fit(cases()["GenreRatings"].objective, list(users), k=5, core=3, ahead=True)
    known = {str(model.objective.ids[item]): 5 for item in model.core}
    answer = client_of(model).post("/v1/personalize/ahead", json={"known": known}).json()
    assert len({str(item["id"]) for item in answer["items"]} - set(known)) == 5


def test_a_model_without_a_forecast_says_how_to_get_one(client_of):
    response = client_of(fitted("Proximity")).post("/v1/personalize/ahead", json={})
    assert (response.status_code, "--ahead" in response.text) == (422, True)


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"require": [IDS[-1]]}, f"require holds item {IDS[-1]!r}, which is a competitor"),
        ({"require": [IDS[-1]], "only": IDS}, f"require holds item {IDS[-1]!r}, which is a competitor"),
        ({"require": [IDS[2]], "exclude": [IDS[2]]}, f"item {IDS[2]!r} is in both require and exclude"),
    ],
)
def test_a_required_item_that_must_stay_out_is_named_by_its_id(limits, message, client_of):
    body = {"task": cases()["MarketShare"].tasks[0][0], **limits}
    response = client_of(fitted("MarketShare")).post("/v1/personalize", json=body)
    assert response.is_client_error
    assert message in response.text
