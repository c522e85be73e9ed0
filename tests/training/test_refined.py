import numpy as np
import pytest
from hypothesis import given, settings

import metagreedy as mg
from metagreedy.training import core_swaps
from tests import plain, problems


@pytest.mark.parametrize("kind", problems.KINDS)
@given(problems.seeds)
def test_refined_serves_at_least_as_well_as_every_algorithm_of_the_paper(kind, seed):
    problem, k, core = problems.draw(kind, seed)
    model = mg.fit(problem.objective, problem.tasks, k=k, core=core)
    assert model.method == "refined"
    assert len(set(model.core)) == core
    assert model.training.value == pytest.approx(plain.served(problem.scores, model.core.tolist(), k))
    for method in ("core-first", "personal-first", "meta-greedy", "randomized"):
        other = mg.fit(problem.objective, problem.tasks, k=k, core=core, method=method)
        assert model.training.value >= other.training.value * (1 - 1e-9)


@pytest.mark.parametrize("kind", problems.KINDS)
@settings(max_examples=25)
@given(problems.seeds)
def test_settling_a_large_core_keeps_the_same_promise(kind, seed):
    problem, k, core = problems.draw(kind, seed)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(core_swaps, "_SMALL_CORE", 0)
        model = mg.fit(problem.objective, problem.tasks, k=k, core=core)
    assert len(set(model.core)) == core
    assert model.training.value == pytest.approx(plain.served(problem.scores, model.core.tolist(), k))
    paper = mg.fit(problem.objective, problem.tasks, k=k, core=core, method="meta-greedy")
    assert model.training.value >= paper.training.value * (1 - 1e-9)


def test_settling_gains_about_as_much_as_challenging_every_item(monkeypatch):
    options = dict(zip(("objective", "tasks"), problems.city(), strict=True), k=12, core=9)
    start, thorough = (mg.fit(**options, **more).training.value for more in ({"time_limit": 0}, {}))
    monkeypatch.setattr(core_swaps, "_SMALL_CORE", 0)
    assert mg.fit(**options).training.value - start > 0.7 * (thorough - start) > 0


def test_a_swap_undoes_a_greedy_mistake():
    # The middle item looks best alone, but the two outer ones cover everything.
    task = np.array([[1, 0.6, 0], [0, 0.6, 1]])
    assert mg.fit(mg.FacilityLocation(3), [task], k=2, core=2, method="meta-greedy").training.value == 1.6
    model = mg.fit(mg.FacilityLocation(3), [task], k=2, core=2)
    assert (sorted(model.core), model.training.swaps) == ([0, 2], 1)
    assert mg.fit(mg.FacilityLocation(3), [task], k=2, core=2, time_limit=0).training.swaps == 0


@pytest.mark.parametrize("cap", [0, 1, 3, None])
def test_a_warm_start_changes_no_more_than_its_cap(cap):
    objective, tasks = problems.city()
    old = mg.fit(objective, tasks, k=8, core=6)
    moved = [task + 12 for task in tasks]
    new = mg.fit(objective, moved, k=8, core=6, warm_start=old, max_changes=cap)
    changes = len(set(new.core) - set(old.core))
    assert changes == cap if cap is not None else changes > 3
    assert new.training.value >= np.mean([chosen.value for chosen in old.personalize_batch(moved)]) - 1e-9


def test_a_warm_start_follows_ids_into_a_changed_catalogue():
    old = mg.fit(mg.FacilityLocation(4, ids=["a", "b", "c", "d"]), [np.diag([4.0, 3, 2, 1])], k=2, core=2)
    objective, tasks = mg.FacilityLocation(4, ids=["e", "d", "c", "b"]), [np.diag([4.0, 3, 2, 1])]
    new = mg.fit(objective, tasks, k=2, core=2, warm_start=old, max_changes=1)
    assert new.personalize(tasks[0]).ids == ["b", "e"]
    with pytest.raises(mg.InputError, match="max_changes=0 is too few"):
        mg.fit(objective, tasks, k=2, core=2, warm_start=old, max_changes=0)


def test_a_warm_start_from_other_unnamed_sites_is_refused():
    old = mg.fit(*problems.city(0), k=3)
    with pytest.raises(mg.InputError, match="not the same item"):
        mg.fit(*problems.city(1), k=3, warm_start=old)


def test_refined_closes_part_of_the_gap_on_held_out_tasks(uber, films):
    assert uber.gap_closed(method="refined") >= 0.18
    assert films.gap_closed(method="refined") >= 0.10


@pytest.mark.parametrize("kind", problems.KINDS)
@given(problems.seeds)
def test_on_one_task_a_full_core_is_what_swap_chooses(kind, seed):
    problem, k, _ = problems.draw(kind, seed, most_tasks=1)
    pin, ban = [0][: seed % 2], list(range(k, problem.n, 5))
    model = mg.fit(problem.objective, problem.tasks, k=k, core=k, pin=pin, ban=ban)
    chosen = mg.maximize(problem.objective, problem.tasks[0], k, pin, ban, optimizer="swap")
    assert model.training.value == pytest.approx(chosen.value, rel=1e-12)


@pytest.mark.parametrize("kind", problems.KINDS)
@given(problems.seeds)
def test_no_single_swap_improves_a_full_core(kind, seed):
    problem, k, _ = problems.draw(kind, seed, sizes=(7, 20), most_picks=4)
    model = mg.fit(problem.objective, problem.tasks, k=k, core=k)
    scores, core = np.vstack(problem.scores), model.core.tolist()
    for at in range(k):
        rest = core[:at] + core[at + 1 :]
        assert plain.value(scores, rest) + plain.gains(scores, rest).max() <= plain.value(scores, core) * (
            1 + 1e-8
        )


@pytest.mark.parametrize("cap", [0, 2])
def test_a_warm_start_on_one_task_keeps_its_cap(cap):
    objective, tasks = problems.city(n=300, m=2)
    old = mg.fit(objective, tasks[:1], k=6, core=6)
    new = mg.fit(objective, tasks[1:], k=6, core=6, warm_start=old, max_changes=cap)
    assert len(set(new.core) - set(old.core)) == cap
