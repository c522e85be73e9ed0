"""`Dataset`, the objective and the tasks that every reader returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from metagreedy.contracts.objective import Objective
from metagreedy.data.cells.times import Times
from metagreedy.data.left_out import LeftOut, count_by_task
from metagreedy.data.reading import Reading, check_choice
from metagreedy.errors import InputError
from metagreedy.wording import counted, listed, quoted


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """An objective and its tasks, read from files.

    Args:
        objective: The items and their scoring rule.
        tasks: What `fit` takes with that objective.
        names: A name for each task.
        starts: When each task begins, if that is known.
        notes: The choices that the reader made.
        warnings: Rows that were skipped, and data that looks wrong.
        options: How the files were read.
        left_out: The rows of demand that are in no task: how many `rows`, and their `demand`.
        groups: The shop of each task, where a task is one shop's sales in one period.

    Example:
        >>> mg.Dataset(mg.Modular(2), [[1, 0], [0, 1]], ["a", "b"])
        Dataset(Modular, 2 tasks, 2 items)
    """

    objective: Objective
    tasks: list[Any]
    names: list[str]
    """One for each task: its window's start, its user, or its value in the task column."""
    starts: Times | None = None
    """When each task begins, if the files say. The tasks are then in this order."""
    notes: tuple[str, ...] = ()
    """The choices that the reader made."""
    warnings: tuple[str, ...] = ()
    """Rows that were skipped, and data that looks wrong."""
    options: dict[str, Any] = field(default_factory=dict)
    """How the files were read. Kept as `model.metadata["reading"]`, it guides `read_tasks`."""
    left_out: LeftOut = field(default=LeftOut(), kw_only=True)
    """The rows of demand that are in the files and in no task. A part has those of its own tasks."""
    groups: list[str] | None = field(default=None, kw_only=True)
    """The shop of each task, where a task is one shop's sales in one period."""

    # What `split` needs to keep the held-out part out of the training part.
    _lasts: Times | None = None
    _user_groups: NDArray[np.intp] | None = None
    _objective_from: Callable[[Sequence[Any], np.datetime64 | None], Objective] | None = None
    _left_out_by_task: list[LeftOut] | None = None
    # The start of the last period, if the sales end well before it does.
    _unfinished: np.datetime64 | None = None
    _first_parts: dict[str, float] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.tasks)

    def __repr__(self) -> str:
        size = f"{counted(len(self), 'task')}, {counted(self.objective.n_items, 'item')}"
        remarks = [f"note: {note}" for note in self.notes] + [f"warning: {text}" for text in self.warnings]
        return "\n  ".join([f"Dataset({type(self.objective).__name__}, {size})", *remarks])

    def take(self, positions: Sequence[int] | NDArray[np.intp]) -> Self:
        """The same objective, with only the tasks at `positions`.

        Args:
            positions: Of the tasks to keep, counted from 0, in the order wanted.

        Returns:
            A new `Dataset`.

        Raises:
            IndexError: If a position is past the last task.

        Example:
            >>> mg.Dataset(mg.Modular(2), [[1, 0], [0, 1]], ["a", "b"]).take([1]).names
            ['b']
        """
        chosen = np.asarray(positions, dtype=np.intp)
        by_task = left_out_by_task(self)
        lost = [by_task[i] for i in chosen]
        is_whole = np.array_equal(np.sort(chosen), np.arange(len(self)))
        return replace(
            self,
            left_out=self.left_out if is_whole else sum(lost, LeftOut()),
            _left_out_by_task=lost,
            tasks=[self.tasks[i] for i in chosen],
            names=[self.names[i] for i in chosen],
            starts=None if self.starts is None else self.starts[chosen],
            groups=None if self.groups is None else [self.groups[i] for i in chosen],
            _lasts=None if self._lasts is None else self._lasts[chosen],
            _user_groups=None if self._user_groups is None else self._user_groups[chosen],
        )

    def split(self, held_out: float = 0.2, *, by: str | None = None, seed: int = 0) -> tuple[Self, Self]:
        """A training part and a held-out part, which share one objective and no data.

        `by="time"` holds out the latest tasks, and drops earlier ones that run on into their time.
        `by="user"` holds out whole tasks at random, keeping together those that share a user.
        The default is by time where the tasks follow one another. Sites that were taken from the
        events are taken again, from the training part alone.

        Args:
            held_out: The share of the tasks to hold out, between 0 and 1.
            by: "time", "user", or None to choose.
            seed: For a split by user.

        Returns:
            The training part and the held-out part.

        Raises:
            InputError: If there is only one task, or no task would be left for training.

        Example:
            >>> data = mg.Dataset(mg.Modular(2), [[1, 0]] * 5, list("abcde"))
            >>> [len(part) for part in data.split(0.2)]
            [4, 1]
        """
        if not 0 < held_out < 1:
            raise InputError(f"held_out is {held_out!r}; give a share between 0 and 1, such as 0.2")
        if len(self) < 2:
            raise InputError("there is only one task, so none can be held out; give data with more tasks")
        count = min(len(self) - 1, max(1, round(held_out * len(self))))
        if by is None:
            by = "time" if self._follow_one_another(count) else "user"
        check_choice("by", by, ("time", "user"))
        cut = None
        if by == "time":
            cut, in_training, in_test = self._around_cut(count)
        elif self.options.get("sample"):
            raise InputError("sampled tasks share events, so they can only be split by time")
        else:
            in_test = self._random_user_groups(count, seed)
            in_training = ~in_test
        if not in_training.any() and by == "time" and self.groups is not None:
            raise InputError(
                "these sales are of one period, so no later one can be held out; give more periods"
            )
        if not in_training.any():
            raise InputError(
                "the tasks overlap in time, so none is left for training; split by user, or hold out fewer"
                if by == "time"
                else "all tasks are linked by shared users, so none can be held out; group the users apart"
            )
        training, test = self.take(np.flatnonzero(in_training)), self.take(np.flatnonzero(in_test))
        if self._objective_from is None:
            return training, test
        objective = self._objective_from(training.tasks, cut)
        return replace(training, objective=objective), replace(
            test, objective=objective, _objective_from=None
        )

    def _follow_one_another(self, count: int) -> bool:
        if self.starts is None:
            return False
        if self.groups is not None:
            return bool(self.starts.min() < self.starts.max())
        return bool(self.options.get("sample") or 2 * self._around_cut(count)[1].sum() >= len(self) - count)

    def _around_cut(self, count: int) -> tuple[np.datetime64, NDArray[np.bool_], NDArray[np.bool_]]:
        if self.starts is None:
            raise InputError("these tasks have no times, so they cannot be split by time; split by user")
        cut = np.sort(self.starts)[-count]
        if self.groups is not None and len(later := self.starts[self.starts > self.starts.min()]):
            cut = max(cut, later.min())  # Many tasks start together, and the first period is for training.
        lasts = self.starts if self._lasts is None else self._lasts
        return cut, lasts < cut, self.starts >= cut

    def _random_user_groups(self, count: int, seed: int) -> NDArray[np.bool_]:
        labels = np.arange(len(self)) if self._user_groups is None else self._user_groups
        user_groups, sizes = np.unique(labels, return_counts=True)
        order = np.random.default_rng(seed).permutation(len(user_groups))
        enough = int(np.searchsorted(np.cumsum(sizes[order]), count)) + 1
        return np.isin(labels, user_groups[order[: max(1, min(enough, len(user_groups) - 1))]])


