"""One pool of ordinary threads for all work across tasks. Kernels release the GIL."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from itertools import pairwise
from typing import TypeVar

from metagreedy.errors import InputError
from metagreedy.thread_variables import ceiling, cores, default_limit

Part = TypeVar("Part")
Result = TypeVar("Result")

_limit: ContextVar[int | None] = ContextVar("threads", default=None)


def count() -> int:
    """How many threads the caller may use."""
    if (asked := _limit.get()) is not None:
        return min(asked, ceiling() or asked)
    available = cores()
    return min(available, default_limit() or available)


@contextmanager
def limit(threads: int | None) -> Iterator[None]:
    """Use so many threads inside the block; None changes nothing."""
    if threads is not None and (not hasattr(threads, "__index__") or threads < 1):
        raise InputError(
            f"threads must be a whole number of at least 1, not {threads!r}; omit it to use all cores"
        )
    token = _limit.set(threads or _limit.get())
    try:
        yield
    finally:
        _limit.reset(token)


@cache
def _executor(threads: int, process: int) -> ThreadPoolExecutor:
    # Keyed by process, since a forked child inherits the pool but not its threads.
    return ThreadPoolExecutor(threads, "metagreedy", initializer=_limit.set, initargs=(1,))


def spread(function: Callable[[Part], Result], parts: Sequence[Part]) -> list[Result]:
    """`function` of each part, in order. Calls to `spread` from inside it stay on their thread."""
    if len(parts) < 2 or (threads := count()) == 1:
        return [function(part) for part in parts]
    futures = [_executor(threads, os.getpid()).submit(function, part) for part in parts]
    try:
        wait(futures, return_when="FIRST_EXCEPTION")
        return [future.result() for future in futures]
    finally:
        for future in futures:
            future.cancel()


def slices(length: int, parts: int) -> list[slice]:
    """range(length) in at most so many even, non-empty pieces."""
    parts = max(1, min(parts, length))
    return [slice(*ends) for ends in pairwise(length * part // parts for part in range(parts + 1))]
