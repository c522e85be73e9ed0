"""The clock of a search's time limit. It stands still while kernels are compiled or loaded.

Otherwise the first call in a process would spend its whole limit waiting, and give a worse answer.
"""

import time

from numba.core import event

_COMPILING = event.TimingListener()
event.register("numba:compiler_lock", _COMPILING)


def search_time() -> float:
    """Seconds since some moment in the past."""
    return time.perf_counter() - (float(_COMPILING.duration) if _COMPILING.done else 0.0)