def build_dataset(
    objective: Objective,
    tasks: list[Any],
    names: list[str],
    reading: Reading,
    options: dict[str, Any],
    *,
    starts: Times | None = None,
    lasts: Times | None = None,
    user_groups: NDArray[np.intp] | None = None,
    sites_from: Callable[[Sequence[Any], np.datetime64 | None], Objective] | None = None,
) -> Dataset:
    """What a reader returns, with its remarks and with what `split` needs to keep the parts apart.

    `lasts` is when each task ends, `user_groups` labels the tasks that share users, and `sites_from` makes
    the objective again from the training tasks and the time of the cut.
    """
    reading.warn_of_unused_columns()
    left_out, by_task = sum((rows.total() for rows in reading.skipped), LeftOut()), None
    if options.get("sample"):  # There is no telling how much of it the sampler would have drawn.
        left_out = LeftOut(left_out.rows, 0.0, left_out.rows)
    elif names == ["all"]:
        by_task = [left_out]
    elif left_out:
        by_task = count_by_task(reading.skipped, names, starts, lasts)
        labels = {label for rows in reading.skipped if rows.labels is not None for label in rows.labels}
        if emptied := sorted(labels - {None, *names}):
            reading.warn(
                f"left out {counted(len(emptied), 'task')} with no usable row "
                f"({listed(map(quoted, emptied))})"
            )
    remarks = tuple(reading.notes), tuple(reading.warnings)
    data = Dataset(objective, tasks, names, starts, *remarks, options, lasts, user_groups, sites_from)
    return replace(data, left_out=left_out, _left_out_by_task=by_task)


def left_out_by_task(data: Dataset) -> list[LeftOut]:
    """What each task lost. `data.left_out` also counts the rows that belong to none of the tasks."""
    return data._left_out_by_task or [LeftOut()] * len(data)


def left_out_sentence(data: Dataset) -> str:
    """Say how much demand was left out of these tasks, and what share of all demand that is."""
    if not data.left_out or data.objective.task_kind not in ("points", "demand"):
        return data.left_out.sentence()
    if data.objective.task_kind == "demand":
        used = sum(task.sum() for task in data.tasks)
    else:
        used = sum(task[:, 2].sum() if task.shape[1] > 2 else len(task) for task in data.tasks)
    return data.left_out.sentence(used + data.left_out.demand)


def last_times(data: Dataset) -> Any:
    """When each task ends, if the files say."""
    return data.starts if data._lasts is None else data._lasts


def in_unfinished_period(data: Dataset) -> NDArray[np.bool_]:
    """Return which tasks are of a last period that the files cover only in part."""
    if data.starts is None or data._unfinished is None:
        return np.zeros(len(data), bool)
    return np.asarray(data.starts == data._unfinished)


def first_parts(data: Dataset) -> dict[str, float]:
    """Return, for each shop that opened within a period, the part of it in which the shop was open."""
    return data._first_parts


def has_own_sites(data: Dataset) -> bool:
    """Whether the sites were taken from the events themselves."""
    return data._objective_from is not None


def times_behind_sites(data: Dataset) -> Times | None:
    """The times of all the events from which the sites were taken."""
    return getattr(data._objective_from, "times", None)


def wrapped(data: Dataset, wrap: Callable[[Objective], Objective], *, redraw: bool) -> Dataset:
    """Apply `wrap` to the objective. With `redraw`, a split draws the sites again and wraps those too."""
    sites_from = data._objective_from if redraw else None
    again = sites_from and _Wrapped(sites_from, wrap, times_behind_sites(data))
    return replace(data, objective=wrap(data.objective), _objective_from=again)


@dataclass(frozen=True)
class _Wrapped:
    sites_from: Callable[[Sequence[Any], np.datetime64 | None], Objective]
    wrap: Callable[[Objective], Objective]
    times: Times | None

    def __call__(self, tasks: Sequence[Any], cut: np.datetime64 | None) -> Objective:
        return self.wrap(self.sites_from(tasks, cut))
