"""Rows on a road network that is too large for a table of costs.

Exact gains come from pruned shortest-path searches (`kernels.travel.paths`). When there are many rows and
many sites, upper bounds from landmarks (ALT, in `kernels.travel.landmarks`) first rule most sites out.
"""

import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np

from metagreedy import threads
from metagreedy.contracts import progress
from metagreedy.contracts.best_score import Levels, Rows
from metagreedy.contracts.picks import Allowed, Picks
from metagreedy.goals.big_m import CostRange
from metagreedy.kernels.shared.jit import Array
from metagreedy.kernels.swaps import road_labels
from metagreedy.kernels.swaps.eager import SwapIndex
from metagreedy.kernels.swaps.road_labels import RoadProblem
from metagreedy.kernels.travel import landmarks, paths
from metagreedy.kernels.travel.landmarks import Landmarks
from metagreedy.kernels.travel.scoring import NO_LIMIT, TravelDemand
from metagreedy.objectives.fast_greedy import Evaluator, bounded_picks
from metagreedy.objectives.points.proximity import Proximity
from metagreedy.objectives.travel.network import MOST_TABLED, Routes, costs_between, searches_at_once
from metagreedy.objectives.travel.rows import TravelRows, in_blocks

# With at most this many rows or sites, a search from each is faster than setting up landmarks.
MOST_SEARCHED = 256
_LANDMARKS_PER_SITE = 12
_SITES_AT_ONCE = 16
# Adding more sites than this takes less time with pruned searches than with a full one from each.
_FEW_SITES = 8


