"""Recognising a task that was seen before."""

import hashlib
from contextlib import suppress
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
    known = set(map(_identity, training)) - {None}
    return sum(_identity(task) in known for task in held_out)


def _identity(task: Any) -> object:
    """By content where that can be told, and otherwise by being the very same object."""
    if isinstance(task, int | str):
        return "name", task
    if isinstance(task, list | tuple):
        with suppress(TypeError, ValueError, OverflowError):
            task = np.array(task, float)
    if isinstance(task, np.ndarray) or checks.is_sparse(task):
        return fingerprint(task)
    return "object", id(task)
