"""What a model remembers of its training, and what can be promised from that."""

import math
from dataclasses import dataclass

from metagreedy.training import guarantees


@dataclass(frozen=True)
class Training:
    """Values are weighted means over the training tasks. A field that a method does not set is None.

    Attributes:
        value: What the model gives when it serves the training tasks.
        planned_value: What the method reached with the personal picks that it made while training. The
            paper's guarantees speak of this. For "exact" it is the optimum, and for "refined" Algorithm 3's.
        order: Which order won, or which start the swaps began from.
        beta: The value of Algorithm 1's core alone.
        gamma: The value of Algorithm 2's personal picks alone.
        swaps: How many swaps "refined" kept.
        upper_bound: With `certify`, a value that no core of this size exceeds. For a model with a shortlist,
            one that no choice of k items per task exceeds.
        gap: For "exact", the share by which the optimum may exceed `planned_value`; 0 once it is proven.
    """

    n_tasks: int
    value: float
    planned_value: float | None = None
    order: str | None = None
    beta: float | None = None
    gamma: float | None = None
    swaps: int | None = None
    upper_bound: float | None = None
    gap: float | None = None

    @property
    def certified_share(self) -> float | None:
        """The share of the best possible value that the model provably reaches on the training tasks."""
        if self.upper_bound is None:
            return None
        return min(1.0, self.value / self.upper_bound) if self.upper_bound > 0 else 1.0


def _percent(share: float) -> str:
    """Rounded down, as a promise must be."""
    return f"{math.floor(share * 10_000 + 1e-9) / 100:g}%"


def describe_guarantees(training: Training, method: str, k: int, core: int, *, as_printed: bool) -> list[str]:
    """`as_printed` is whether training ran as the paper assumes: exact greedy picks and nothing pinned."""
    found = []
    if training.certified_share is not None:
        best = "selection for each of" if method in ("shortlist", "two-stage") else "core on"
        found.append(
            f"Certified: at least {_percent(training.certified_share)} "
            f"of the best possible {best} the training tasks."
        )
    if training.gap is not None:
        found.append(
            "Exact: no core is better on the training tasks."
            if training.gap == 0
            else f"The solver ran out of time, with at least {_percent(1 - training.gap)} of the optimum."
        )
    elif as_printed:
        found += _from_the_paper(training, method, k, core)
    return found or ["The paper's guarantees do not cover this model; train with certify for a proven share."]


def _from_the_paper(training: Training, method: str, k: int, core: int) -> list[str]:
    planned, shares = training.planned_value or 0.0, {}
    if method in ("meta-greedy", "refined") and planned:
        shares["Theorem 1"] = guarantees.meta_greedy_guarantee()
    for number, name, first_phase in ((1, "beta", training.beta), (2, "gamma", training.gamma)):
        if first_phase is not None and planned:
            # Where the other order won, its higher value still gives a valid, if looser, ceiling.
            ceiling = min(guarantees.optimum_ceiling(first_phase, planned), 2 * planned)
            shares[f"Proposition {number}, with {name} = {first_phase:.6g}"] = planned / ceiling
    # Greedy personal picks on the finished core can, rarely, fall short of those that Algorithm 2 made.
    kept = min(1.0, training.value / planned) if method == "refined" and planned else 1.0
    found = [
        f"{source}: at least {_percent(share * kept)} of the optimum on the training tasks."
        for source, share in shares.items()
    ]
    if method == "randomized" or training.order == "randomized":
        share = guarantees.randomized_guarantee(k, core)
        found.append(
            f"Theorem 2: at least {_percent(share)} of the optimum in expectation."
            if share > 0
            else f"Theorem 2, the randomized bound, is vacuous at k={k} with a core of {core}: "
            "it needs at least 34 shared and 34 personal items."
        )
    return found
