"""The rows of the differential test: kinds of data, objectives and wrappers, each with an independent judge.

A new objective joins by one line in `OBJECTIVES`, or by its formula in tests/objectives/cases.py.
"""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import metagreedy as mg
from tests import plain
from tests.objectives import cases
from tests.siting import plain_siting

DATA = ("ordinary", "ties", "gaps", "magnitudes")
N_TASKS = 2


class Draw(cases.Draw):
    """Generated numbers of one kind of data."""

    def __init__(self, random, kind, n, rows):
        super().__init__(random, n, N_TASKS)
        self.kind, self.n_rows = kind, rows

    def numbers(self, *shape, density=0.6, signed=False):
        values = super().numbers(
            *shape, density=density / 2 if self.kind == "gaps" else density, signed=signed
        )
        if self.kind == "magnitudes":
            return values * 2.0 ** -self.random.integers(0, 16, shape)
        return np.round(2 * values) / 2 if self.kind == "ties" else values

    def demand(self):
        size, random = self.n_rows, self.random
        if self.kind == "magnitudes":
            return 10.0 ** random.uniform(-3, 3, size)
        demand = (
            random.uniform(0.1, 9, size) if self.kind == "ordinary" else 1.0 * random.integers(0, 4, size)
        )
        demand[0] = max(demand[0], 1)
        return demand

    def costs(self, *shape):
        random = self.random
        costs = 1.0 * random.integers(0, 4, shape) if self.kind == "ties" else random.uniform(0, 50, shape)
        if self.kind == "magnitudes":
            costs = 10.0 ** random.uniform(-2, 3, shape)
        if self.kind == "gaps" or (self.kind != "ordinary" and random.random() < 0.5):
            costs[random.random(shape) < 0.45] = np.inf
        costs.flat[0] = 1.0
        return costs

    def spots(self, count):
        """In km around a city. With gaps, some lie far outside it."""
        spots = self.random.normal(0, 2, (count, 2))
        if self.kind == "gaps":
            spots[self.random.random(count) < 0.2] *= 30
        if self.kind == "magnitudes":
            spots *= 10.0 ** self.random.uniform(-3, 1, (count, 1))
        return np.round(spots) if self.kind == "ties" else spots


class Table(NamedTuple):
    """One task as plain arrays: the demand, and (rows, items) scores or costs."""

    demand: np.ndarray
    scores: np.ndarray | None = None
    costs: np.ndarray | None = None
    prices: np.ndarray | None = None


class Outcome(NamedTuple):
    """What a set of items achieves. `value` is None where it holds an arbitrary constant."""

    value: float | None
    served: float = np.nan
    travel: float = np.nan
    price: float = 0.0
    reached: frozenset = frozenset()


@dataclass
class Problem:
    objective: mg.Objective
    tasks: list
    tables: list[Table] | None = None
    formula: Any = None
    goal: str = "value"  # Or "reach", "cost", "share", or "price" if unserved demand has one.
    capacity: np.ndarray | None = None
    apart: np.ndarray | None = None  # The distances between items, if they have any.
    n_competitors: int = 0  # They are the last items.
    outcomes: dict = field(default_factory=dict, init=False)

    def outcome(self, task, items):
        key = task, tuple(sorted(items))
        if key not in self.outcomes:
            self.outcomes[key] = self._judge(task, list(key[1]))
        return self.outcomes[key]

    def _judge(self, task, items):
        if self.tables is None:
            return Outcome(self.formula(self.tasks[task], items))
        demand, scores, costs, prices = self.tables[task]
        if self.capacity is not None and items:
            return self._by_linear_program(self.tables[task], items)
        if costs is None:
            return Outcome(demand @ scores[:, items].max(axis=1, initial=0))
        least = costs[:, items].min(axis=1, initial=np.inf)
        is_served = least < (np.inf if prices is None else prices)
        served = demand[is_served].sum()
        return Outcome(
            served if self.goal == "reach" else None,
            served,
            demand[is_served] @ least[is_served],
            0.0 if prices is None else demand[~is_served] @ prices[~is_served],
            frozenset(np.flatnonzero(is_served & (demand > 0))),
        )

    def _by_linear_program(self, table, items):
        (demand, scores, costs, prices), capacity = table, self.capacity[items]
        if costs is None:
            top = scores[:, items].max() or 1.0
            return Outcome(top * plain_siting.best_split(scores[:, items] / top, demand, capacity))
        if prices is not None:
            # The solver's tolerance is absolute, so the highest price that matters becomes a million.
            prices = prices * (demand > 0)
            unit = prices.max() / 1e6
            saved = unit * plain_siting.best_split(
                (prices[:, None] - costs[:, items]) / unit, demand, capacity
            )
            return Outcome(None, travel=0.0, price=demand @ prices - saved)
        served, travel = plain_siting.most_served_at_least_cost(costs[:, items], demand, capacity)
        return Outcome(served if self.goal == "reach" else None, served, travel)


