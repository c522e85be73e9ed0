"""Recognising a task that was seen before."""

import hashlib
from typing import Any

import numpy as np

from metagreedy.objectives import checks


def fingerprint(task: Any) -> int | None:
    """A 64-bit digest of an array's content. Empty tasks, and tasks of other kinds, have none."""
    if checks.is_sparse(task):
        parts = checks.sparse_rows("task", task)
    elif isinstance(task, np.ndarray) and task.dtype.kind in "biuf":
        parts = (np.array(task.shape), np.empty(0), task)
    else:
        return None
    if not parts[-1].any():
        return None
    digest = hashlib.sha256()
    for part in parts:
        digest.update(np.ascontiguousarray(part).data)
    return int.from_bytes(digest.digest()[:8])


def count_repeats(training: list[Any], held_out: list[Any]) -> int:
    """How many held-out tasks are also training tasks."""
    known = {fingerprint(task) for task in training} - {None}
    same_objects = {id(task) for task in training if not isinstance(task, int | str | tuple)}
    return sum(id(task) in same_objects or fingerprint(task) in known for task in held_out)
