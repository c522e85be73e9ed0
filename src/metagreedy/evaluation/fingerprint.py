"""A fingerprint of a model's training data, which keeps that data out of the model's evaluation."""

import base64
import hashlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metagreedy.data.dataset import Dataset, has_own_sites, last_times, times_behind_sites
from metagreedy.errors import InputError
from metagreedy.forecast.registry import find_forecast
from metagreedy.model.identity import task_digest

# The key in `model.metadata`, which is part of the model format.
FINGERPRINT_KEY = "_footprint"


def fingerprint(data: Dataset) -> dict[str, Any]:
    """Return the time span of the windows, and digests of the tasks and users, for `model.metadata`."""
    digests = np.array(sorted(set().union(*_digests(data))), "<u8")
    found = {
        "digests": base64.b64encode(digests.data).decode(),
        "own_sites": has_own_sites(data),
    }
    # Only windows get a span. Tasks that a column names, such as shops, may share a time and still be new.
    if data.options.get("window") and data.starts is not None:
        # Sampled tasks leave out most events, but the sites were drawn from all of them.
        events = times_behind_sites(data)
        times = np.concatenate([data.starts, last_times(data), data.starts if events is None else events])
        found["span"] = [str(times.min()), str(times.max())]
    return found


def seen_in(known: Any, data: Dataset, *, or_earlier: bool = False) -> NDArray[np.bool_]:
    """Return which tasks share time, content or a user with the fingerprint `known`.

    With `or_earlier`, tasks from before its time span count as well.
    """
    try:
        digests = set(np.frombuffer(base64.b64decode(known["digests"]), "<u8").tolist())
        seen = np.array([not digests.isdisjoint(found) for found in _digests(data)], bool)
        if "span" in known and data.starts is not None:
            first, last = map(np.datetime64, known["span"])
            seen |= (data.starts <= last) & ((last_times(data) >= first) | or_earlier)
    except (TypeError, ValueError, LookupError) as error:
        raise InputError("the model's record of its training data is damaged; train it again") from error
    return seen


def _digests(data: Dataset) -> list[set[int]]:
    if data.groups is not None:  # A small shop may sell the same twice, so only the times tell.
        return [set() for _ in data.tasks]
    forecast = find_forecast(data.objective.task_kind)
    by_user = forecast is not None and forecast.rows_are_users
    found = []
    for task, name in zip(data.tasks, data.names, strict=True):
        parts = [task[[row]] for row in range(task.shape[0])] if by_user and task.shape[0] > 1 else [task]
        digests = {digest for digest in map(task_digest, parts) if digest is not None}
        if by_user and not data.options.get("task_column"):
            # Names are hashed too, since a user who has rated one more item is still the same user.
            users = name.split("+") if data.options.get("group_size") else [name]
            digests |= {int.from_bytes(hashlib.sha256(user.encode()).digest()[:8]) for user in users}
        found.append(digests)
    return found
