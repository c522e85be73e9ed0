import numpy as np
import pytest
from hypothesis import given, settings

import metagreedy as mg
from metagreedy import highs
from metagreedy.training import exact
from tests import plain, problems
from tests.training.generic import Generic


@pytest.mark.parametrize("kind", problems.KINDS)
@pytest.mark.parametrize("solver", ["enumeration", "milp"])
@settings(max_examples=30)
@given(problems.seeds)
def test_exact_finds_the_brute_force_optimum(kind, solver, seed):
    problem, k, core = problems.draw(kind, seed, sizes=(1, 4, 7), most_tasks=3, most_picks=4)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(exact, "_FEW_SETS", 0 if solver == "milp" else 10**9)
        model = mg.fit(problem.objective, problem.tasks, k=k, core=core, method="exact")
    optimum = plain.optimum(problem.functions, problem.n, k, core)
    reached = np.mean(
        [plain.best_completion(f, problem.n, model.core.tolist(), k) for f in problem.functions]
    )
    assert (len(model.core), model.training.gap) == (core, 0)
    assert [reached, model.training.planned_value] == pytest.approx([optimum] * 2, rel=1e-8)


def test_a_long_solve_moves_to_its_own_process_and_finds_the_same(monkeypatch):
    tasks = np.random.default_rng(0).random((3, 12, 25))
    here = mg.fit(mg.FacilityLocation(25), tasks, k=4, core=3, method="exact").training
    monkeypatch.setattr(highs, "_SECONDS_HERE", 0)
    there = mg.fit(mg.FacilityLocation(25), tasks, k=4, core=3, method="exact").training
    assert (there.gap, there.planned_value) == (0, pytest.approx(here.planned_value))


def test_a_solver_that_runs_out_of_time_reports_its_gap():
    tasks = np.random.default_rng(0).random((6, 30, 60))
    model = mg.fit(mg.FacilityLocation(60), tasks, k=6, core=4, method="exact", time_limit=0)
    assert 0 < model.training.gap < 0.2
    assert "ran out of time" in model.guarantees()[0]


@pytest.mark.parametrize("objective", [mg.FacilityLocation(3000), Generic(3000)])
def test_too_large_a_problem_is_refused(objective):
    with pytest.raises(mg.InputError, match=r"too large.*refined"):
        mg.fit(objective, np.ones((2, 100, 3000)), k=20, core=16, method="exact")
