"""Progress reports, Ctrl-C and the clock for time limits, for work deep inside a long call."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib import import_module
from typing import TypeVar

import numpy as np
from numba.core import event

from metagreedy.errors import interrupt_in
from metagreedy.inputs import checks
from metagreedy.kernels.shared.jit import Array

Result = TypeVar("Result")

Progress = Callable[[str, int, int], None]
"""Takes the stage's name, the steps done, and the steps in all (0 if unknown)."""

# Takes the same arguments, and says whether the work must stop.
StopRule = Callable[[str, int, int], bool]

_listener: ContextVar[Progress | None] = ContextVar("progress", default=None)
_stop_rule: ContextVar[StopRule | None] = ContextVar("stop_rule", default=None)
_table_deadline: ContextVar[float] = ContextVar("table_deadline", default=math.inf)
# How many seconds a slice of long work should take: under a time limit, and otherwise.
_TIMED_SLICE, _UNTIMED_SLICE = 0.04, 0.4
_LONGEST_SILENCE = 1.0
# The stop signal for a kernel that nobody will stop, and the most arithmetic that such a kernel may have to
# do.
KEEP_GOING, MOST_UNSTOPPABLE_WORK = np.zeros(1, bool), 2**27


class OutOfTime(Exception):
    """Raised by `report` when the rule of `stopping_when` says so. It never reaches the user.

    A greedy search that it interrupts notes the picks that it had added, and their gains.
    """

    def __init__(self) -> None:
        self.picks: list[int] = []
        self.gains: list[float] = []


@contextmanager
def reported_to(progress: Progress | None) -> Iterator[None]:
    """Send this thread's progress reports to `progress` inside the block. None keeps the current listener."""
    token = _listener.set(_listener.get() if progress is None else checks.callback("progress", progress))
    try:
        yield
    except SystemError as error:
        if (interrupt := interrupt_in(error)) is not None:
            raise interrupt from None
        raise
    finally:
        _listener.reset(token)


@contextmanager
def filling_silences(progress: Progress | None) -> Iterator[Progress | None]:
    """Yield a listener for a job's own stages. Reports from its inner work pass on only after a silence."""
    if progress is None:
        yield None
        return
    last_heard = time.monotonic()

    def own(stage: str, done: int, total: int) -> None:
        nonlocal last_heard
        last_heard = time.monotonic()
        progress(stage, done, total)

    def inner(stage: str, done: int, total: int) -> None:
        if time.monotonic() > last_heard + _LONGEST_SILENCE:
            own(stage, done, total)

    with reported_to(inner):
        yield own


def report(stage: str, done: int, total: int) -> None:
    """Tell any listener how far the work is. Call this only where the work may be abandoned."""
    if (listener := _listener.get()) is not None:
        listener(stage, done, total)
    if (must_stop := _stop_rule.get()) is not None and must_stop(stage, done, total):
        raise OutOfTime


def is_watched() -> bool:
    """Whether reports go anywhere. If not, Python code has no reason to work in slices."""
    return _listener.get() is not None or _stop_rule.get() is not None


@contextmanager
def stopping_when(must_stop: StopRule | None) -> Iterator[None]:
    """Inside the block, `report` raises `OutOfTime` if the rule says so. With None, it never does."""
    token = _stop_rule.set(must_stop)
    try:
        yield
    finally:
        _stop_rule.reset(token)


@contextmanager
def abandoned_at(deadline: float) -> Iterator[None]:
    """Leave the block at the first report after a deadline on the clock of `search_time`."""
    if math.isinf(deadline):
        yield
        return
    with suppress(OutOfTime), stopping_when(lambda *_: search_time() > deadline):
        yield


@contextmanager
def tables_filled_by(deadline: float) -> Iterator[None]:
    """Inside the block, an objective that can work without a table fills it only if that ends by then."""
    token = _table_deadline.set(deadline)
    try:
        yield
    finally:
        _table_deadline.reset(token)


