import numpy as np
import pytest

import metagreedy as mg
from metagreedy.service import Limits
from tests.service.generated_models import IDS, fitted
from tests.service.running import POINTS, padded

LONG_NUMBER = "9" * 400
BAD_BODIES = {
    "Proximity": [
        ("", "not JSON"),
        (b"\xff\xfe", "not JSON"),
        ('{"task": ' + "[" * 100_000, "not JSON"),
        ('{"task": [], "exclude": ["\\ud800"]}', "not JSON"),
        ("[]", "send an object"),
        ("{}", 'no "task"'),
        ('{"task": [], "excluded": []}', "'excluded' is unknown"),
        ('{"task": null}', "task is null; send a list of points"),
        ('{"task": [[1, 2], [NaN, 2]]}', "task[1, 0] is NaN"),
        ('{"task": [[1, -Infinity]]}', "infinite"),
        ('{"task": [[1, 1e999]]}', "infinite"),
        (f'{{"task": [[1, {LONG_NUMBER}]]}}', "too large"),
        ('{"task": [[1, true]]}', "task[0, 1] is true"),
        ('{"task": [[1, "2"]]}', "task[0, 1] is '2'"),
        ('{"task": [[1, null]]}', "task[0, 1] is null"),
        ('{"task": [[1, 2], [1, 2, 3]]}', "task[1] has 3 entries"),
        ('{"task": [[1, 2], "ab"]}', "task[1] is 'ab'"),
        ('{"task": [[91, 0]]}', "not a latitude"),
        ('{"task": [[1, 2, -1]]}', "negative weight"),
        ('{"task": [], "exclude": "item-1"}', "send a list of ids"),
        ('{"task": [], "exclude": [1.5]}', "exclude holds 1.5"),
        ('{"task": [], "exclude": [true]}', "exclude holds true"),
        ('{"task": [], "exclude": ["nothing"]}', "no item has the id 'nothing'"),
        (f'{{"task": [], "exclude": ["{"x" * 50_000}"]}}', "ids look like 'item-0'"),
        (f'{{"task": [], "exclude": [{"9" * 4300}]}}', "no item has the id"),
        (f'{{"task": [], "exclude": [{"9" * 4301}]}}', "not JSON"),
        (f'{{"task": [], "exclude": {IDS}}}'.replace("'", '"'), "leaves 0 items"),
    ],
    "FacilityLocation": [
        ('{"task": [{"item-1": NaN}]}', "task[0]['item-1'] is nan"),
        ('{"task": {"item-1": -1}}', "task['item-1'] is -1"),
        (f'{{"task": {{"item-1": {LONG_NUMBER}}}}}', "from 0 to 1e+100"),
        ('{"task": [{}, {"nothing": 1}]}', "task[1]: no item has the id 'nothing'"),
        ('{"task": [{}, [1]]}', "task[1] has 1 entries"),
        ('{"task": [[1]]}', "list of 40 numbers"),
        (f'{{"task": [[{"0, " * 39}NaN]]}}', "task[0, 39] is NaN"),
    ],
    "FeatureBased": [
        ('{"task": {"12": 1}}', "'12'"),
        ('{"task": {"1": NaN}}', "task['1'] is nan"),
        ('{"task": 1}', "list of 12 numbers"),
    ],
    "Embedding": [('{"task": [0, 0, 0, 0, NaN]}', "is NaN")],
    "Mixture": [
        ('{"task": [[]]}', "list of 4 tasks"),
        ('{"task": [[], null, [], [[1]]]}', "task[3][0] has 1"),
    ],
}


@pytest.mark.parametrize("name", BAD_BODIES)
def test_bad_input_gets_a_422_that_says_what_is_wrong(name, client_of):
    client = client_of(fitted(name))
    model = client.get("/healthz").json()["model"]
    for body, words in BAD_BODIES[name]:
        answer = client.post("/v1/personalize", content=body)
        assert (answer.status_code, answer.json()["model"]) == (422, model), body[:80]
        assert words in answer.json()["detail"]
        assert len(answer.content) < 1000


@pytest.mark.parametrize(
    ("requests", "words"),
    [
        ({}, "requests is an object"),
        ([POINTS, {"task": 1}], "requests[1]: task is 1"),
        ([POINTS | {"exclude": IDS[:1]}, POINTS, {"task": [[91, 0]]}], "requests[2]: task[0] is (91, 0)"),
    ],
)
def test_a_bad_batch_names_the_request(requests, words, client_of):
    answer = client_of(fitted("Proximity")).post("/v1/personalize/batch", json={"requests": requests})
    assert answer.status_code == 422
    assert answer.json()["detail"].startswith(words)


@pytest.mark.parametrize("limit", [1_000, 100_000])
def test_the_body_limit_is_exact(limit, client_of):
    client = client_of(fitted("Proximity"), limits=Limits(max_body=limit))
    assert client.post("/v1/personalize", content=padded(POINTS, limit)).status_code == 200
    assert client.post("/v1/personalize", content=padded(POINTS, limit + 1)).status_code == 413


def test_task_and_batch_limits_are_exact(client_of):
    client = client_of(fitted("Proximity"), limits=Limits(max_task=4, max_batch=2))
    assert client.post("/v1/personalize/batch", json={"requests": [POINTS] * 2}).status_code == 200
    assert "max_batch (2)" in client.post("/v1/personalize/batch", json={"requests": [POINTS] * 3}).text
    assert "max_task (4)" in client.post("/v1/personalize", json={"task": [[0, 0]] * 3}).text


def test_empty_rows_count_towards_a_tasks_size(client_of):
    client = client_of(fitted("FacilityLocation"), limits=Limits(max_task=4))
    assert "max_task (4)" in client.post("/v1/personalize", json={"task": [{}] * 5}).text


def test_a_small_body_cannot_ask_for_much_work(client_of):
    vectors = np.random.default_rng(0).random((200_000, 2))
    client = client_of(mg.fit(mg.Embedding(vectors), [vectors[:1]], k=2, core=2, method="core-first"))
    answer = client.post("/v1/personalize/batch", json={"requests": [{"task": [[1, 1]] * 30_000}] * 2})
    assert answer.status_code == 422
    assert "max_work" in answer.text


def test_a_small_body_cannot_ask_for_much_memory(client_of):
    client = client_of(mg.fit(mg.Modular(200_000), [None], k=2, core=1, method="core-first"))
    answer = client.post("/v1/personalize/batch", json={"requests": [{"task": {}}] * 1000})
    assert answer.status_code == 422
    assert "max_memory" in answer.text


@pytest.mark.parametrize("value", [0, -1, 1.5, True, None, 2**63])
def test_limits_are_positive_whole_numbers(value):
    with pytest.raises(mg.InputError, match="max_queue must be a whole number"):
        Limits(max_queue=value)
