"""Small models of every built-in objective on generated data, with tasks in JSON and for the library."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

import metagreedy as mg

N = 40
IDS = [f"item-{number}" for number in range(N)]


class Case(NamedTuple):
    objective: mg.Objective
    # Pairs of a task as a client sends it, and the same task as the library takes it.
    tasks: list[tuple[object, object]]


def _amounts(random, *shape):
    return (random.random(shape) * (random.random(shape) < 0.4)).round(3)


def _by_key(row, keys):
    # Backwards, since a client owes the service no order.
    return {str(keys[at]): row[at] for at in np.flatnonzero(row)[::-1]}


def _tables(*tables):
    return [(table.tolist(), table) for table in tables]


def _item_rows(random, ids=IDS):
    scores = _amounts(random, 6, N)
    objects = [_by_key(row, ids) for row in scores]
    return [
        (objects, csr_array(scores)),
        *_tables(scores, scores[0], _amounts(random, 200, N)),
        ([*objects[:3], *scores[3:].tolist()], csr_array(scores)),
        (objects[1], csr_array(scores[1:2])),
        ([{}], np.zeros((1, N))),
        ([], []),
    ]


def _weights(random, keys):
    weights = _amounts(random, len(keys))
    return [(_by_key(weights, keys), weights), *_tables(weights), (None, None), ({}, np.zeros(len(keys)))]


def _points(random):
    points = random.random((30, 3)) * 0.2 + [40.6, -74, 0]
    return [*_tables(points[:, :2], points), (points[0, :2].tolist(), points[:1, :2]), ([], [])]


@cache
def cases():
    random = np.random.default_rng(0)
    sites, vectors = random.random((N, 2)) * 0.2 + [40.6, -74], random.normal(size=(N, 5))
    table, graph, genres = _amounts(random, N, 12), _amounts(random, N, N), _amounts(random, N, 4) > 0
    numbers = range(100, 100 + N)
    parts = [mg.FacilityLocation(N), mg.Modular(N), mg.Proximity(sites), mg.Mixture([mg.LogDet(vectors)])]
    lists = _item_rows(random), _weights(random, IDS), _points(random), _weights(random, IDS)
    mixed = [
        tuple([scores[side], values[side], points[side], [quality[side]]] for side in (0, 1))
        for scores, values, points, quality in zip(*lists, strict=False)
    ]
    queries = [*_tables(random.normal(size=(7, 5)), vectors[3]), ([], [])]
    # Streets so long that no point is far from them.
    corners, ring = np.array([[40.5, -74.1], [40.9, -73.7]] * (N // 2)), np.arange(N)
    streets = np.column_stack([ring, np.roll(ring, 1), ring + 1])
    places = [f"place-{number}" for number in range(12)]
    costs = mg.Costs(csr_array(table.T), ids=IDS, place_ids=places)
    return {
        "Proximity": Case(mg.Proximity(sites, ids=IDS), _points(random)),
        "FacilityLocation": Case(mg.FacilityLocation(N, ids=IDS, titles=IDS), _item_rows(random)),
        "GenreRatings": Case(mg.GenreRatings(genres, ids=numbers), _item_rows(random, numbers)),
        "Embedding": Case(mg.Embedding(vectors, ids=IDS), queries),
        "FeatureBased": Case(mg.FeatureBased(table, ids=IDS), _weights(random, range(12))),
        "Coverage": Case(mg.Coverage(csr_array(table > 0), ids=IDS), _weights(random, range(12))),
        "SaturatedCoverage": Case(mg.SaturatedCoverage(graph, ids=IDS), _weights(random, IDS)),
        "GraphCut": Case(mg.GraphCut(graph, ids=IDS), _weights(random, IDS)),
        "LogDet": Case(mg.LogDet(vectors, ids=IDS), _weights(random, IDS)),
        "Modular": Case(mg.Modular(N), _weights(random, range(N))),
        "Mixture": Case(mg.Mixture(parts, ids=IDS), mixed),
        "Costs": Case(costs, _weights(random, places)),
        "Roads": Case(mg.Roads(corners + (sites - sites[0]) / 10, streets, ids=IDS), _points(random)),
        "MarketShare": Case(mg.MarketShare(costs, [N - 1], attraction=ring + 1), _weights(random, places)),
        "Capacitated": Case(mg.Capacitated(costs, 0.5), _weights(random, places)),
    }


def fitted(name, **options):
    objective, tasks = cases()[name]
    options = {"k": 5, "core": 3, "method": "core-first", "threads": 1} | options
    return mg.fit(objective, [tasks[0][1]] * 2, **options)
