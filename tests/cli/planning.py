"""Small generated problems for planners, and plain answers to them."""

import itertools
import json

import numpy as np
from scipy.sparse.csgraph import floyd_warshall

from tests.data.samples import delimited

SITES = ["north", "south", "west"]
PLACES = ["007", "a", "b", "c"]
COSTS = np.array([[0, 4, 9], [5, 2.5, 8], [9, 3, 1], [7, np.inf, 2]])
DEMAND = [10, 20, 5, 1]


def pairs(*extra):
    """Rows of site, place and cost, then the place's entry in each of `extra`."""
    return [
        (site, place, COSTS[row, column], *(values[row] for values in extra))
        for column, site in enumerate(SITES)
        for row, place in enumerate(PLACES)
        if np.isfinite(COSTS[row, column])
    ]


def least_total(costs, demand, k, allowed=lambda chosen: True):
    choices = filter(allowed, itertools.combinations(range(costs.shape[1]), k))
    return min(float(costs[:, chosen].min(axis=1) @ demand) for chosen in choices)


def answer(outcome):
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out)


def ids(found):
    return sorted(item["id"] for item in found["items"])


class Town:
    """A grid of streets about 100 m apart. Every other avenue is one-way, and speeds differ."""

    def __init__(self, side=5):
        rng = np.random.default_rng(0)
        self.nodes = np.array(
            [(40.7 + row * 0.0009, -74 + col * 0.0012) for row in range(side) for col in range(side)]
        )
        self.ids = [str(9000 + 7 * at) for at in range(side * side)]
        self.streets = [
            (
                at,
                at + step,
                int(rng.integers(90, 130)),
                int(rng.integers(8, 40)),
                step == side and at % side % 2 == 1,
            )
            for at in range(side * side)
            for step in (1, side)
            if at + step < side * side and (step == side or (at + 1) % side)
        ]
        self.arcs = self.streets + [(b, a, *rest) for a, b, *rest in self.streets if not rest[-1]]

    def travel(self, column):
        """(places, sites), from the site to the place. Column 2 is the length and 3 the time."""
        graph = np.zeros((len(self.nodes),) * 2)
        for arc in self.arcs:
            graph[arc[0], arc[1]] = arc[column]
        return floyd_warshall(graph).T

    def node_table(self, header=("id", "lat", "lon")):
        return delimited([(id_, *node) for id_, node in zip(self.ids, self.nodes, strict=True)], header)

    def edge_table(self, rows=None, header=("u", "v", "length", "travel_time", "oneway")):
        rows = [(self.ids[a], self.ids[b], *rest)[: len(header)] for a, b, *rest in rows or self.streets]
        return delimited(rows, header)

    def graphml(self, crs="epsg:4326", nodes=None):
        keys = [("graph", "crs"), ("node", "y"), ("node", "x")]
        keys += [("edge", name) for name in ("length", "travel_time", "oneway", "geometry")]
        lines = [
            f'<key id="d{at}" for="{of}" attr.name="{name}" attr.type="string"/>'
            for at, (of, name) in enumerate(keys)
        ]
        lines.append('<graph edgedefault="directed">')
        for id_, (y, x) in zip(self.ids, self.nodes if nodes is None else nodes, strict=True):
            lines.append(f'<node id="{id_}"><data key="d1">{y}</data><data key="d2">{x}</data></node>')
        for a, b, *values in self.arcs:
            data = "".join(
                f'<data key="d{at}">{v}</data>' for at, v in enumerate([*values, "LINESTRING (0 0, 1 1)"], 3)
            )
            lines.append(f'<edge source="{self.ids[a]}" target="{self.ids[b]}" id="0">{data}</edge>')
        opening = (
            '<?xml version="1.0" encoding="utf-8"?>\n<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
        )
        return "\n".join([opening, *lines, f'<data key="d0">{crs}</data></graph></graphml>'])
