"""How work deep inside a long call reaches the caller's `progress`, and Ctrl-C the caller."""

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
    except SystemError as error:
        # Numba wraps a Ctrl-C that arrives while a kernel hands back several arrays.
        cause: BaseException | None = error
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if isinstance(cause, KeyboardInterrupt):
            raise cause from None
        raise
    finally:
        _listener.reset(token)


def report(stage: str, done: int, total: int) -> None:
    if (listener := _listener.get()) is not None:
        listener(stage, done, total)
