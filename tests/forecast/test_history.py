"""The summary of the past: its size, its file, retraining, clusters, and every kind of timed task."""

import numpy as np
import pytest

import metagreedy as mg
from metagreedy.model import container
from metagreedy.model.replay import replay_ahead
from tests.forecast import towns
from tests.forecast.towns import CENTRE, HOMES, HOUR, MONDAY, OFFICES, SITES, fitted

MORNING, EVENING = MONDAY + (28 * 24 + 5) * HOUR, MONDAY + (28 * 24 + 17) * HOUR


@pytest.fixture(scope="module")
def model():
    return fitted(*towns.commuting())


def test_the_file_does_not_grow_with_the_events(model, tmp_path):
    model.save(tmp_path / "few.mg")
    fitted(*towns.commuting(days=42, events=300)).save(tmp_path / "many.mg")
    assert (tmp_path / "many.mg").stat().st_size < 1.01 * (tmp_path / "few.mg").stat().st_size


def test_a_saved_forecast_comes_back_whole(model, tmp_path):
    model.save(tmp_path / "m.mg")
    again, recent = mg.load(tmp_path / "m.mg"), towns.commuting(1, seed=1)[0]
    assert (
        again.personalize_ahead(recent, at=EVENING).to_dict()
        == model.personalize_ahead(recent, at=EVENING).to_dict()
    )
    again.save(tmp_path / "again.mg")
    assert (tmp_path / "again.mg").read_bytes() == (tmp_path / "m.mg").read_bytes()


@pytest.mark.parametrize(
    ("name", "value"), [("child", 0), ("child", 10**6), ("axis", 2), ("table", np.nan), ("offered", 0)]
)
def test_a_file_with_a_broken_forecast_is_refused(model, tmp_path, name, value):
    model.save(tmp_path / "m.mg")
    content, arrays = container.read(tmp_path / "m.mg")
    del content["arrays"]
    arrays[content["forecast"][name]["array"]].flat[0] = value
    container.write(tmp_path / "m.mg", content, arrays)
    with pytest.raises(mg.ModelFileError, match="forecast's"):
        mg.load(tmp_path / "m.mg")


def test_retraining_on_the_latest_windows_keeps_the_history_and_counts_nothing_twice():
    tasks, starts = towns.commuting(22)
    tasks = [task[::3] for task in tasks]
    model = fitted([*tasks[:83], tasks[83][:2]], starts[:84])
    for last in range(
        84, 88
    ):  # Each export overlaps the one before, and ends in a window that has just begun.
        exported = [*tasks[last - 2 : last], tasks[last] if last == 87 else tasks[last][:2]]
        model = fitted(exported, starts[last - 2 : last + 1], warm_start=model, max_changes=0)

    at_once = fitted(tasks, starts)
    assert model.forecast.history.totals == pytest.approx(at_once.forecast.history.totals, rel=0.01)
    assert model.forecast.last_start == starts[-1]
    assert [model.personalize_ahead(at=at).ids for at in (MORNING, EVENING)] == [
        [CENTRE, HOMES],
        [CENTRE, OFFICES],
    ]


def test_retraining_takes_in_a_district_that_had_no_demand(model):
    random, starts = np.random.default_rng(0), MORNING + 6 * np.arange(8) * HOUR
    tasks = [towns.near(random, 12, events=2000) for _ in starts]
    assert fitted(tasks, starts, warm_start=model).core == [12]
    held = fitted(tasks, starts, warm_start=model, max_changes=0)
    assert held.core == [CENTRE]
    assert held.personalize_ahead(tasks, starts=starts).personal == [12]


def test_a_model_without_a_forecast_can_be_the_warm_start():
    tasks, starts = towns.commuting()
    model = fitted(tasks, starts, warm_start=mg.fit(towns.GRID, tasks, k=2, core=1), max_changes=0)
    assert model.personalize_ahead(at=EVENING).ids == [CENTRE, OFFICES]


def test_a_cluster_gives_the_same_model_and_answers(model, client):
    from dask import bag

    tasks, starts = towns.commuting()
    theirs = fitted(bag.from_sequence(tasks, npartitions=3), starts, client=client)
    replayed = replay_ahead(theirs, tasks[:8], starts=starts[:8], client=client)
    assert [each.to_dict() for each in replayed] == [
        each.to_dict() for each in replay_ahead(model, tasks[:8], starts=starts[:8])
    ]


def siting_cases():
    tasks, starts = towns.commuting(14)
    blocks = np.abs(SITES[:, None] - SITES).sum(axis=2)
    streets = [(a, b, 10) for a, b in np.argwhere(blocks == 10)]
    counts = [
        np.bincount(np.abs(task[:, None] - SITES).sum(axis=2).argmin(axis=1), minlength=16) for task in tasks
    ]
    return starts, {
        "costs": (lambda: mg.Costs(blocks), counts),
        "reach": (lambda: mg.Costs(blocks, within=5), counts),
        "roads": (lambda: mg.Roads(SITES, streets, geographic=False), [np.round(task, -1) for task in tasks]),
        "capacities": (lambda: mg.Capacitated(mg.Costs(blocks), 15), counts),
    }


@pytest.mark.parametrize("name", siting_cases()[1])
def test_siting_objectives_choose_ahead(name, tmp_path):
    starts, cases = siting_cases()
    make, tasks = cases[name]
    fitted(tasks, starts, make(), core=0).save(tmp_path / "m.mg")
    model = mg.load(tmp_path / "m.mg")
    if name == "costs":  # The fixed plan is 20 or more from half of the demand, most of the time.
        assert model.training.mean_cost < 2
    for at, site in ((MORNING, HOMES), (EVENING, OFFICES)):
        assert set(model.personalize_ahead(tasks[:1], starts=[at - 24 * HOUR], at=at).items) == {CENTRE, site}


@pytest.mark.parametrize("rule", [{"categories": np.arange(16) // 8, "per_category": 1}, {"spacing": 25}])
def test_a_model_keeps_its_constraints_when_it_chooses_ahead_and_is_retrained(rule):
    tasks, starts = towns.commuting(10)
    model = fitted(tasks[:36], starts[:36], **rule)
    model = fitted(tasks[34:], starts[34:], warm_start=model, **rule)
    # The homes are too near the centre, and in its half of the town.
    assert HOMES not in model.personalize_ahead(at=MORNING).items
    assert model.personalize_ahead(at=EVENING).ids == [CENTRE, OFFICES]


@pytest.mark.parametrize(
    "options", [{"k": 0, "core": 0}, {"core": 2}, {"time_limit": 0}, {"optimizer": "swap"}]
)
def test_extreme_sizes_and_other_options_still_give_k_sites(options):
    model = fitted(*towns.commuting(3), **options)
    assert len({*model.personalize_ahead(at=MORNING).items}) == model.k
