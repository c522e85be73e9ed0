"""Every objective on a small generated problem, beside its formula in plain NumPy.

`build(name)` gives a `Case` for each name in `NAMES`. All numbers are exact in single precision, so that a
test may hand the same problem over in any form.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment

import metagreedy as mg
from tests import plain
from tests.siting.plain_siting import huff_shares, travel_costs

# Not a multiple of any vector width, so that kernels meet a ragged end.
COLUMNS = 21
CONCAVE = {
    "sqrt": np.sqrt,
    "log1p": np.log1p,
    "saturating": lambda x: x / (1 + x),
    "capped": lambda x: np.minimum(x, 1),
}


@dataclass
class Case:
    """`make(data, **labels)` builds the objective, and `formula(task, items)` is its value."""

    make: Callable[..., mg.Objective]
    data: Any
    tasks: list
    formula: Callable[[Any, list[int]], float]

    def __post_init__(self):
        self.objective = self.make(self.data)


class Draw:
    def __init__(self, seed, n, m):
        self.random, self.n, self.m = np.random.default_rng(seed), n, m

    def numbers(self, *shape, density=0.6, signed=False):
        values = self.random.normal(size=shape) if signed else self.random.random(shape)
        return (values * (self.random.random(shape) < density)).astype(np.float32).astype(float)

    def table(self, columns=COLUMNS, **options):
        """A row per item, among them twins and a row of zeros."""
        rows = self.numbers(self.n, columns, **options)
        rows[self.n // 2], rows[self.n // 3] = rows[0], 0
        return rows

    def weights(self, size):
        return [self.numbers(size, density=0.8) for _ in range(self.m)]

    def rows(self, columns, **options):
        return [self.numbers(count, columns, **options) for count in self.random.integers(1, 11, self.m)]


def similarities(left, right, similarity, gamma=None):
    if similarity == "rbf":
        return np.exp(-gamma * ((left[:, None] - right[None]) ** 2).sum(axis=2))
    lengths = np.outer(np.linalg.norm(left, axis=1), np.linalg.norm(right, axis=1))
    return left @ right.T / (np.where(lengths > 0, lengths, 1) if similarity == "cosine" else 1)


def _proximity(draw):
    sites = 4 * draw.table(2, density=1)
    return Case(
        partial(mg.Proximity, scale=100.0),
        sites,
        [4 * task for task in draw.rows(2, density=1)],
        lambda task, items: plain.value(plain.proximity_scores(task, sites, scale=100.0), items),
    )


def _genre_ratings(draw):
    genres = 1.0 * (draw.table(4) > 0)
    return Case(
        mg.GenreRatings,
        genres,
        draw.rows(draw.n),
        lambda task, items: plain.value(plain.genre_scores(task, genres), items),
    )


def _facility_location(draw):
    return Case(mg.FacilityLocation, draw.n, draw.rows(draw.n), plain.value)


def _embedding(draw, similarity, gamma=None):
    vectors = draw.table(7, density=1, signed=True)
    return Case(
        partial(mg.Embedding, similarity=similarity, gamma=gamma),
        vectors,
        draw.rows(7, signed=True),
        lambda task, items: plain.value(similarities(task, vectors, similarity, gamma), items),
    )


def _feature_based(draw, concave, store=np.asarray):
    features = draw.table()
    return Case(
        partial(mg.FeatureBased, concave=concave),
        store(features),
        draw.weights(COLUMNS),
        lambda task, items: task @ CONCAVE[concave](features[items].sum(axis=0)),
    )


def _coverage(draw, certain, store=np.asarray):
    covers = 1.0 * (draw.table(density=0.2) > 0) if certain else draw.table()
    return Case(
        mg.Coverage,
        store(covers),
        draw.weights(COLUMNS),
        lambda task, items: task @ (1 - (1 - covers[items]).prod(axis=0)),
    )


def _saturated_coverage(draw, store=np.asarray):
    similarity = draw.table()
    return Case(
        partial(mg.SaturatedCoverage, alpha=0.25),
        store(similarity),
        draw.weights(COLUMNS),
        lambda task, items: task @ np.minimum(similarity[items].sum(axis=0), 0.25 * similarity.sum(axis=0)),
    )


def _graph_cut(draw, penalty, directed, store=np.asarray):
    graph = draw.table(draw.n)
    graph = graph if directed else np.maximum(graph, graph.T)

    def formula(task, items):
        edges = np.outer(task, task) * (graph + graph.T) / 2
        return edges[:, items].sum() - penalty * edges[np.ix_(items, items)].sum()

    return Case(partial(mg.GraphCut, penalty=penalty), store(graph), draw.weights(draw.n), formula)


def _log_det(draw, similarity, gamma=None):
    data = vectors = draw.table(7, density=1, signed=True)
    if similarity == "precomputed":
        data = gram = np.round(4 * vectors) @ np.round(4 * vectors).T / 16
    else:
        gram = similarities(vectors, vectors, similarity, gamma)

    def formula(task, items):
        weighted = (np.sqrt(np.outer(task, task)) * gram)[np.ix_(items, items)]
        return np.linalg.slogdet(np.eye(len(items)) + weighted)[1]

    return Case(partial(mg.LogDet, similarity=similarity, gamma=gamma), data, draw.weights(draw.n), formula)


def _modular(draw):
    return Case(mg.Modular, draw.n, draw.weights(draw.n), lambda task, items: task[items].sum())


def _costs(draw):
    costs = draw.table().T
    return Case(
        partial(mg.Costs, unserved=0.75),
        costs,
        draw.weights(COLUMNS),
        lambda task, items: task @ (0.75 - costs[:, items].min(axis=1, initial=0.75)),
    )


def _roads(draw):
    ring = np.arange(draw.n + 2)
    nodes = np.column_stack([ring / 64, ring % 2 / 64])
    edges = np.column_stack([ring, np.roll(ring, 1), draw.numbers(len(ring), density=1)])
    reaches = travel_costs(len(ring), edges) <= 1.5

    def formula(task, items):
        return task[:, 2] @ reaches[np.round(64 * task[:, 0]).astype(int)][:, items].any(axis=1)

    tasks = [np.column_stack([nodes, weights]) for weights in draw.weights(len(ring))]
    return Case(partial(mg.Roads, edges=edges, sites=range(draw.n), within=1.5), nodes, tasks, formula)


def _market_share(draw):
    """The contract lets every item be chosen, so this has no competitors. The differential test adds some."""
    costs = draw.numbers(COLUMNS, draw.n, density=0.2)
    costs = np.where(costs > 0, costs, np.inf)
    costs[0, 0] = 1.0

    def formula(task, items):
        return task @ huff_shares(costs, list(items), [], np.ones(draw.n), 2).sum(axis=1)

    return Case(partial(mg.MarketShare, competitors=[]), mg.Costs(costs), draw.weights(COLUMNS), formula)


def _capacitated(draw):
    def formula(task, items):
        seats = np.repeat(task[:, items], 2, axis=1)
        return seats[linear_sum_assignment(seats, maximize=True)].sum()

    return Case(partial(mg.Capacitated, capacity=2), mg.FacilityLocation(draw.n), draw.rows(draw.n), formula)


def _mixture(draw, *builders):
    parts = [builder(draw) for builder in builders]
    weights = np.linspace(0.25, 2, len(parts))
    return Case(
        partial(mg.Mixture, weights=weights),
        [part.objective for part in parts],
        [list(tasks) for tasks in zip(*(part.tasks for part in parts), strict=True)],
        lambda task, items: weights @ [p.formula(each, items) for p, each in zip(parts, task, strict=True)],
    )


def root_of_sum(task, items):
    return float(np.sqrt(np.asarray(task, float)[items].sum()))


def _custom(draw):
    return Case(partial(mg.Custom, root_of_sum), draw.n, draw.weights(draw.n), root_of_sum)


BUILDERS = {
    "Proximity": _proximity,
    "GenreRatings": _genre_ratings,
    "FacilityLocation": _facility_location,
    "Embedding-cosine": partial(_embedding, similarity="cosine"),
    "Embedding-dot": partial(_embedding, similarity="dot"),
    "Embedding-rbf": partial(_embedding, similarity="rbf", gamma=0.2),
    **{f"FeatureBased-{name}": partial(_feature_based, concave=name) for name in CONCAVE},
    "FeatureBased-sparse": partial(_feature_based, concave="log1p", store=sparse.csr_array),
    "Coverage-certain": partial(_coverage, certain=True),
    "Coverage-certain-sparse": partial(_coverage, certain=True, store=sparse.csr_array),
    "Coverage-probabilistic": partial(_coverage, certain=False),
    "SaturatedCoverage": _saturated_coverage,
    "SaturatedCoverage-sparse": partial(_saturated_coverage, store=sparse.csc_matrix),
    "GraphCut": partial(_graph_cut, penalty=0.5, directed=False),
    "GraphCut-directed": partial(_graph_cut, penalty=0.3, directed=True),
    "GraphCut-sparse": partial(_graph_cut, penalty=0.5, directed=True, store=sparse.coo_array),
    "LogDet-cosine": partial(_log_det, similarity="cosine"),
    "LogDet-dot": partial(_log_det, similarity="dot"),
    "LogDet-rbf": partial(_log_det, similarity="rbf", gamma=0.2),
    "LogDet-precomputed": partial(_log_det, similarity="precomputed"),
    "Modular": _modular,
    "Costs": _costs,
    "Roads": _roads,
    "Capacitated": _capacitated,
    "MarketShare": _market_share,
    "Mixture": lambda draw: _mixture(draw, BUILDERS["Embedding-cosine"], _modular),
    "Mixture-nested": lambda draw: _mixture(
        draw,
        _proximity,
        BUILDERS["Coverage-certain-sparse"],
        lambda draw: _mixture(draw, BUILDERS["LogDet-dot"], BUILDERS["GraphCut"]),
    ),
    "Custom": _custom,
}
NAMES = list(BUILDERS)


def build(name, *, seed=0, n=40, m=5):
    """The named case with n items and m tasks."""
    return BUILDERS[name](Draw(seed, n, m))


def as_json(task):
    """A task as the nested lists that a JSON request holds."""
    return task.tolist() if isinstance(task, np.ndarray) else [as_json(part) for part in task]


def greedy(formula, n, k, initial=(), exclude=()):
    """Plain greedy on formula(items): the picks and their gains."""
    items = list(initial)
    while len(items) < k:
        value = formula(items)
        gains = np.array([0.0 if item in items else formula([*items, item]) - value for item in range(n)])
        items.append(plain.best(gains, value, [*items, *exclude]))
    return items, np.diff([formula(items[:count]) for count in range(k + 1)])
