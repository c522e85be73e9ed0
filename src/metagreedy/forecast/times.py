"""Checking when and where tasks were: their times, as in `Dataset.starts`, and their groups."""

from datetime import UTC, date, datetime
from numbers import Integral
from typing import Any

import numpy as np

from metagreedy.errors import InputError
from metagreedy.kernels.shared.jit import Array

_EARLIEST, _LATEST = np.datetime64("0001-01-01"), np.datetime64("9999-12-31")


def as_times(name: str, values: Any) -> Array:
    """Check a list of times. As in the readers, one with an offset becomes UTC and any other is kept."""
    if isinstance(values, str | bytes) or not np.iterable(values):
        raise InputError(f"{name} must be a list of times, one per task, not {values!r}")
    if isinstance(values, np.ndarray) and values.dtype.kind == "M" and values.ndim == 1 and _usable(values):
        return values.astype("datetime64[us]")
    return np.array([as_time(f"{name}[{at}]", value) for at, value in enumerate(values)], "datetime64[us]")


def as_time(name: str, value: Any) -> np.datetime64:
    """Check one time, as in `as_times`."""
    try:
        moment = datetime.fromisoformat(value.strip()) if isinstance(value, str) else value
        if isinstance(moment, datetime) and moment.tzinfo is not None:
            moment = moment.astimezone(UTC).replace(tzinfo=None)
        time = np.datetime64(moment) if isinstance(moment, date) else moment
        if isinstance(time, np.datetime64) and _usable(time):
            return np.datetime64(time.astype("datetime64[us]"))
    except (ValueError, TypeError, OverflowError):
        pass
    raise InputError(
        f"{name} is {value!r}, which is not a time; pass a datetime, or text such as '2024-05-17T08:30'"
    )


def one_start_each(starts: Any, n_tasks: int) -> Array:
    """Check that `starts` holds one time for each task."""
    times = as_times("starts", starts)
    if len(times) != n_tasks:
        raise InputError(f"starts has {len(times)} times for {n_tasks} tasks; pass one start per task")
    return times


def one_group_each(groups: Any, n_tasks: int) -> list[str]:
    """Check that `groups` holds a name for each task. The number 7 and the text "7" are the same name."""
    if isinstance(groups, str | bytes) or not np.iterable(groups):
        raise InputError(f"groups must be a list of names, one per task, not {groups!r}")
    names = list(groups)
    if len(names) != n_tasks:
        raise InputError(f"groups has {len(names)} names for {n_tasks} tasks; pass one name per task")
    for at, name in enumerate(names):
        if not isinstance(name, str | Integral):
            raise InputError(f"groups[{at}] is {name!r}; a name is text or a whole number")
    return list(map(str, names))


def _usable(times: Any) -> bool:
    days = times.astype("datetime64[D]")
    return bool(np.all((days >= _EARLIEST) & (days <= _LATEST)))  # NaT fails both.
