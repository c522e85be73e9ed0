"""Competitive facility location with Huff's gravity model, also known as the maximum capture problem.

A place shares its demand among all open sites in proportion to their pull. If the competitors pull with 1 in
all and the chosen sites with R, these win R / (1 + R) of it. That is a concave function of a sum, so the
demand won is monotone and submodular.

References:
Huff, "Defining and estimating a trading area", 1964.
Benati, "Submodularity in competitive location problems", 1997.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from metagreedy.contracts.best_score import BestScoreObjective, Rows
from metagreedy.contracts.capabilities import CostTable, HasCompetitors, HasCoordinates, HasPlaces, goal_of
from metagreedy.contracts.objective import Objective
from metagreedy.contracts.state import State
from metagreedy.errors import InputError
from metagreedy.goals.base import Goal
from metagreedy.goals.market_share import MaximumCapture
from metagreedy.inputs import checks
from metagreedy.inputs.items import Id, Items
from metagreedy.inputs.json_tasks import Form
from metagreedy.inputs.labels import each_by_label
from metagreedy.kernels import market_share
from metagreedy.kernels.shared.jit import Array
from metagreedy.kernels.travel.scoring import PATH_ROUNDING
from metagreedy.objectives.item_scores import ItemScores
from metagreedy.objectives.travel.rows import in_blocks
from metagreedy.objectives.wrapper import CostlierForm, WrappingObjective

# A site with this pull leaves the competitors nothing that a double can hold.
_OVERWHELMING = 1e30


class MarketShare(WrappingObjective, HasCompetitors):
    """The demand that the chosen sites win from competitors, by Huff's model.

    A site pulls a place with attraction / cost ** power, and the place shares its demand among all chosen
    sites and competitors in proportion to their pull. Sites at a cost of zero share the place by their
    attraction, and the others get none of it. A site has no pull where it has no route, or lies beyond the
    wrapped objective's `within` or radius. Tasks are those of the wrapped objective, and `assign` gives each
    site's part.

    Args:
        objective: `Costs`, `Roads` or `Proximity`, whose items include the competitors. Only its costs and
            its limit count, and not a decay or a price for unserved demand.
        competitors: The positions of the competitors among its items. They are never chosen.
        attraction: A number per item, such as its floor area. By default all are equal.
        power: How fast the pull falls with the cost.
        ids: A name for each item; by default the objective's.
        titles: A text to show for each item; by default the objective's.

    Raises:
        InputError: If the objective is of another kind, or another argument is unusable.

    Example:
        >>> market = mg.MarketShare(mg.Costs([[1, 4, 2], [6, 3, 3]]), competitors=[2])
        >>> chosen = mg.maximize(market, [100, 100], 1)
        >>> served = mg.assign(market, [100, 100], chosen)
        >>> chosen.items.tolist(), round(chosen.value), round(served.share_served, 2)
        ([0], 100, 0.5)
    """

    def __init__(
        self,
        objective: Objective,
        competitors: Iterable[int],
        *,
        attraction: Any = None,
        power: float = 2.0,
        ids: Iterable[Id] | None = None,
        titles: Iterable[str] | None = None,
    ) -> None:
        if not (isinstance(objective, BestScoreObjective) and isinstance(objective, HasCoordinates)):
            raise InputError(
                f"objective must give travel costs, which {type(objective).__name__} does not; "
                "pass Costs, Roads or Proximity"
            )
        super().__init__(objective, ids, titles)
        self.competitors = checks.read_only(
            np.sort(checks.positions("competitors", competitors, self.n_items))
        )
        self.power = checks.real_number("power", power)
        given = checks.numbers(
            "attraction", each_by_label("attraction", 1.0 if attraction is None else attraction, self)
        )
        if given.shape not in ((), (self.n_items,)):
            checks.wrong_shape("attraction", given.shape, f"({self.n_items},)")
        self.attraction = checks.read_only(np.broadcast_to(given, self.n_items).astype(np.float64))
        checks.check_values("attraction", self.attraction)

    @cached_property
    def siting_goal(self) -> Goal:
        wrapped = goal_of(self.objective)
        return MaximumCapture(wrapped.unit, wrapped.within)

    def barred_items(self) -> Array:
        return self.competitors

    def prepare(self, task: Any) -> "_Market":
        task = self.positional_task(task, self)
        if isinstance(self.objective, HasPlaces):
            return _Market(self._pulls_on_places, self.objective.demand_vector(task))
        rows = self.objective.prepare(task)
        return _Market(_RelativePulls(self, rows), rows.weights)

    def start(self, task: "_Market") -> State:
        task.scores.may_keep_table |= task.may_keep_table
        return _Capture(task)

    def with_competitors(self, items: Array) -> Array:
        return np.append(items, self.competitors)

    def shares_won(self, table: CostTable, items: Array) -> Array:
        everyone = self.with_competitors(items)
        costs = self._usable(table.costs.copy(), everyone)
        pulls = self._pulls(costs, everyone, costs.min(axis=0, initial=np.inf))
        totals = pulls.sum(axis=0)
        shares: Array = pulls[: len(items)] / np.where(totals > 0, totals, 1.0)
        return shares

    def task_form(self, named: Items) -> Form:
        # No tree prunes the sites, and a pull costs far more than a score.
        return CostlierForm(self.objective.task_form(named), lambda work, _: 30 * work)

    def saved_arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("objective", "competitors", "attraction", "power")}

    def shown_settings(self) -> dict[str, Any]:
        return super().shown_settings() | {"power": self.power}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_pulls_on_places"}

    @cached_property
    def _pulls_on_places(self) -> "_RelativePulls":
        """With a fixed list of places, one table serves all tasks."""
        pulls = _RelativePulls(self, self.objective.prepare(None))
        pulls.may_keep_table = True
        return pulls

    def _usable(self, costs: Array, items: Array) -> Array:
        """Overwrite these (items, rows) costs with infinity wherever the site has no pull."""
        if (within := self.siting_goal.within) is not None:
            costs[costs > within * (1 + PATH_ROUNDING)] = np.inf
        costs[self.attraction[items] == 0] = np.inf
        return costs

    def _pulls(self, costs: Array, items: Array, unit: Array) -> Array:
        """The pulls at costs that are measured in each row's own `unit`, which keeps the powers in range."""
        with np.errstate(all="ignore"):
            pulls = np.where(costs == unit, 1.0, unit / costs) ** self.power * self.attraction[items, None]
        pulls[costs == np.inf] = 0.0
        found: Array = pulls
        return found


