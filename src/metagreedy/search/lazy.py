"""Exact greedy for any state: old gains bound new ones, so few items need a second look."""

import numpy as np

from metagreedy.kernels.shared.jit import TIE, Array
from metagreedy.protocol.state import State


def first_best(gains: Array, value: float) -> int | None:
    """The place of the first gain that equals the best; None if the best is negligible."""
    best, value = gains.max(initial=0.0), abs(value)
    if best <= TIE * value:
        return None
    return int(np.argmax((gains >= best - TIE * (value + best)) & (gains > TIE * value)))


class LazyQueue:
    """The best of some sorted items, pick after pick. With `costs`, the best gain per cost."""

    def __init__(self, state: State, items: Array, costs: Array | None = None) -> None:
        self._state, self.items = state, items
        self._worth = None if costs is None else costs.min(initial=np.inf) / costs
        self._bounds = np.full(len(items), np.inf)
        self.evaluations = 0
        self._first_batch = len(items)

    def drop(self, places: Array | int) -> None:
        """Take items out, by their place in `items` or by a mask."""
        self._bounds[places] = -np.inf

    def take(self, value: float) -> tuple[int, float] | None:
        """Remove the best item and return it with its gain; None if nothing gains any more.

        `value` is the state's. The caller adds the item to the state.
        """
        bounds, gains = self._bounds, np.full(len(self.items), -np.inf)
        best, batch, stale = 0.0, self._first_batch, np.flatnonzero(self._bounds > 0)
        worth = 1.0 if self._worth is None else self._worth
        while len(stale):
            # Batches grow, so that a state whose every call is costly, such as a cluster, gets few of them.
            places = (
                stale
                if len(stale) <= batch
                else np.sort(stale[np.argpartition(bounds[stale], -batch)[-batch:]])
            )
            gains[places] = fresh = self._state.gains(self.items[places])
            if self._worth is not None:
                fresh = fresh * self._worth[places]
            bounds[places] = np.where(gains[places] > TIE * abs(value), fresh, 0.0)
            best, batch = max(best, bounds[places].max()), 4 * batch
            self.evaluations += len(places)
            stale = stale[(bounds[stale] >= best - TIE * (abs(value) + best)) & (gains[stale] == -np.inf)]
        self._first_batch = 8
        if best <= 0:
            return None
        slack = TIE * (abs(value) + best) * worth
        place = int(np.argmax((bounds >= best - slack) & (bounds > 0) & (gains > -np.inf)))
        self.drop(place)
        return int(self.items[place]), float(gains[place])
