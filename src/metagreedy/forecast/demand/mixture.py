"""A forecast mixes views of the past: some average the history, and others the latest windows.

Views of the history are shares of demand. Views of the latest windows are sums, so that a quiet night or a
gap in the data says little and a busy hour says much.
"""

from typing import NamedTuple

import numpy as np

from metagreedy.forecast.demand.history import DAY, HOUR, HOURS, History
from metagreedy.kernels.shared.jit import Array

MEMORY = 48
# What each view stands for. A kind of day is a working day or a weekend.
VIEWS = ("usual", *2 * ["time_of_day"], *2 * ["kind_of_day"], *2 * ["time_of_week"], *4 * ["recent"])
USUAL_VIEWS = 7
# The small hours belong to the day before.
_DAY_BREAK = 4
_HALF_LIVES = np.array([0.7, 3.0, 16.0])
_ROUNDS = 200
# This share of the usual demand may come anywhere, so that no demand is impossible.
_ANYWHERE = 0.01


def _bell(distance: Array, period: float, width: float) -> Array:
    return np.exp(-0.5 * (((distance + period / 2) % period - period / 2) / width) ** 2)


def hour_views(hour: int) -> Array:
    """(7, 168): how much each hour of the week resembles this one, by each view of the history."""
    hours = np.arange(HOURS)
    weekend = (hours - _DAY_BREAK) % HOURS >= 5 * 24
    broad, narrow = _bell(hours - hour, 24, 2.0), _bell(hours - hour, 24, 0.8)
    alike = weekend == weekend[hour]
    weekly = _bell(hours - hour, HOURS, 1.5), _bell(hours - hour, HOURS, 0.6)
    return np.array([np.ones(HOURS), broad, narrow, broad * alike, narrow * alike, *weekly])


def as_shares(views: Array, totals: Array, history: History) -> Array:
    """Scale each view, whose demand adds up to `totals`, to about 1; to less if it has seen little."""
    return np.asarray(views / (totals + 0.1 * history.mean_total)[:, None])


def is_recent(history: History, starts: Array, at: int) -> Array:
    """Which windows a forecast for `at` may look at. Nothing else keeps the future out."""
    return np.asarray((starts < at) & (at - starts <= (MEMORY + 0.5) * history.window))


def recent_views(history: History, starts: Array, at: int) -> Array:
    """(4, windows): three rates of fading, and this time of day on the days before."""
    age = (at - starts).astype(np.float64)
    fading = 0.5 ** (np.maximum(age / max(history.window, 1) - 1, 0) / _HALF_LIVES[:, None])
    same_time = _bell(age, DAY, HOUR) * (age > DAY / 2) * (history.window < DAY / 2)
    views: Array = np.vstack([fading, same_time]) / history.mean_total
    return views


def usual_total(history: History, at: int) -> float:
    """How much demand a window at this time of day, on this kind of day, tends to have."""
    alike = hour_views(history.hour_of_week(at))[4]
    return float((alike @ history.totals + 0.01 * history.mean_total) / (alike @ history.windows + 0.01))


class Evidence(NamedTuple):
    """For each view, the demand that it explained, and how much it would have offered with a weight of 1."""

    explained: Array
    offered: Array

    @property
    def weights(self) -> Array:
        return np.asarray(self.explained / self.offered)

    @property
    def shares(self) -> Array:
        return np.asarray(self.explained / self.explained.sum())

    def faded(self, left: float) -> "Evidence":
        return Evidence(
            self.explained * left + NO_EVIDENCE.explained, self.offered * left + NO_EVIDENCE.offered
        )


NO_EVIDENCE = Evidence(1e-3 * np.array([1.0] + [0.01] * (len(VIEWS) - 1)), np.full(len(VIEWS), 1e-3))


def weigh(views: Array, demand: Array, earlier: Evidence) -> Evidence:
    """The weights under which the demand is likeliest, by expectation maximisation.

    `views` is (windows, views, districts), and `demand` is what came, as (windows, districts).
    """
    views = views.copy()
    views[:, 0] += _ANYWHERE / views.shape[2]
    window, district = np.nonzero(demand)
    expected, came, offers = views[window, :, district], demand[window, district], views.sum(axis=2)
    totals = np.bincount(window, came, len(demand))
    offers, totals = offers[totals > 0], totals[totals > 0]
    evidence = earlier
    # Starting level lets every view compete; earlier evidence pulls the weights back within a round.
    weights = np.full(len(VIEWS), earlier.weights.mean())
    for _ in range(_ROUNDS):
        evidence = Evidence(
            earlier.explained + weights * ((came / (expected @ weights)) @ expected),
            earlier.offered + (totals / (offers @ weights)) @ offers,
        )
        weights = evidence.weights
    return evidence
