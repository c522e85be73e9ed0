"""Serving tasks one at a time, with a stopwatch."""

import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from metagreedy import threads
from metagreedy.errors import InputError
from metagreedy.kernels.shared.jit import Array
from metagreedy.pools.tasks import map_tasks
from metagreedy.search.selection import Selection
from metagreedy.training.problem import Progress

Server = Callable[[Any], Selection]

_WARM_UP_TASKS = 3
_PASSES = 3
# Repeats remove interruptions. They matter little for slow tasks, where they would cost the most.
_REPEAT_WITHIN_SECONDS = 1.0


class Run(NamedTuple):
    """One way of serving, with an entry per task."""

    values: Array
    evaluations: Array
    seconds: Array


def measure(servers: Sequence[Server], tasks: Any, client: Any, progress: Progress | None) -> list[Run]:
    """Each server on each task. Only one thread works, or it would take time from the others."""
    local_progress = progress if client is None else None
    total = len(tasks) if client is None else 0
    with threads.limit(1):
        found = map_tasks(_measure_part, (servers, local_progress, total), tasks, client)
    if not found:
        raise InputError("there are no held-out tasks; pass at least one")
    return [Run(*columns) for columns in np.stack(found, axis=-1)]


def _measure_part(
    job: tuple[Sequence[Server], Progress | None, int], tasks: Sequence[Any], first: int
) -> list[Array]:
    servers, progress, total = job
    found = np.full((len(tasks), len(servers), len(Run._fields)), np.inf)
    spent = np.zeros(len(servers))
    # Servers take turns, so that a busy spell on the machine does not fall on one of them alone.
    for turn in range(_PASSES):
        for column, serve in enumerate(servers):
            if spent[column] < _REPEAT_WITHIN_SECONDS:
                if not turn:
                    _one_pass(serve, tasks[:_WARM_UP_TASKS], first)
                latest = _one_pass(serve, tasks, first)
                found[:, column] = np.minimum(found[:, column], latest)
                spent[column] += latest[:, -1].sum()
        if progress is not None:
            progress("timing", _PASSES * first + (turn + 1) * len(tasks), _PASSES * total)
    return list(found)


def _one_pass(serve: Server, tasks: Sequence[Any], first: int) -> Array:
    rows = []
    for index, task in enumerate(tasks, first):
        began = time.perf_counter()
        try:
            chosen = serve(task)
        except InputError as error:
            raise InputError(f"held-out task {index}: {error}") from error
        seconds = time.perf_counter() - began
        rows.append((chosen.value, chosen.evaluations, seconds))
    return np.array(rows)