def _travel(objective, tasks, demands, costs, within=None, prices=None, apart=None):
    limit = np.inf if within is None else within
    tables = [
        Table(demand, None, np.where(each <= limit, each, np.inf), prices)
        for demand, each in zip(demands, costs, strict=True)
    ]
    goal = "reach" if within is not None else "cost" if prices is None else "price"
    return Problem(objective, tasks, tables, goal=goal, apart=apart)


def _costs(draw, store=np.array, within=None, prices=None):
    costs, tasks = draw.costs(draw.n_rows, draw.n), [draw.demand() for _ in range(N_TASKS)]
    sites, prices = draw.spots(draw.n), prices and prices(draw.random, draw.n_rows)
    within = within and float(np.median(costs[np.isfinite(costs)]))
    objective = mg.Costs(store(costs), within=within, unserved=prices, sites=sites, geographic=False)
    apart = plain.distances(sites, sites, geographic=False, metric="euclidean")
    return _travel(objective, tasks, tasks, [costs] * N_TASKS, within, prices, apart)


def _roads(draw, within=None):
    """A ring of one-way streets with some short cuts, and dead ends that lead away from it."""
    random, n = draw.random, draw.n
    ring = np.arange(n if draw.kind == "ordinary" else max(2, n - 3))
    ends = [*zip(ring, np.roll(ring, -1), strict=True), *random.choice(ring, (n, 2))]
    ends += [(random.integers(node), node) for node in range(len(ring), n)]
    ends = np.unique([pair for pair in ends if pair[0] != pair[1]], axis=0)
    edges = np.column_stack([ends, np.nan_to_num(draw.costs(len(ends)), posinf=7.0) + 0.5])
    nodes, costs = (
        np.column_stack([np.arange(n), np.arange(n) % 2]) * 1.0,
        plain_siting.travel_costs(n, edges),
    )
    within = within and 1.001 * float(np.median(costs[np.isfinite(costs)]))
    at, demands = random.integers(n, size=(N_TASKS, draw.n_rows)), [draw.demand() for _ in range(N_TASKS)]
    tasks = [np.column_stack([nodes[each], demand]) for each, demand in zip(at, demands, strict=True)]
    objective = mg.Roads(nodes, edges, within=within, geographic=False)
    apart = plain.distances(nodes, nodes, geographic=False, metric="euclidean")
    return _travel(objective, tasks, demands, costs[at], within, apart=apart)


def _proximity(draw, decay):
    random = draw.random
    form = {"geographic": bool(random.integers(2)), "metric": str(random.choice(["manhattan", "euclidean"]))}
    scale = random.uniform(1, 2.5)

    def spots(count):
        return draw.spots(count) / 111 + (40.7, -74) if form["geographic"] else draw.spots(count)

    sites, demands = spots(draw.n), [draw.demand() for _ in range(N_TASKS)]
    tasks = [np.column_stack([spots(draw.n_rows), demand]) for demand in demands]
    objective = mg.Proximity(sites, decay=decay, scale=scale, **form)
    apart = plain.distances(sites, sites, **form)
    apart = np.minimum(apart, apart.T)
    if decay in ("distance", "radius"):
        costs = [plain.distances(task, sites, **form) for task in tasks]
        return _travel(objective, tasks, demands, costs, scale if decay == "radius" else None, apart=apart)
    tables = [
        Table(task[:, 2], plain.proximity_scores(task[:, :2], sites, decay=decay, scale=scale, **form))
        for task in tasks
    ]
    return Problem(objective, tasks, tables, apart=apart)


def _market(draw, wrapped):
    """The last item is a competitor."""
    draw.n += 1
    inner, last = wrapped(draw), draw.n - 1
    attraction, power = draw.random.choice([0, 1, 1, 2.5, 40], draw.n), draw.random.choice([0, 1, 2, 2, 3.5])

    def formula(task, items):
        demand, _, costs, _ = inner.tables[next(at for at, each in enumerate(inner.tasks) if each is task)]
        return demand @ plain_siting.huff_shares(costs, items, [last], attraction, power).sum(axis=1)

    market = mg.MarketShare(inner.objective, [last], attraction=attraction, power=power)
    return Problem(market, inner.tasks, formula=formula, goal="share", apart=inner.apart, n_competitors=1)


