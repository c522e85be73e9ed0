"""Calling the kernels that run `kernels.lazy_queue`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from metagreedy.protocol.picks import Allowed, Picks


def compiled_picks(search: Callable[..., int], count: int, allowed: Allowed, *arguments: Any) -> Picks:
    """One task's picks from search(*arguments, candidates, excluded, picks, gains)."""
    candidates = np.arange(allowed.n_items) if allowed.among is None else allowed.among.items
    items, gains = np.full((1, count), -1), np.zeros((1, count))
    evaluations = search(*arguments, candidates, allowed.excluded, items[0], gains[0])
    return Picks(items, gains, np.array([evaluations]))
