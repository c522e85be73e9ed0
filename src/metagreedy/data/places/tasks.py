"""Events to tasks: by window, by column, by file, or by the paper's sampler."""

from dataclasses import dataclass

import numpy as np

from metagreedy.data.cells.times import Times, settle
from metagreedy.data.grouping import Grouping, group_by_label
from metagreedy.data.places.coordinates import Points
from metagreedy.data.places.events import Events
from metagreedy.data.places.sampler import sample_tasks
from metagreedy.data.places.windows import DEFAULT_WINDOW, Window, choose_window, grain_of, time_names
from metagreedy.data.reading import Reading


@dataclass(frozen=True)
class PlaceTasks:
    tasks: list[Points]
    names: list[str]
    starts: Times | None
    lasts: Times | None
    window: Window | None = None
    event_times: Times | None = None

    def same_tasks(self, other: "PlaceTasks") -> bool:
        return len(self.tasks) == len(other.tasks) and all(map(np.array_equal, self.tasks, other.tasks))


def form_tasks(
    events: Events,
    reading: Reading,
    window: Window | None,
    *,
    sample: int | None = None,
    seed: int = 0,
    short_is_one: bool = False,
) -> PlaceTasks:
    """`short_is_one` keeps events that span no more than a window together, wherever its edges fall."""
    if events.labels is not None:
        groups = group_by_label(events.labels, events.times, reading)
        return PlaceTasks(split_points(events.points, groups), groups.names, groups.starts, groups.lasts)

    def cut(times: Times) -> PlaceTasks:
        chosen = window or choose_window(times)
        length = np.timedelta64(chosen.micros, "us")
        if sample is not None:
            tasks, starts = sample_tasks(
                times, events.points, sample, seed=seed, geographic=events.geographic, window=length
            )
            lasts = starts + length - np.timedelta64(1, "us")
            return PlaceTasks(tasks, time_names(starts), starts, lasts, chosen, times)
        groups = chosen.group(times)
        if short_is_one and len(groups.names) == 2 and np.ptp(times) < length:
            first, last = times.min(keepdims=True), times.max(keepdims=True)
            groups = Grouping(np.zeros_like(groups.task_of_row), time_names(first), first, last)
        tasks = split_points(events.points, groups)
        return PlaceTasks(tasks, groups.names, groups.starts, groups.lasts, chosen, times)

    assert events.times is not None
    formed = settle(events.times, cut, PlaceTasks.same_tasks, reading)
    if window is None and formed.window:
        note_chosen_window(formed.window, reading)
    elif window and formed.event_times is not None:
        warn_if_finer(window, formed.event_times, reading)
    return formed


def warn_if_finer(window: Window, times: Times, reading: Reading) -> None:
    grain = grain_of(times) if len(times) > 1 else None
    if grain and window.micros < grain.micros:
        unit = {"1h": "hour", "1d": "day", "1mo": "month"}[grain.text]
        reading.warn(
            f"the window of {window.text} is finer than the times, which are given only to the {unit}; "
            f"pass --window {grain.text}, or join the columns of a finer time with --time-column"
        )


def note_chosen_window(window: Window, reading: Reading) -> None:
    if window.text != DEFAULT_WINDOW:
        reading.note(
            f"the events are too sparse in time for windows of {DEFAULT_WINDOW}, so each task covers "
            f"{window.text}; --window changes that"
        )


def split_points(points: Points, groups: Grouping) -> list[Points]:
    """Within a task, points keep the order of their rows."""
    # NumPy sorts narrow integers by radix, in linear time.
    order = np.argsort(groups.task_of_row.astype(np.min_scalar_type(len(groups.names))), kind="stable")
    return np.split(points.take(order, axis=0), np.cumsum(np.bincount(groups.task_of_row))[:-1])