def table_deadline() -> float:
    return _table_deadline.get()


@contextmanager
def keeping_picks(picks: list[int], gains: list[float]) -> Iterator[None]:
    """If time runs out inside the block, hand these lists to whoever set the limit."""
    try:
        yield
    except OutOfTime as stop:
        stop.picks, stop.gains = picks, gains
        raise


def run_stoppable(kernel: Callable[[Array], Result], count_done: Callable[[], int], total: int) -> Result:
    """Run a greedy kernel on another thread, so that this one can report and receive Ctrl-C.

    The kernel is given an array, and must return its picks so far soon after the array's one entry is set.
    That happens at Ctrl-C, and when time runs out. `OutOfTime` is not raised then, since there is a result.
    """
    if not is_watched() and threading.current_thread() is not threading.main_thread():
        return kernel(KEEP_GOING)
    stop = KEEP_GOING.copy()
    with ThreadPoolExecutor(1, "metagreedy") as thread:
        running = thread.submit(kernel, stop)
        try:
            with suppress(OutOfTime):
                while not wait([running], _TIMED_SLICE / 2).done:
                    report("choosing", count_done(), total)
        finally:
            stop[0] = True
        return running.result()


class Pace:
    """Cuts long work into slices, with a report between them. Ctrl-C cannot stop a kernel, but acts there.

    The size of a slice follows from the time that the last one took. If each slice `has_setup` that costs
    the same whatever its size, slices stay long enough to outweigh it.
    """

    def __init__(self, stage: str, first_size: int = 1, *, has_setup: bool = False) -> None:
        self._stage, self._size, self._has_setup, self._shortest = stage, first_size, has_setup, math.inf

    def slices(self, total: int | None) -> Iterator[slice]:
        """Yield consecutive parts of range(total), or without a total go on for ever."""
        start, stop = 0, sys.maxsize if total is None else total
        while start < stop:
            size, began = min(self._size, stop - start), search_time()
            yield slice(start, start + size)
            start, seconds = start + size, max(search_time() - began, 1e-9)
            self._shortest = min(self._shortest, seconds)
            aim = _UNTIMED_SLICE if _stop_rule.get() is None else _TIMED_SLICE
            aim = max(aim, 3 * self._shortest) if self._has_setup else aim
            if size == self._size or seconds > aim:
                self._size = max(1, int(size * min(aim / seconds, 4)))
            if start < stop:
                report(self._stage, start, total or 0)


class _CompilerClock(event.Listener):  # type: ignore[misc]
    """Adds up the time for which any thread has held or awaited Numba's compiler lock, up to now."""

    def __init__(self) -> None:
        self._lock, self._depth, self._began, self._seconds = threading.Lock(), 0, 0.0, 0.0

    def on_start(self, _: object) -> None:
        with self._lock:
            self._depth, self._began = self._depth + 1, self._began if self._depth else time.perf_counter()

    def on_end(self, _: object) -> None:
        with self._lock:
            self._seconds += time.perf_counter() - self._began if self._depth == 1 else 0.0
            self._depth = max(self._depth - 1, 0)

    def seconds(self) -> float:
        with self._lock:
            return self._seconds + (time.perf_counter() - self._began if self._depth else 0.0)


_COMPILING = _CompilerClock()
event.register("numba:compiler_lock", _COMPILING)


def load_off_the_clock(*modules: str) -> None:
    """Import modules while `search_time` stands still. SciPy's take tenths of a second each."""
    for name in modules:
        if name not in sys.modules:
            _COMPILING.on_start(None)
            try:
                import_module(name)
            finally:
                _COMPILING.on_end(None)


def search_time() -> float:
    """Seconds since some moment in the past. This clock stands still while kernels are compiled or loaded.

    Otherwise the first call in a process would spend its whole time limit waiting, and give a worse answer.
    """
    return time.perf_counter() - _COMPILING.seconds()
