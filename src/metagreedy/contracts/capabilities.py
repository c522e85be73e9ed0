"""What an objective may offer beyond `start`. Other code asks with `isinstance`, and does without the rest.

Each capability is a base class that an objective must name. A user's subclass that happens to have an
attribute such as `capacity` therefore claims nothing. Hooks that only add speed are not here: they are
methods of `Objective`, `State` and `Rows` whose default does nothing.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from metagreedy.contracts.best_score import BestScoreObjective
from metagreedy.contracts.objective import Objective
from metagreedy.contracts.state import State
from metagreedy.goals.base import NO_COSTS, Goal
from metagreedy.goals.big_m import travel_weight
from metagreedy.inputs.items import Id
from metagreedy.kernels.shared.jit import Array


class CostTable(NamedTuple):
    demand: Array  # (rows,)
    costs: Array  # (items, rows), infinite where the item cannot reach the row
    prices: Array | None = None  # (rows,) the cost of leaving a unit unserved

    def usable(self, goal: Goal) -> Array:
        """Which pairs may be used: reachable, within the limit, and cheaper than going unserved."""
        usable: Array = self.costs < (np.inf if self.prices is None else self.prices)
        return usable if goal.within is None else usable & (self.costs <= goal.within)


class HasCosts(ABC):
    """Serving a row from an item has a cost, so that answers can be given in minutes or metres.

    If the goal minimises cost, prepared tasks must also have `big_m` and `cost_range`, as `Rows` do.
    """

    @property
    @abstractmethod
    def siting_goal(self) -> Goal:
        """What the value has to do with the costs."""

    @abstractmethod
    def cost_table(self, task: Any, items: Array) -> CostTable:
        """Each row's demand, and its cost from each of these items."""

    def covering_with_travel(self, task: Any) -> Callable[[], State]:
        """For maximal covering, return a maker of empty states in which less travel breaks ties."""
        assert isinstance(self, BestScoreObjective)
        rows = self.prepare(task)
        return partial(self.start, rows.with_travel(travel_weight(rows.weights)))

    def nearest_costs(self, task: Any, items: Array) -> tuple[Array, Array, Array] | None:
        """Per row its demand, the index into `items` or -1, and the cost; None to use `cost_table`."""
        return None


class LagrangianRelaxation(State):
    """A state in which each row may be served any number of times, at the price of its multiplier.

    For any multipliers of at least 0, the value of a set is no less than its true value.
    """

    weights: Array
    multipliers: Array

    @abstractmethod
    def shares_taken(self, items: Array) -> Array:
        """The (items, rows) part of each row that each item serves."""


class Wraps:
    """The items and the tasks are those of another objective."""

    objective: Objective


class HasCompetitors(Wraps, ABC):
    """Each row's demand is shared among the chosen items and some that are never chosen."""

    @abstractmethod
    def shares_won(self, table: CostTable, items: Array) -> Array:
        """Return the (items, rows) shares that they win. `table` is for `with_competitors(items)`."""

    @abstractmethod
    def with_competitors(self, items: Array) -> Array:
        """These items, and then the competitors."""


class HasCapacities(Wraps, ABC):
    """Items serve a limited amount of the demand."""

    capacity: Array

    @abstractmethod
    def split_demand(self, task: Any, items: Array) -> Array:
        """The (items, rows) demand that each of these items serves in the best split."""

    @abstractmethod
    def lagrangian_relaxation(self, task: Any, items: Array) -> LagrangianRelaxation:
        """A relaxation with no items, whose multipliers suit these good items."""


class HasCoordinates(ABC):
    """Items are sites that may be drawn on a map."""

    @abstractmethod
    def site_coordinates(self) -> tuple[Array | None, bool]:
        """The (items, 2) coordinates if they are known, and whether they are latitudes and longitudes."""

    def demand_coordinates(self, task: Any) -> Array | None:
        """The (rows, 2) coordinates of a task, if they are known. By default a task is a list of points."""
        return np.asarray(task, float)[:, :2] if len(task) else np.empty((0, 2))

    def snapped_coordinates(self, points: Array) -> Array:
        """Where these (points, 2) count as lying. On roads that is at the nearest usable node."""
        return points


class HasPlaces(ABC):
    """A task gives the demand at each of a fixed list of places."""

    n_places: int
    place_ids: tuple[Id, ...] | None

    @abstractmethod
    def demand_vector(self, task: Any) -> Array:
        """A task as one checked number per place."""


class RowSubsetBounds(ABC):
    """Scores and bounds for a few rows at a time, which lets the swap search do without a table of scores."""

    @abstractmethod
    def scores(self, items: Array, rows: Array) -> Array:
        """The exact (items, rows) scores."""

    @abstractmethod
    def gain_changes(self, rows: Array, weights: Array, old: Array, new: Array) -> Array:
        """How an upper bound on each item's gain changes as these rows go from the old levels to the new."""


class HasRowSubsets(ABC):
    """A capability of `Rows`."""

    @abstractmethod
    def row_subsets(self, span: Array) -> RowSubsetBounds:
        """For the rows of one task."""


def goal_of(objective: object) -> Goal:
    return objective.siting_goal if isinstance(objective, HasCosts) else NO_COSTS


def capacity_of(objective: Objective) -> Array | None:
    return objective.capacity if isinstance(objective, HasCapacities) else None


def unwrapped(objective: Objective) -> Objective:
    return objective.objective if isinstance(objective, Wraps) else objective
