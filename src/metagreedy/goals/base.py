"""The interface of a siting goal: what an objective's value means in terms of costs and demand.

A goal gives its own figures, wording and bounds, so that no other code needs to know which goal it has. The
defaults here suit any value that is a plain score.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol

from metagreedy.goals.big_m import CostConversion
from metagreedy.kernels.shared.jit import Array
from metagreedy.wording import proven_percent


class Terms(NamedTuple):
    """A goal as plain data, which is how `Assignment.terms` shows it to users."""

    goal: str
    unit: str | None = None
    within: float | None = None


class Outcome(Protocol):
    """The figures of an assignment that a goal may read."""

    @property
    def total_demand(self) -> float: ...
    @property
    def paying_demand(self) -> float: ...
    @property
    def total_cost(self) -> float: ...
    @property
    def mean_cost(self) -> float: ...
    @property
    def share_served(self) -> float: ...
    @property
    def conversion(self) -> CostConversion: ...
    @property
    def taken(self) -> Array | None: ...


@dataclass(frozen=True)
class Goal:
    """The highest score, for an objective that has no costs. Every other goal is a subclass."""

    unit: str | None = None
    within: float | None = None  # Demand counts as served only at this cost or less.

    # The name in `Terms`; None if there are no costs.
    name: ClassVar[str | None] = None
    # Whether the value is a big-M constant less the total cost. Such a value means nothing to a reader.
    minimises_cost: ClassVar[bool] = False
    # Whether serving demand comes first. Shares are then of the demand, and not of the value.
    serves_demand: ClassVar[bool] = False
    # Whether the value is the amount of demand that is served.
    value_is_demand: ClassVar[bool] = False
    # Whether a row goes whole to one item unless capacities split it, so that reaching it is covering it.
    serves_whole_rows: ClassVar[bool] = True
    # Whether many selections have the same value, so that swaps should go on to prefer less travel.
    breaks_ties_by_travel: ClassVar[bool] = False
    # The costs by which selections are compared: "cost" for the demand served, or "nearest_cost" for all.
    compared_cost: ClassVar[str] = "cost"

    @property
    def terms(self) -> Terms | None:
        return None if self.name is None else Terms(self.name, self.unit, self.within)

    def description(self) -> str | None:
        """What is sought, as in "the least mean time"; None if only the objective can say."""
        return None

    def value_line(self, value: float, served: Outcome | None) -> str:
        """A selection's result in full, to set beside another solver's. It may be empty."""
        return f"Value: {value:.6g}"

    def headline(self, served: Outcome) -> str | None:
        """The main figures as sentences, if the usual ones about costs and unserved demand do not suit."""
        return None

    def cost_bound(self, served: Outcome, slack: float) -> float | None:
        """The least mean cost of any selection whose value is at most `slack` higher, if that follows."""
        return None

    def share_bound(self, served: Outcome, slack: float) -> float | None:
        """The largest share of the demand that such a selection serves, if that follows."""
        return None

    def proof_line(self, value: float, upper_bound: float, served: Outcome | None) -> str:
        """What a certificate proves, as a sentence. It may be empty."""
        share = value / upper_bound if upper_bound > 0 else 1.0
        return f"Proven: at least {proven_percent(share + 1e-10)} of the best possible value."


class DecayingScore(Goal):
    """The highest score, where a score falls as the cost rises. This is also known as gradual covering."""

    name = "score"


NO_COSTS = Goal()
