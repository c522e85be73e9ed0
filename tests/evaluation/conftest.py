import threading
from types import SimpleNamespace

import numpy as np
import pytest

import metagreedy as mg
from metagreedy.evaluation import measure
from metagreedy.objectives.custom import Custom


@pytest.fixture(scope="module")
def town():
    """An objective, training tasks and held-out tasks, each with a crowd of its own."""
    rng = np.random.default_rng(0)
    tasks = [
        np.vstack([rng.normal(0, 1, (20, 2)), rng.normal(rng.uniform(-8, 8, 2), 0.3, (10, 2))])
        for _ in range(60)
    ]
    return mg.Proximity(rng.uniform(-8, 8, (400, 2)), geographic=False, scale=1), tasks[:30], tasks[30:]


@pytest.fixture
def metered(monkeypatch):
    """An objective, its tasks, and a stopwatch that advances 1 ms whenever the objective is called."""
    meter = SimpleNamespace(seconds=0.0, threads=set())

    def best_scores(task, items):
        meter.seconds += 0.001
        meter.threads.add(threading.get_ident())
        return float(task[:, items].max(axis=1, initial=0).sum())

    monkeypatch.setattr(measure, "time", SimpleNamespace(perf_counter=lambda: meter.seconds))
    rng = np.random.default_rng(0)
    usual = rng.random((12, 30)) ** 4
    meter.tasks = [usual + rng.random((12, 30)) ** 12 for _ in range(24)]
    meter.objective = Custom(best_scores, 30, thread_safe=True)
    return meter
