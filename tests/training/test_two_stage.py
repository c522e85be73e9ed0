import numpy as np
import pytest
from hypothesis import given, settings

import metagreedy as mg
from tests import plain, problems
from tests.training.generic import Generic


@pytest.mark.parametrize("kind", problems.KINDS)
@settings(max_examples=40)
@given(problems.seeds)
def test_two_stage_is_replacement_greedy(kind, seed):
    problem, k, _ = problems.draw(kind, seed, sizes=(1, 7, 60), most_tasks=4, most_picks=3)
    size = min(problem.n, 3 * k)
    listed, planned = plain.replacement_greedy(problem.functions, problem.n, k, size)
    for objective, tasks in ((problem.objective, problem.tasks), (Generic(problem.n), problem.scores)):
        model = mg.fit(objective, tasks, k=k, core=0, method="two-stage", shortlist=size)
        assert model.shortlist.tolist() == listed
        assert model.training.planned_value == pytest.approx(planned)
        others = np.setdiff1d(range(problem.n), listed)
        assert model.personalize(tasks[0]).items.tolist() == plain.greedy(problem.scores[0], k, (), others)


def test_box_bounds_do_not_change_the_list():
    objective, tasks = problems.city(n=3000, m=8)
    scores = [plain.proximity_scores(task, objective.sites, geographic=False) for task in tasks]
    by_tree = mg.fit(objective, tasks, k=3, method="two-stage")
    by_sweep = mg.fit(mg.FacilityLocation(3000), scores, k=3, method="two-stage")
    assert by_tree.shortlist.tolist() == by_sweep.shortlist.tolist()
