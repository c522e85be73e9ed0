"""How much memory a shard takes. Dask decides by it what to move between workers, and what to spill."""

import gc
from types import BuiltinFunctionType, FunctionType, ModuleType

import numpy as np

from metagreedy.protocol.objective import Objective

# Code and the objective are on every worker already.
_NOT_HELD = (type, ModuleType, FunctionType, BuiltinFunctionType, Objective)


def bytes_held(holder: object) -> int:
    """The size of all that the holder's attributes lead to. States may be of any class, so it looks."""
    sizes: dict[object, int] = {}
    waiting = list(vars(holder).values())
    while waiting:
        value = waiting.pop()
        if isinstance(value, np.ndarray):
            # A view counts for what it shows, which is what would travel; equal views count once.
            sizes[value.__array_interface__["data"][0], value.nbytes] = value.nbytes
        elif id(value) not in sizes and not isinstance(value, _NOT_HELD):
            # Not `sys.getsizeof`: a holder of shards would count them, and they are counted below.
            sizes[id(value)] = object.__sizeof__(value)
            waiting += gc.get_referents(value)
    return sum(sizes.values())
