"""The paper's way of drawing ride-share tasks."""

import numpy as np

from metagreedy.data.cells.times import Times
from metagreedy.data.places.coordinates import Points
from metagreedy.data.reading import check_count
from metagreedy.errors import InputError

KM_PER_DEGREE = 111.195
_HALF_HOUR = np.timedelta64(30, "m")


def sample_tasks(
    times: Times,
    points: Points,
    n_tasks: int,
    *,
    seed: int = 0,
    geographic: bool = True,
    window: np.timedelta64 = _HALF_HOUR,
    centres: int = 10,
    neighbours: int = 10,
    radius: float = 1.0,
) -> tuple[list[Points], Times]:
    """Draw tasks, and return them in time order with the start of each one's window.

    A task belongs to a random moment. It takes `centres` events from the `window` before that moment
    and, for each, `neighbours` events of the same window within `radius` of it (km, or plain units when
    not geographic), drawing with replacement where there are too few. The rows' order does not matter.
    """
    check_count("sample", n_tasks)
    order = np.lexsort([*points.T, times])
    times, points = times[order].astype("datetime64[us]"), points[order]
    rng = np.random.default_rng(seed)
    starts = _busy_starts(times, window, centres, n_tasks, rng)
    tasks = []
    for first, stop in zip(
        np.searchsorted(times, starts), np.searchsorted(times, starts + window), strict=True
    ):
        recent = points[first:stop]
        rows = []
        for centre in rng.choice(recent, centres, replace=False):
            near = np.flatnonzero(_distances(recent, centre, geographic) <= radius)
            rows.append(rng.choice(near, neighbours, replace=len(near) < neighbours))
        tasks.append(recent[np.concatenate(rows)])
    return tasks, starts


def _busy_starts(
    times: Times, window: np.timedelta64, least: int, count: int, rng: np.random.Generator
) -> Times:
    """Whole seconds, uniform over the starts of all windows that hold at least `least` events."""
    length = int(window / np.timedelta64(1, "s"))
    seconds = times.astype("datetime64[s]").view(np.int64)
    # The run of `least` events from event i fits each window that starts from lows[i] up to its first event.
    highs = seconds[: max(0, len(seconds) - least + 1)] + 1
    lows = seconds[least - 1 :] - length + 1
    lows = np.maximum(lows, np.concatenate([seconds[:1], highs[:-1]])[: len(lows)])
    ends = np.cumsum(np.maximum(highs - lows, 0))
    if not len(ends) or not ends[-1]:
        raise InputError(
            f"no stretch of {length / 60:g} minutes holds the {least} events that the sampler needs; "
            "pass a longer --window, or leave out --sample"
        )
    draws = np.sort(rng.integers(ends[-1], size=count))
    runs = np.searchsorted(ends, draws, side="right")
    starts: Times = (highs[runs] - (ends[runs] - draws)).view("datetime64[s]").astype("datetime64[us]")
    return starts


def _distances(points: Points, centre: Points, geographic: bool) -> Points:
    first, second = points[:, 0] - centre[0], points[:, 1] - centre[1]
    if geographic:
        east = ((second + 180) % 360 - 180) * np.cos(np.radians(centre[0]))
        first, second = first * KM_PER_DEGREE, east * KM_PER_DEGREE
    distances: Points = np.hypot(first, second)
    return distances
