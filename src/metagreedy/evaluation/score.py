"""The figures of one method, from its results on each task."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from scipy.special import stdtrit

from metagreedy.evaluation.measure import Run
from metagreedy.kernels.shared.jit import Array
from metagreedy.model.model import Model

FULL_GREEDY = "full greedy"
_BLOCKS = 30


@dataclass(frozen=True, eq=False)
class Score:
    """How one method did on held-out tasks. Margins are half a 95% interval, and infinite for one task.

    Attributes:
        model: What was measured; None for full greedy.
        value: The mean value.
        share: `value` over full greedy's. It can exceed 1, since greedy is not the optimum.
        worst_tenth: The same share on the tenth of the tasks where it is lowest.
        evaluations: Gains and bounds computed, per task.
        median_seconds, p99_seconds: The time for one task, warmed up and on one thread.
        values: Each task's value.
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

    def to_dict(self) -> dict[str, Any]:
        """The figures as JSON can hold them: an infinite margin is None."""
        figures = {entry.name: getattr(self, entry.name) for entry in fields(self) if entry.repr}
        return {name: None if figure == math.inf else figure for name, figure in figures.items()}


def score(name: str, model: Model | None, run: Run, reference: Array) -> Score:
    """`reference` holds full greedy's value for each task."""
    values, scale = run.values, float(reference.mean())
    share = _share(values, reference)
    # A task on which nothing scores cannot be served well or badly.
    scoring = np.flatnonzero(reference > 0)
    worst = scoring[np.argsort(values[scoring] / reference[scoring])[: math.ceil(len(scoring) / 10)]]
    return Score(
        name,
        model,
        value=float(values.mean()),
        value_margin=margin(values),
        share=share,
        # The delta method for a ratio of paired means.
        share_margin=margin(values - share * reference) / scale if model and scale > 0 else 0.0,
        worst_tenth=_share(values[worst], reference[worst]),
        evaluations=float(run.evaluations.mean()),
        median_seconds=float(np.median(run.seconds)),
        p99_seconds=float(np.quantile(run.seconds, 0.99, method="higher")),
        values=values,
    )


def margin(values: Array) -> float:
    """Half the 95% interval of the mean, by batch means: tasks that follow one another tend to be alike."""
    count = min(len(values), _BLOCKS)
    if count < 2:
        return math.inf
    sums = [block.sum() for block in np.array_split(values - values.mean(), count)]
    error = math.hypot(*sums) * math.sqrt(count / (count - 1)) / len(values)
    return float(stdtrit(count - 1, 0.975)) * error


def clearly_above(first: Score, second: Score) -> bool:
    """Whether the difference, taken task by task, is beyond chance and at least 0.1% of full greedy."""
    return first.value - second.value > margin(first.values - second.values) and (
        first.share - second.share >= 0.001
    )


def _share(values: Array, reference: Array) -> float:
    total = float(reference.sum())
    return float(values.sum()) / total if total > 0 else 1.0