class _RelativePulls(ItemScores):
    """Each site's pull on each row, as a multiple of that of all competitors together."""

    def __init__(self, market: MarketShare, rows: Rows) -> None:
        super().__init__(market.n_items, len(rows.weights), rows.seconds_per_search)
        self._market, self._rows = market, rows
        # The costs are in units of the nearest competitor's so far, and the sum is rescaled as that falls.
        self._unit, self._of_competitors = np.full(len(rows.weights), np.inf), np.zeros(len(rows.weights))
        for some in self._parts(market.competitors):
            costs = self._costs(some)
            unit = np.minimum(self._unit, costs.min(axis=0, initial=np.inf))
            with np.errstate(all="ignore"):
                self._of_competitors *= np.where(unit == self._unit, 1.0, unit / self._unit) ** market.power
            self._of_competitors += market._pulls(costs, some, unit).sum(axis=0)
            self._unit = unit

    def compute(self, items: Array) -> Array:
        pulls = self._market._pulls(self._costs(items), items, self._unit)
        with np.errstate(all="ignore"):
            np.divide(pulls, self._of_competitors, out=pulls, where=pulls > 0)
        return np.minimum(pulls, _OVERWHELMING, out=pulls)

    def _costs(self, items: Array) -> Array:
        return self._market._usable(self._rows.travel_costs(np.array(items)), items)


@dataclass
class _Market:
    scores: _RelativePulls
    demand: Array
    may_keep_table: bool = False


class _Capture(State):
    def __init__(self, market: _Market) -> None:
        self._pulls, self._demand, self._own = market.scores, market.demand, np.zeros(len(market.demand))

    @property
    def value(self) -> float:
        return float((self._demand * (self._own / (1 + self._own))).sum())

    def gains(self, items: Array) -> Array:
        size = len(self._demand)
        left, totals = np.zeros(in_blocks(size)), np.ones(in_blocks(size))
        totals[:size] += self._own
        left[:size] = self._demand / totals[:size]
        parts = self._pulls.in_parts(items)
        return np.concatenate([market_share.gains(table, at, left, totals) for _, table, at in parts])

    def add(self, item: int) -> None:
        self._own += self._pulls(np.array([item]))[0]
