"""The environment variables that limit threads: ours, and those of the libraries that we use.

Those libraries size their pools once, as they load. The package therefore imports this module before any of
them, and importing it passes METAGREEDY_THREADS on.
"""

import os
import warnings
from functools import cache

_OURS = "METAGREEDY_THREADS"
_CUSTOMARY = ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS")
_OF_BLAS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# Arrow computes on as many threads as OMP_NUM_THREADS says.
_OF_LIBRARIES = ("POLARS_MAX_THREADS", "ARROW_IO_THREADS", "OMP_NUM_THREADS", *_OF_BLAS)


def cores() -> int:
    """How many cores this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def ceiling() -> int | None:
    """The limit that METAGREEDY_THREADS sets, which also holds against a `threads` argument."""
    if (found := _number(_OURS)) is None and (text := os.environ.get(_OURS, "").strip()):
        warnings.warn(
            f"{_OURS} is {text!r} and is ignored; set it to a whole number of at least 1", stacklevel=2
        )
    return found


@cache
def default_limit() -> int | None:
    """The limit where no `threads` argument is given."""
    return ceiling() or _customary_limit()


def pass_on_customary_limit() -> None:
    """Limit the libraries that have no variable set. Only for a process that is all ours."""
    if (threads := _customary_limit()) is not None:
        for name in _OF_LIBRARIES:
            os.environ.setdefault(name, str(min(threads, cores())))


def _pass_on_ceiling() -> None:
    """A lower limit that the user gave a library stays. BLAS falls back on OMP_NUM_THREADS."""
    if (threads := _number(_OURS)) is not None:
        for name in _OF_LIBRARIES:
            fallback = _number("OMP_NUM_THREADS") if name in _OF_BLAS else None
            os.environ[name] = str(min(threads, _number(name) or fallback or cores()))


def _customary_limit() -> int | None:
    return min(filter(None, map(_number, _CUSTOMARY)), default=None)


def _number(name: str) -> int | None:
    text = os.environ.get(name, "")
    if name == "OMP_NUM_THREADS":  # It may list a number for each level of nesting.
        text = text.partition(",")[0]
    try:
        return max(int(text), 0) or None
    except ValueError:
        return None


_pass_on_ceiling()
