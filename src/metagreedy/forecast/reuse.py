"""Reusing a backtest while `tune` trains one core after another on the same tasks."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Result = TypeVar("Result")
_RESULTS: ContextVar[dict[str, Any] | None] = ContextVar("results", default=None)


@contextmanager
def reusing(results: dict[str, Any]) -> Iterator[None]:
    """Let training keep its results here. Calls of `fit` that share them may differ only in the core."""
    token = _RESULTS.set(results)
    try:
        yield
    finally:
        _RESULTS.reset(token)


def reused(name: str, compute: Callable[[], Result]) -> Result:
    """Return a result that does not depend on the core. Outside `reusing`, it is always computed."""
    if (results := _RESULTS.get()) is None:
        return compute()
    if name not in results:
        results[name] = compute()
    result: Result = results[name]
    return result