class SearchedRows(TravelRows):
    has_swap_index = adds_in_bulk = True

    def __init__(self, routes: Routes, demand: TravelDemand, weights: Array, costs: CostRange | None) -> None:
        super().__init__(demand, weights, costs)
        self._routes = routes
        # Landmarks take much memory, so only those of the last span are kept.
        self._landmarks: tuple[list[int], Landmarks] | None = None

    def costs(self, items: Array, places: Array) -> Array:
        return self._routes.search(items, places)

    def gains(self, items: Array, weights: Array, levels: Array, span: Array) -> Array:
        rows, routes = self._open_rows(weights, levels, span), self._routes
        if len(items) < len(rows):
            return self._site_searches(weights, levels, rows)(items)
        gains, size = np.zeros(routes.network.n_nodes), searches_at_once(routes.network.n_nodes)
        for start in range(0, len(rows), size):
            if start:
                progress.report("finding routes", start, len(rows))
            paths.add_gains_of_nodes(
                routes.network.backward, self.demand, weights, levels, rows[start : start + size], gains
            )
        return gains[routes.site_nodes[items]]

    def add(self, items: Array, weights: Array, levels: Array, spans: Array) -> Array:
        gains = np.zeros((len(spans) - 1, len(items)))
        for task, (start, stop) in enumerate(pairwise(spans)):
            # Small tasks come by the thousand, and share the cached routes of a model's core.
            if len(items) > (self._routes.most_remembered if stop - start <= MOST_SEARCHED else _FEW_SITES):
                gains[task] = self._add_many(items, weights, levels, np.arange(start, stop))
                continue
            rows = slice(start, stop)
            for index, item in enumerate(items.tolist()):
                scores = self.scores_at(self._routes.costs_from(item)[self.demand.places[rows]], rows)
                gains[task, index] = (np.maximum(scores - levels[rows], 0.0) * weights[rows]).sum()
                np.maximum(scores, levels[rows], out=levels[rows])
        return gains

    def best(
        self, count: int, allowed: Allowed, weights: Array, levels: Array, spans: Array, commit: bool
    ) -> Picks | None:
        if not commit:
            return None
        found = []
        for span in map(np.array, pairwise(spans)):
            state, bounder = (
                Levels(self, weights, levels, span),
                partial(self._bound_gains, weights, levels, span),
            )
            found.append(bounded_picks(state, bounder, count, allowed, _SITES_AT_ONCE))
        return Picks.stack(found)

    def swap_index(self, weights: Array, levels: Array, span: Array, slots: int) -> SwapIndex:
        routes, rows = self._routes, span[0] + np.flatnonzero(weights[slice(*span)])
        problem = RoadProblem(routes.network.forward, routes.network.backward, routes.site_nodes, self.demand)
        labels = road_labels.new_labels(problem, weights, levels, rows)
        kernels = road_labels.put, road_labels.recount, road_labels.try_swaps
        return SwapIndex(
            labels, *kernels, routes.plane[routes.site_nodes], routes.plane[self.demand.places[rows]]
        )

    def coarse_rows(self, weights: Array, span: Array, slots: int) -> Rows | None:
        """The p-median problem in straight lines."""
        if self.demand.limit < NO_LIMIT:
            return None
        routes, rows = self._routes, slice(*span)
        plane = routes.plane - routes.plane.min(axis=0)
        plane /= plane.max() or 1.0
        straight = Proximity(plane[routes.site_nodes], geographic=False, metric="euclidean", decay="distance")
        exact = straight.prepare(np.column_stack([plane[self.demand.places[rows]], weights[rows]]))
        return exact.coarse_rows(exact.weights, exact.spans, slots) or exact

    def seconds_per_search(self) -> float:
        return self._routes.seconds_per_search

    def table_effort(self, n_rows: int) -> float:
        if self._routes.is_tabled:  # Then these rows stand in for a table that there was no time to fill.
            return np.inf
        return min(n_rows, len(self._routes.site_nodes)) * self._routes.network.n_nodes

    def _add_many(self, items: Array, weights: Array, levels: Array, rows: Array) -> Array:
        network, sources, gains = self._routes.network, self._routes.site_nodes[items], np.empty(len(items))
        pruning = paths.pruning_bounds(network.backward, self.demand, levels, rows)
        for part in progress.Pace("finding routes", searches_at_once(network.n_nodes)).slices(len(items)):
            gains[part] = paths.gains_of_sites(
                network.forward, self.demand, weights, levels, pruning, sources[part], True
            )
        return gains

    def _bound_gains(
        self, weights: Array, levels: Array, span: Array, items: Array
    ) -> tuple[Array, Evaluator | None]:
        rows = self._open_rows(weights, levels, span)
        if min(len(items), len(rows)) <= MOST_SEARCHED:
            return self.gains(items, weights, levels, span), None
        search = self._site_searches(weights, levels, rows)
        return self._gain_bounds(items, weights, levels, span), lambda some, _: search(some)

    def _open_rows(self, weights: Array, levels: Array, span: Array) -> Array:
        """The rows that can still gain."""
        rows = np.arange(*span)
        return rows[(weights[rows] > 0) & (levels[rows] < self.demand.big_m[rows])]

    def _site_searches(self, weights: Array, levels: Array, rows: Array) -> Callable[[Array], Array]:
        """A function from items to their gains at these levels."""
        network, site_nodes = self._routes.network, self._routes.site_nodes
        arguments = (
            self.demand,
            weights,
            levels,
            paths.pruning_bounds(network.backward, self.demand, levels, rows),
        )
        return lambda items: _on_threads(
            lambda some: paths.gains_of_sites(network.forward, *arguments, site_nodes[some], False),
            items,
            searches_at_once(network.n_nodes),
        )

    def _gain_bounds(self, items: Array, weights: Array, levels: Array, span: Array) -> Array:
        rows, padding = slice(*span), (0, in_blocks(span[1] - span[0]) - (span[1] - span[0]))
        kept = self._landmarks
        if kept is None or kept[0] != span.tolist():
            self._landmarks = kept = span.tolist(), self._new_landmarks(self.demand.places[rows])
        marks = kept[1]
        demand = self.demand._replace(big_m=np.pad(self.demand.big_m[rows], padding))
        arguments = demand, np.pad(weights[rows], padding), np.pad(levels[rows], padding)
        # Neighbours share their landmarks, which then stay in the processor's cache.
        order, bounds = marks.near[items, 0].argsort(kind="stable"), np.empty(len(items))
        bounds[order] = _on_threads(
            lambda some: landmarks.gain_bounds(marks, *arguments, some), items[order], 256
        )
        return bounds

    def _new_landmarks(self, nodes: Array) -> Landmarks:
        routes = self._routes
        sites = routes.site_nodes
        # Each landmark costs a full search, but tighter bounds save more of the pruned searches.
        count = min(
            int(4 * math.sqrt(len(sites))), len(sites), MOST_TABLED // 2 // (len(sites) + len(nodes)) + 1
        )
        sources = sites[routes.order[(2 * np.arange(count) + 1) * len(sites) // (2 * count)]]
        targets = np.concatenate([sites, np.pad(nodes, (0, in_blocks(len(nodes)) - len(nodes)))])
        costs = costs_between(routes.network.forward, sources, targets)
        to_sites = costs[:, : len(sites)].T
        near = np.concatenate(
            [
                to_sites[part].argsort(axis=1)[:, :_LANDMARKS_PER_SITE].copy()
                for part in progress.Pace("finding routes", 1024).slices(len(sites))
            ]
        )
        return Landmarks(
            costs[:, len(sites) :] * (1 - 1e-12), near, np.take_along_axis(to_sites, near, axis=1)
        )


def _on_threads(function: Callable[[Array], Array], items: Array, first_size: int) -> Array:
    found = [np.empty(0)]
    for some in (items[part] for part in progress.Pace("comparing", first_size).slices(len(items))):
        parts = threads.slices(len(some), min(threads.count(), len(some) // 4))
        found += threads.spread(function, [some[part] for part in parts])
    return np.concatenate(found)
