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
    """The `Queue` of any state, among some sorted items."""

    def __init__(self, state: State, items: Array, worth: Array | None = None) -> None:
        self._state, self.items = state, items
        self._worth = None if worth is None else worth[items]
        self._bounds = np.full(len(items), np.inf)
        self.evaluations = 0
        self._first_batch = len(items)

    def drop(self, places: Array | int) -> None:
        """Take items out, by their place in `items` or by a mask."""
        self._bounds[places] = -np.inf

    def take(self, value: float, is_open: Array | None = None) -> tuple[int, float] | None:
        if is_open is not None:
            self.drop(~is_open[self.items])
        return self._take(value)

    def _take(self, value: float) -> tuple[int, float] | None:
        bounds, gains = self._bounds, np.full(len(self.items), -np.inf)
        best, enough, batch, stale = 0.0, 0.0, self._first_batch, np.flatnonzero(self._bounds > 0)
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
            if bounds[leader := places[bounds[places].argmax()]] > best:
                best = bounds[leader]
                enough = best - TIE * (
                    best + abs(value) * (1.0 if self._worth is None else self._worth[leader])
                )
            batch *= 4
            self.evaluations += len(places)
            stale = stale[(bounds[stale] >= enough) & (gains[stale] == -np.inf)]
        self._first_batch = 8
        if best <= 0:
            return None
        place = int(np.argmax((bounds >= enough) & (bounds > 0) & (gains > -np.inf)))
        self.drop(place)
        return int(self.items[place]), float(gains[place])
