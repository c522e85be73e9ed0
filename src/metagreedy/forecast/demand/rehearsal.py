"""Forecasts for the training windows themselves, each made without knowing its own day."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from metagreedy.forecast.demand import mixture
from metagreedy.forecast.demand.history import HOUR, History
from metagreedy.kernels.shared.jit import Array

# Either way: far enough to leave out a whole day, yet not the same hour of the next.
_OWN_DAY = 17 * HOUR


@dataclass(frozen=True)
class Rehearsal:
    """The windows' starts, their sparse (windows, cells) demand, and their weights within the history."""

    history: History
    starts: Array
    demand: Any
    weights: Array

    @cached_property
    def totals(self) -> Array:
        return np.asarray(self.demand.sum(axis=1))

    def _left_out(self, at: int) -> tuple[Array, Array]:
        """The windows that share the luck of the one at this time, and which of them each view leaves out.

        Views of the clock would pass for good by seeing a window's neighbours, so they leave out all of its
        day. The usual demand leaves out less of a short history, so that something remains.
        """
        distances, seen = np.abs(self.starts - at), self.history.seen
        own = np.flatnonzero(distances <= _OWN_DAY)
        left_out = np.ones((mixture.USUAL_VIEWS, len(own)))
        left_out[0] = distances[own] <= (seen[-1] - seen[0]) / 3
        return own, left_out

    def in_districts(self, district_of: Array) -> Self:
        from scipy.sparse import csr_array

        cells = len(district_of)
        joining = csr_array((np.ones(cells), (np.arange(cells), district_of)))
        history = self.history.regrouped(district_of, joining.shape[1])
        return replace(self, history=history, demand=self.demand @ joining)

    def came(self, window: int) -> Array:
        return np.asarray(self.demand[[window]].toarray()[0])

    def views(self, window: int) -> Array:
        """(views, cells): what each view expects of this window."""
        history, at = self.history, int(self.starts[window])
        if not history.window:  # Without times there is only the usual demand.
            return np.outer(np.arange(len(mixture.VIEWS)) == 0, history.usual)
        hours = mixture.hour_views(history.hour_of_week(at))
        own, left_out = self._left_out(at)
        own_part = hours[:, history.hour_of_week(self.starts[own])] * self.weights[own] * left_out
        usual = np.maximum(hours @ history.table - own_part @ self.demand[own], 0)
        recent = np.flatnonzero(mixture.is_recent(history, self.starts, at))
        latest = mixture.recent_views(history, self.starts[recent], at) @ self.demand[recent]
        return np.vstack([mixture.as_shares(usual, usual.sum(axis=1), history), latest])


def spread_over(weights: Array, count: int) -> Array:
    """At most `count` evenly spread positions, heavier ones being likelier. They repeat to show weight."""
    running = weights.cumsum()
    count = min(count, int(np.count_nonzero(weights)))
    # Steps of the golden ratio fall in with no daily or weekly rhythm.
    marks = np.sort((0.5 + np.arange(count) * 0.6180339887498949) % 1)
    return np.asarray(running.searchsorted(marks * running[-1]))
