import os
import signal

import dask.bag
import numpy as np
import pytest

import metagreedy as mg
from metagreedy.model.fit import METHODS
from tests import problems
from tests.local_cluster import local_cluster

SIZES = {"k": 4, "core": 2, "shortlist": 5}


def _outcome(model):
    return model.core.tolist(), None if model.shortlist is None else model.shortlist.tolist(), model.training


def _films():
    found = problems.ratings(np.random.default_rng(1), 60, 12)
    return found.objective, found.tasks


def _features():
    random = np.random.default_rng(0)
    return mg.FeatureBased(random.random((40, 6)) ** 4), list(random.random((7, 6)))


@pytest.mark.parametrize("method", [method for method in METHODS if method != "exact"])
@pytest.mark.parametrize(
    "make", [lambda: problems.city(n=300, m=9), _films, _features], ids=["places", "films", "features"]
)
def test_the_cluster_learns_what_one_machine_does(client, method, make):
    objective, tasks = make()
    options = {"method": method, "weights": np.arange(len(tasks)) + 1, **SIZES}
    assert _outcome(mg.fit(objective, tasks, client=client, **options)) == _outcome(
        mg.fit(objective, tasks, **options)
    )


def test_tasks_can_come_from_a_bag_with_empty_partitions(client):
    objective, tasks = problems.city(n=300, m=9)
    bag = dask.bag.from_sequence(range(12), npartitions=4).filter(lambda at: at < 9).map(lambda at: tasks[at])
    model = mg.fit(objective, bag, client=client, method="meta-greedy", **SIZES)
    assert _outcome(model) == _outcome(mg.fit(objective, tasks, method="meta-greedy", **SIZES))
    for source in (bag, tasks):
        remote = model.personalize_batch(source, exclude=model.core[:1], client=client)
        assert [c.to_dict() for c in remote] == [
            c.to_dict() for c in model.personalize_batch(tasks, model.core[:1])
        ]
    with pytest.raises(mg.InputError, match="needs a cluster"):
        mg.fit(objective, bag, **SIZES)


def test_a_bad_task_on_a_worker_is_named(client):
    objective, tasks = problems.city(n=300, m=9)
    with pytest.raises(mg.InputError, match=r"tasks\[9\].*NaN"):
        mg.fit(objective, [*tasks, [[np.nan, 0]]], client=client, **SIZES)


@pytest.fixture(scope="module")
def doomed_client():
    with local_cluster() as client:
        yield client


@pytest.mark.parametrize(
    ("method", "at_call"), [("refined", 8), ("meta-greedy", 3), ("shortlist", 1), ("two-stage", 2)]
)
def test_losing_a_worker_midway_costs_no_result(doomed_client, method, at_call):
    objective, tasks = problems.city(n=300, m=9)
    doomed_client.wait_for_workers(2, timeout=60)
    victim, calls = min(doomed_client.run(os.getpid).values()), []

    def kill_midway(*call):
        calls.append(call)
        if len(calls) == at_call:
            os.kill(victim, signal.SIGKILL)

    model = mg.fit(objective, tasks, client=doomed_client, method=method, progress=kill_midway, **SIZES)
    assert victim not in doomed_client.run(os.getpid, on_error="ignore").values()
    assert _outcome(model) == _outcome(mg.fit(objective, tasks, method=method, **SIZES))
