import numpy as np
import pytest
from hypothesis import given, settings

import metagreedy as mg
from benchmarks import reference
from metagreedy.pools.pool import Pool
from metagreedy.training.problem import Problem
from tests import problems
from tests.training.generic import Generic


@pytest.mark.parametrize("kind", problems.KINDS)
@settings(max_examples=30)
@given(problems.seeds)
def test_the_bound_never_falls_below_the_optimum(kind, seed):
    problem, k, core = problems.draw(kind, seed, sizes=(1, 5, 8), most_tasks=3, most_picks=4)
    options = {"k": k, "core": core}
    if seed % 2:
        weights = np.random.default_rng(seed).random(len(problem.tasks))
        options |= {"weights": weights, "pin": [0][:core], "ban": range(k, problem.n, 3)}
    optimum = mg.fit(problem.objective, problem.tasks, method="exact", **options).training.planned_value
    assert optimum <= mg.upper_bound(problem.objective, problem.tasks, **options) <= 1.25 * optimum
    assert optimum <= mg.upper_bound(problem.objective, problem.tasks, time_limit=0, **options)
    assert optimum <= mg.upper_bound(Generic(problem.n), problem.scores, **options) <= 2 * optimum


def test_the_certificate_on_pickups(uber):
    model = mg.fit(uber.objective, uber.train, k=20, core=16, certify=True)
    assert 0.98 <= model.training.certified_share < 1
    assert "of the best possible core on the training tasks" in model.guarantees()[0]


def test_the_certificate_on_film_groups(films):
    assert (
        0.995
        <= mg.fit(films.objective, films.test[:50], k=20, core=16, certify=True).training.certified_share
        < 1
    )


def test_proven_p_median_costs(reference_data):
    excess = []
    for number in range(1, 11):
        distances, p, least = reference.p_median(number, reference_data)
        top = distances.max()
        training = mg.fit(
            mg.FacilityLocation(len(distances)), [top - distances], k=p, core=p, certify=True
        ).training
        assert training.value <= top * len(distances) - least <= training.upper_bound
        excess.append((top * len(distances) - training.value) / least - 1)
    assert np.mean(excess) <= 0.005


def test_without_a_time_limit_the_bound_tightens_until_it_stalls():
    objective, tasks = problems.city(n=100, m=3)
    loose, tight = (mg.upper_bound(objective, tasks, k=4, core=3, time_limit=each) for each in (0, None))
    assert mg.fit(objective, tasks, k=4, core=3).training.value <= tight < loose


@pytest.mark.parametrize("limit", [0, 10, 100])
def test_the_time_limit_covers_the_search_for_a_start(limit, monkeypatch):
    # On this clock a shared pick takes one second, and so does a step of the bound.
    now, add_shared = [0.0], Pool.add_shared

    def slowly(pool, count, **options):
        now[0] += count
        add_shared(pool, count, **options)

    monkeypatch.setattr("time.monotonic", lambda: now[0])
    monkeypatch.setattr(Pool, "add_shared", slowly)
    monkeypatch.setattr(Problem, "report", lambda *_: now.append(now.pop() + 1))
    objective, tasks = problems.city(n=300, m=4)
    bound = mg.upper_bound(objective, tasks, k=100, core=80, time_limit=limit)
    assert now[0] <= limit + 1
    monkeypatch.undo()
    assert bound >= mg.fit(objective, tasks, k=100, core=80, method="core-first").training.value
