import numpy as np
import pytest
from hypothesis import given, settings

import metagreedy as mg
from tests import plain, problems


@pytest.mark.parametrize("kind", problems.KINDS)
@settings(max_examples=150)
@given(problems.seeds)
def test_a_task_picks_greedily_from_the_list_and_then_from_everything(kind, seed):
    problem, k, core = problems.draw(kind, seed)
    model = mg.fit(
        problem.objective, problem.tasks[:2], k=k, core=core, method="shortlist", shortlist=core + seed % 60
    )
    listed = model.shortlist.tolist()
    assert len(set(listed)) == min(core + seed % 60, problem.n)
    exclude = listed[: min(seed % 3, problem.n - k)]
    from_list = min(core, len(listed) - len(exclude))
    for chosen, scores in zip(model.personalize_batch(problem.tasks, exclude), problem.scores, strict=True):
        shared = plain.greedy(scores, from_list, (), [*exclude, *np.setdiff1d(range(problem.n), listed)])
        assert chosen.shared.tolist() == shared
        assert chosen.items.tolist() == plain.greedy(scores, k, shared, exclude)


def test_a_list_too_long_to_table_gives_the_same_picks():
    objective, tasks = problems.city(points=400, m=10)
    model = mg.fit(objective, tasks, k=6, core=6, method="shortlist", shortlist=1100)
    scores = plain.proximity_scores(tasks[0], objective.sites, geographic=False)
    others = np.setdiff1d(range(2000), model.shortlist)
    assert model.personalize(tasks[0]).items.tolist() == plain.greedy(scores, 6, (), others)


def test_once_the_tasks_are_satisfied_the_runners_up_are_listed():
    model = mg.fit(mg.FacilityLocation(5), [[[0, 1, 0, 3, 2]]], k=2, core=1, method="shortlist", shortlist=4)
    assert model.shortlist.tolist() == [3, 4, 1, 0]


def test_a_shortlist_closes_most_of_the_gap_on_held_out_tasks(uber, films):
    assert uber.gap_closed(method="shortlist") >= 0.85
    assert films.gap_closed(method="shortlist") >= 0.80
