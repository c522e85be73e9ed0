"""How work deep inside a long call reaches the caller's `progress`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from metagreedy.protocol import checks

Progress = Callable[[str, int, int], None]
"""Takes the stage's name, the steps done, and the steps in all (0 if unknown)."""

_listener: ContextVar[Progress | None] = ContextVar("progress", default=None)


@contextmanager
def reported_to(progress: Progress | None) -> Iterator[None]:
    """Send this thread's reports there inside the block. None changes nothing."""
    token = _listener.set(_listener.get() if progress is None else checks.callback("progress", progress))
    try:
        yield
    finally:
        _listener.reset(token)


def report(stage: str, done: int, total: int) -> None:
    if (listener := _listener.get()) is not None:
        listener(stage, done, total)
