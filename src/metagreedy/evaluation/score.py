"""The summary statistics of one method, with confidence intervals, from its results on each task."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from scipy.special import stdtrit

from metagreedy.evaluation.measure import Measurement
from metagreedy.evaluation.travel import Travel
from metagreedy.kernels.shared.jit import Array
from metagreedy.model.model import Model

FULL_GREEDY = "full greedy"
HINDSIGHT = "hindsight"
_BLOCKS = 30
_LEAST_DIFFERENCE = 0.001


@dataclass(frozen=True, eq=False)
class Score:
    """How one method did on held-out tasks. `evaluate`, `compare` and `tune` make these.

    Shares are of a reference: full greedy, which chooses afresh for each task. When choosing ahead it is
    hindsight, or in a `Tuning` the best setting. A margin is half a 95% interval, and infinite for one task.

    Attributes:
        name: What the table calls it.
        model: What was measured; None for full greedy and the other baselines.
        value: The mean value. Where the goal is the least cost, only its differences mean anything.
        value_margin: The margin of `value`.
        share: `value` over the reference's; where the goal is the least cost, the reference's cost over
            this one's. It can exceed 1, since greedy is not the optimum.
        share_margin: The margin of `share`.
        worst_tenth: The same share on the tenth of the tasks where it is lowest.
        evaluations: Gains and bounds computed, per task.
        median_seconds: The usual time for one task, warmed up and on one thread.
        p99_seconds: The time that 99 tasks in 100 keep to.
        values: Each task's value.
        picks: Each task's items, as positions.
        mean_cost: The mean distance or cost from demand to the item that serves it, over all tasks. This
            and the next five are None if the objective has neither.
        p90_cost: The cost that 90% of the demand keeps to.
        unit: Of the costs, such as "km", if the objective names one.
        within: A limit on the cost.
        share_within: The share of all demand that is served within that limit.
        share_served: The share of all demand that is served at all.
        costs: Each task's total cost, if the goal is the least cost.
        precision: For ratings chosen ahead, the share of the picks that are among the hidden ratings.
        moves: For windows chosen ahead, how many items are new from one to the next, on average. For sales
            that is per shop, and None if no shop has two periods.

    Example:
        >>> past = [[5, 1, 0], [5, 0, 2]]
        >>> model = mg.fit(mg.Modular(3), past, k=2, core=1)
        >>> score = mg.evaluate(model, [[1, 3, 4]])["refined"]
        >>> score.value, round(score.share, 2), score.picks[0].tolist()
        (5.0, 0.71, [0, 2])
    """

    name: str
    model: Model | None = field(repr=False)
    value: float
    value_margin: float
    share: float
    share_margin: float
    worst_tenth: float
    evaluations: float
    median_seconds: float
    p99_seconds: float
    values: Array = field(repr=False)
    picks: Sequence[Array] = field(default=(), repr=False)
    mean_cost: float | None = None
    p90_cost: float | None = None
    unit: str | None = None
    within: float | None = None
    share_within: float | None = None
    share_served: float | None = None
    costs: Array | None = field(default=None, repr=False)
    precision: float | None = None
    moves: float | None = None

    @property
    def out_of_reach(self) -> bool:
        """Whether it saw the outcome where the others did not, as only hindsight does."""
        return self.model is None and self.name == HINDSIGHT

    def to_dict(self) -> dict[str, Any]:
        """The figures as JSON can hold them.

        Returns:
            Each field but the model and those with an entry per task, and `out_of_reach`. An infinite
            figure is None.

        Example:
            >>> model = mg.fit(mg.Modular(3), [[5, 1, 0]], k=1, core=1)
            >>> mg.evaluate(model, [[4, 3, 0]])["refined"].to_dict()["share"]
            1.0
        """
        figures = {entry.name: getattr(self, entry.name) for entry in fields(self) if entry.repr}
        finite = {name: None if figure == math.inf else figure for name, figure in figures.items()}
        return finite | {"out_of_reach": self.out_of_reach}


def score(
    name: str, model: Model | None, run: Measurement, reference: Array, travel: Travel | None = None
) -> Score:
    """Summarise a run. `reference` has the reference method's values, or its costs if `travel` has totals."""
    costs = None if travel is None else travel.totals
    # The ratio is inverted for costs, so that a larger share is always better.
    above, below = (run.values, reference) if costs is None else (reference, costs)
    share, scale = _share(above, below), float(below.mean())
    # A task on which nothing scores cannot be served well or badly.
    scoring = np.flatnonzero(below > 0)
    worst = scoring[np.argsort(above[scoring] / below[scoring])[: math.ceil(len(scoring) / 10)]]
    is_reference = model is None and name in (FULL_GREEDY, HINDSIGHT) and share == 1
    figures: dict[str, Any] = {} if travel is None else dict(zip(Travel._fields[:-1], travel, strict=False))
    return Score(
        name,
        model,
        value=float(run.values.mean()),
        value_margin=margin(run.values),
        share=share,
        # The delta method for a ratio of paired means.
        share_margin=margin(above - share * below) / scale if scale > 0 and not is_reference else 0.0,
        worst_tenth=_share(above[worst], below[worst]),
        evaluations=float(run.evaluations.mean()),
        median_seconds=float(np.median(run.seconds)),
        p99_seconds=float(np.quantile(run.seconds, 0.99, method="higher")),
        values=run.values,
        picks=run.picks,
        costs=costs,
        precision=run.precision,
        moves=run.moves,
        **figures,
    )


def margin(values: Array) -> float:
    """Return half the 95% confidence interval of the mean.

    It uses the method of batch means, because consecutive tasks tend to be correlated.
    """
    count = min(len(values), _BLOCKS)
    if count < 2:
        return math.inf
    sums = [block.sum() for block in np.array_split(values - values.mean(), count)]
    error = math.hypot(*sums) * math.sqrt(count / (count - 1)) / len(values)
    return float(stdtrit(count - 1, 0.975)) * error


def merit(score: Score) -> float:
    """Return the figure by which methods are ranked: the mean value, or minus the mean total cost."""
    return float(_merits(score).mean())


def advantage(first: Score, second: Score) -> tuple[float, float]:
    """How much more value, or less cost, `first` has, as a share of `second`'s; and the margin of that."""
    differences, scale = _merits(first) - _merits(second), abs(merit(second))
    if not scale:
        scale = abs(merit(first)) or 1.0
    return float(differences.mean()) / scale, margin(differences) / scale


def clearly_above(first: Score, second: Score) -> bool:
    """Whether the paired difference is significant at the 95% level, and at least 0.1%."""
    gain, error = advantage(first, second)
    return gain > error and gain >= _LEAST_DIFFERENCE


def _merits(score: Score) -> Array:
    return score.values if score.costs is None else -score.costs


def _share(above: Array, below: Array) -> float:
    total = float(below.sum())
    return float(above.sum()) / total if total > 0 else 1.0
