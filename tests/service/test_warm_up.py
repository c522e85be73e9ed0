"""Each model is tried in a process of its own, since a kernel stays loaded once any test has used it."""

import json
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor

import pytest
from numba.core import event

from metagreedy.objectives import BUILT_IN
from metagreedy.service import create_app
from tests.service.generated_models import cases, fitted

VARIANTS = [
    *((name, {}) for name in BUILT_IN),
    ("Proximity", {"core": 5}),
    ("Proximity", {"method": "shortlist", "shortlist": 10, "ban": [1]}),
    ("FacilityLocation", {"method": "two-stage", "shortlist": 10}),
    ("FacilityLocation", {"optimizer": "stochastic"}),
]


def kernels_loaded_by_requests(path, requests):
    """Numba takes its compiler's lock both to compile a kernel and to load one from the disk cache."""
    with event.install_recorder("numba:compiler_lock") as while_warming:
        served = create_app(path, reload_seconds=0).state.service.file.current()
    jobs = [served.read(json.dumps(request).encode(), "personalize") for request in requests]
    with event.install_recorder("numba:compiler_lock") as afterwards:
        answers = [served.answer([job])[0] for job in jobs] + served.answer(jobs)
    assert {type(answer) for answer in answers} == {bytes}
    return len(while_warming.buffer), len(afterwards.buffer)


@pytest.fixture(scope="module")
def fresh_processes():
    context = multiprocessing.get_context("forkserver" if os.name == "posix" else "spawn")
    context.set_forkserver_preload(["metagreedy.service.app", "pytest"])
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        yield pool


@pytest.mark.parametrize(("name", "options"), VARIANTS, ids=str)
def test_no_request_loads_a_kernel(name, options, fresh_processes, tmp_path):
    model = fitted(name, **options)
    model.save(tmp_path / "model.mg")
    ids = list(model.objective.ids)
    excludes = [], [ids[item] for item in model.core], ids[8:]
    requests = [{"task": task, "exclude": out} for task, _ in cases()[name].tasks for out in excludes]
    limits = {"costs": [1] * len(ids), "budget": 4.5, "exclude": excludes[1]}, {"min_gain": 0.1}
    requests += [{"task": task, **each} for task, _ in cases()[name].tasks for each in limits]
    warming, afterwards = fresh_processes.submit(
        kernels_loaded_by_requests, tmp_path / "model.mg", requests
    ).result()
    assert warming > 0
    assert afterwards == 0