def _medoids(draw):
    vectors, tasks = draw.spots(draw.n), [draw.spots(draw.n_rows) for _ in range(N_TASKS)]
    costs = [plain.distances(task, vectors, geographic=False, metric="euclidean") for task in tasks]
    return _travel(mg.Embedding(vectors, "euclidean"), tasks, [np.ones(draw.n_rows)] * N_TASKS, costs)


def _scores(draw):
    tasks = [draw.numbers(draw.n_rows, draw.n) for _ in range(N_TASKS)]
    return Problem(mg.FacilityLocation(draw.n), tasks, [Table(np.ones(draw.n_rows), task) for task in tasks])


def _by_formula(draw, name):
    case = cases.BUILDERS[name](draw)
    return Problem(case.objective, case.tasks, formula=case.formula)


# Those that serve each row by its best item, and so can have capacities and assignments.
WITH_ROWS = {
    "Costs": _costs,
    "Costs-sparse": partial(_costs, store=plain_siting.as_sparse),
    "Costs-within": partial(_costs, within=True),
    "Costs-prices": partial(_costs, prices=lambda random, size: random.uniform(1, 60, size)),
    "Costs-huge-price": partial(_costs, prices=lambda random, size: np.full(size, 1e12)),
    "Costs-huge-prices": partial(_costs, prices=lambda random, size: 10.0 ** random.integers(9, 13, size)),
    "Costs-mixed-prices": partial(_costs, prices=lambda random, size: random.choice([20, 1e12], size)),
    "Costs-tiered-prices": partial(_costs, prices=lambda random, size: random.choice([20, 1e7, 1e15], size)),
    "Roads": _roads,
    "Roads-within": partial(_roads, within=True),
    **{
        f"Proximity-{decay}": partial(_proximity, decay=decay)
        for decay in ("logistic", "exponential", "linear", "radius", "distance")
    },
    "Embedding-euclidean": _medoids,
    "FacilityLocation": _scores,
}
OBJECTIVES = WITH_ROWS | {
    name: partial(_by_formula, name=name) for name in cases.NAMES if name not in (*WITH_ROWS, "MarketShare")
}
OBJECTIVES |= {
    f"MarketShare-{name}": partial(_market, wrapped=WITH_ROWS[name])
    for name in ("Costs", "Costs-within", "Roads", "Proximity-distance", "Proximity-radius")
}


def _with_capacity(problem, draw, shares):
    capacity = shares(draw.random, draw.n) * problem.tables[0].demand.sum()
    capacity = np.ceil(capacity) if draw.kind in ("ties", "gaps") else capacity
    return replace(problem, objective=mg.Capacitated(problem.objective, capacity), capacity=capacity)


def _with_bonus(problem, draw):
    """A mixture has only a value, so an arbitrary constant in it is taken from the objective itself."""

    def formula(task, items):
        index, bonus = next(at for at, each in enumerate(problem.tasks) if each is task[0]), task[1]
        value = problem.outcome(index, items).value
        return 2 * (problem.objective.value(task[0], items) if value is None else value) + bonus[items].sum()

    tasks = [[task, draw.numbers(draw.n)] for task in problem.tasks]
    objective = mg.Mixture([problem.objective, mg.Modular(draw.n)], [2, 1])
    return Problem(objective, tasks, formula=formula, apart=problem.apart)


CAPACITIES = {
    "equal-capacity": partial(_with_capacity, shares=lambda random, n: np.full(n, random.uniform(0.2, 0.8))),
    "scarce-capacity": partial(_with_capacity, shares=lambda random, n: random.uniform(0.05, 0.3, n)),
    "uneven-capacity": partial(_with_capacity, shares=lambda random, n: random.choice([0, 0.3, 0.6, 2], n)),
}
WRAPPERS = {"alone": lambda problem, draw: problem, "mixture": _with_bonus} | CAPACITIES
PAIRS = [
    (objective, wrapper)
    for objective in OBJECTIVES
    for wrapper in WRAPPERS
    if objective in WITH_ROWS or wrapper == "alone"
]


def build(objective, wrapper, data, random, n, rows):
    draw = Draw(random, data, n, rows)
    return WRAPPERS[wrapper](OBJECTIVES[objective](draw), draw)
