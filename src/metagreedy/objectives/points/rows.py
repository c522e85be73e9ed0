"""Rows that are points and items that are sites. Scores are computed when needed, and never stored."""

from functools import cached_property
from itertools import pairwise

import numpy as np

from metagreedy.contracts import progress
from metagreedy.contracts.best_score import Levels, Rows
from metagreedy.contracts.picks import Allowed, Picks, Queue, Rank, Subset, exclusion_lanes
from metagreedy.inputs import checks
from metagreedy.kernels.points import box_bounds, listed, ranking, scores, search, tree
from metagreedy.kernels.points.box_bounds import PointDemand
from metagreedy.kernels.points.geometry import RADIUS, DecayRule
from metagreedy.kernels.shared.jit import Array
from metagreedy.kernels.shared.lanes import WIDTH
from metagreedy.kernels.swaps import hilbert, point_blocks
from metagreedy.kernels.swaps.eager import SwapIndex
from metagreedy.objectives.points.nearby import NearbyPoints

# Up to this many sites, and this many pairs of site and point, a table of scores is faster than the tree.
_MOST_LISTED, _MOST_TABLED = 1024, 2**20
# Greedy is one call of a kernel up to this many points times picks. If someone waits for reports, the second
# number limits that times the sites, since at worst the tree rules none of them out.
_MOST_UNINTERRUPTED, _MOST_UNREPORTED = 2**17, 2**28
# A longer search pauses after looking at about this many pairs of a point and a site or box.
_PAIRS_PER_PAUSE = 2**26
# From so many sites and points on, it pays to sort the points before the sites are added.
_FEWEST_SITES_TO_SORT, _FEWEST_POINTS_TO_SORT = 768, 4096
_COARSE_POINTS_PER_SLOT, _FEWEST_COARSE_POINTS = 50, 2000


class CandidateSites:
    """All sites in the coordinates of the kernels, and their k-d tree."""

    def __init__(self, rule: DecayRule, coordinates: Array) -> None:
        self.rule, self.coordinates = rule, coordinates

    def __reduce__(self) -> tuple[type, tuple[DecayRule, Array]]:
        # The tree is several times the size of the sites, and quick to rebuild.
        return CandidateSites, (self.rule, self.coordinates)

    @cached_property
    def tree(self) -> tree.Tree:
        """The tree is built on first use, because only searches need it."""
        return tree.build(self.coordinates, np.arange(len(self.coordinates)), self.rule.scale)

    @cached_property
    def links(self) -> ranking.TreeParents:
        return ranking.parents_of(self.tree)


class IndexedSites(Subset):
    """A subset of the sites, such as a shortlist, with a tree of its own."""

    def __init__(self, items: Array, sites: CandidateSites) -> None:
        super().__init__(items)
        self.tree = tree.build(sites.coordinates, self.items, sites.rule.scale)
        self.layout = listed.lay_out(sites.coordinates[self.items], sites.rule.scale)
        self._no_exclusions = exclusion_lanes(len(items), slice(len(items)), checks.NO_ITEMS)

    def exclusions(self, excluded: Array) -> Array:
        if not len(excluded):
            return self._no_exclusions
        size = len(self.items)
        return exclusion_lanes(size, slice(size), np.flatnonzero(np.isin(self.items, excluded)))


class PointRows(Rows):
    has_swap_index = adds_in_bulk = True

    def __init__(self, sites: CandidateSites, points: Array, weights: Array, spans: Array) -> None:
        self._sites, self._rule, self._coordinates = sites, sites.rule, sites.coordinates
        self.points, self.weights, self.spans = points, weights, spans

    def scores(self, items: Array, span: Array) -> Array:
        return scores.site_scores(self._rule, self._coordinates, items, self.points, span[0], span[1], False)

    @property
    def big_m(self) -> Array:
        found: Array = self._rule.scale + self.points[:, 3].ravel()
        return found

    def travel_costs(self, items: Array) -> Array:
        points = np.ascontiguousarray(self.points[:, :3])  # Leaves out the distance offsets.
        return scores.site_scores(self._rule, self._coordinates, items, points, 0, len(self.weights), True)

    def gains(self, items: Array, weights: Array, levels: Array, span: Array) -> Array:
        gains: Array = scores.site_gains(
            self._rule, self._coordinates, items, self.points, weights, levels, span, False
        )[0]
        return gains

    def add(self, items: Array, weights: Array, levels: Array, spans: Array) -> Array:
        if len(items) >= _FEWEST_SITES_TO_SORT and _longest(spans) >= _FEWEST_POINTS_TO_SORT:
            if len(spans) > 2:
                return np.vstack(
                    [self.add(items, weights, levels, np.array(span)) for span in pairwise(spans)]
                )
            nearby = self.nearby(weights, levels, spans)
            found = nearby.add(items)
            levels[nearby.rows] = nearby.levels
            return found[None]
        if len(items) > WIDTH and len(items) > (
            size := 1 + _PAIRS_PER_PAUSE // (1 + int(spans[-1] - spans[0]))
        ):
            gains = []
            for start in range(0, len(items), size):
                progress.report("scoring the sites", start, len(items))
                gains.append(self.add(items[start : start + size], weights, levels, spans))
            return np.hstack(gains)
        return scores.site_gains(
            self._rule, self._coordinates, items, self.points, weights, levels, spans, True
        )

    def nearby(self, weights: Array, levels: Array, span: Array) -> NearbyPoints:
        """Index a span that is not empty."""
        return NearbyPoints(self._rule, self._coordinates, self.points, weights, levels, span)

    def best(
        self, count: int, allowed: Allowed, weights: Array, levels: Array, spans: Array, commit: bool
    ) -> Picks | None:
        rule, coordinates, among, demand = (
            self._rule,
            self._coordinates,
            allowed.among,
            (self.points, weights, levels, spans),
        )
        if among is None:
            if len(spans) == 2 and _is_long(count * int(spans[1] - spans[0]), allowed.n_items, commit):
                return self._paced_picks(count, allowed, weights, levels, spans, commit)
            index = self._sites.tree
        elif isinstance(among, IndexedSites):
            index, size = among.tree, len(among.items)
            if commit and size <= _MOST_LISTED and size * _longest(spans) <= _MOST_TABLED:
                out = among.exclusions(allowed.excluded)
                return Picks(
                    *listed.best_listed(rule, among.layout, coordinates, among.items, out, *demand, count)
                )
        else:
            return None
        return Picks(*search.best_sites(rule, index, coordinates, allowed.excluded, *demand, count, commit))

    def queue(self, allowed: Allowed, rank: Rank, weights: Array, levels: Array, span: Array) -> Queue | None:
        if allowed.among is not None:
            return None
        weights = weights if rank.weight == 1 else weights * rank.weight
        return _SiteQueue(self._sites, self._demand(weights, levels, span), allowed.mask(), rank)

    def site_layout(self, among: Subset | None) -> tree.SiteLayout | None:
        if among is not None and not isinstance(among, IndexedSites):
            return None
        return tree.SiteLayout(self._rule, (among or self._sites).tree, self._coordinates, self.points)

    def swap_index(self, weights: Array, levels: Array, span: Array, slots: int) -> SwapIndex:
        rows, points, site_plane, row_plane = self._along_curve(weights, span)
        blocks = point_blocks.new_blocks(
            self._rule, self._coordinates, points, weights[rows], levels[rows], slots
        )
        kernels = point_blocks.put, point_blocks.recount, point_blocks.try_swaps
        return SwapIndex(blocks, *kernels, site_plane, row_plane)

    def coarse_rows(self, weights: Array, span: Array, slots: int) -> "PointRows | None":
        """Merge runs of neighbouring points into their centroids."""
        merged = int(span[1] - span[0]) // max(_COARSE_POINTS_PER_SLOT * slots, _FEWEST_COARSE_POINTS)
        if merged < 3 or self._rule.decay == RADIUS:
            return None
        rows, points, _, _ = self._along_curve(weights, span)
        starts = np.arange(0, len(rows), merged)
        sums = np.add.reduceat(weights[rows], starts)
        centroids = np.add.reduceat(points * weights[rows, None], starts) / sums[:, None]
        padding = (0, -len(sums) % WIDTH)
        blocks = np.pad(centroids, (padding, (0, 0)), "edge").reshape(-1, WIDTH, points.shape[1])
        sums = np.pad(sums, padding)
        return PointRows(self._sites, blocks.transpose(0, 2, 1).copy(), sums, np.array([0, len(sums)]))

    def with_travel(self, weight: float) -> "PointRows":
        rule = self._rule._replace(slope=weight / self._rule.scale)
        return _TreelessRows(CandidateSites(rule, self._coordinates), self.points, self.weights, self.spans)

    def _along_curve(self, weights: Array, span: Array) -> tuple[Array, Array, Array, Array]:
        """The rows with demand along a Hilbert curve, their coordinates, and sites and rows on a plane."""
        rule, rows = self._rule, span[0] + np.flatnonzero(weights[slice(*span)])
        points = self.points[rows // WIDTH, :, rows % WIDTH]
        positions = np.concatenate([self._coordinates, points[:, :3]])
        plane = hilbert.flattened(positions, rule.geographic and not rule.manhattan)
        site_plane, row_plane = np.split(plane, [len(self._coordinates)])
        order = hilbert.curve_keys(row_plane).argsort(kind="stable")
        return rows[order], points[order], site_plane, row_plane

    def bounds(self, nodes: Array, weights: Array, levels: Array, span: Array) -> Array:
        return box_bounds.gain_bounds(
            self._rule, self._sites.tree, nodes, self._demand(weights, levels, span)
        )

    def score_bounds(self, nodes: Array, weights: Array, levels: Array, span: Array) -> Array:
        return box_bounds.score_bounds(
            self._rule, self._sites.tree, nodes, self._demand(weights, levels, span)
        )

    def _paced_picks(
        self, count: int, allowed: Allowed, weights: Array, levels: Array, span: Array, commit: bool
    ) -> Picks:
        """The picks of `best`, from a search that pauses to report."""
        queue = _SiteQueue(self._sites, self._demand(weights, levels, span), allowed.mask(), Rank())
        value, is_open = Levels(self, weights, levels, span).value, None if commit else allowed.mask()
        items: list[int] = []
        gains: list[float] = []
        with progress.keeping_picks(items, gains):
            while len(items) < count:
                progress.report("choosing", len(items), count)
                if (pick := queue.take(value, is_open)) is None:
                    break
                if is_open is None:
                    self.add(np.array(pick[:1]), weights, levels, span)
                    value += pick[1]
                else:  # Twins count once. The pick is the first of them that is open.
                    twin = pick[0]
                    while (twin := int(self._sites.tree.twins[twin])) >= 0:
                        is_open[twin] = False
                items.append(pick[0])
                gains.append(pick[1])
        return Picks.of_one_task(items, gains, count, queue.evaluations)

    def _demand(self, weights: Array, levels: Array, span: Array) -> PointDemand:
        return PointDemand(self.points, weights, levels, span[0], span[1])


class _TreelessRows(PointRows):
    """Rows under a rule whose scores the site tree cannot bound tightly."""

    def best(
        self, count: int, allowed: Allowed, weights: Array, levels: Array, spans: Array, commit: bool
    ) -> None:
        return None

    def queue(self, allowed: Allowed, rank: Rank, weights: Array, levels: Array, span: Array) -> None:
        return None

    def site_layout(self, among: Subset | None) -> None:
        return None

    def table_effort(self, n_rows: int) -> float:
        return np.inf


class _SiteQueue:
    """A branch and bound search over the tree that keeps its bounds from one pick to the next."""

    def __init__(self, sites: CandidateSites, demand: PointDemand, is_open: Array, rank: Rank) -> None:
        self._sites, self._demand = sites, demand
        self._ranking = ranking.new_ranking(sites.tree, is_open, rank.worth, rank.bonus)
        self._memory, self._round, self._open_at_update = (
            search.new_memory(search.INITIAL_CAPACITY),
            0,
            np.inf,
        )
        self.evaluations = 0

    def take(self, value: float, is_open: Array | None = None) -> tuple[int, float] | None:
        sites, still_open = self._sites, self._ranking.is_open
        if is_open is not None:
            still_open &= is_open
        # The nodes' maxima remain valid bounds as sites close, so they are only updated once many have
        # closed.
        if self._open_at_update - (n_open := int(np.count_nonzero(still_open))) > len(still_open) / 32:
            ranking.update_node_maxima(self._ranking, sites.links)
            self._open_at_update = n_open
        self._round, budget = (
            self._round + 1,
            _PAIRS_PER_PAUSE // (self._demand.stop - self._demand.start + 64),
        )
        while True:
            site, gain, evaluations = search.next_site(
                sites.rule,
                sites.tree,
                sites.coordinates,
                self._ranking,
                self._demand,
                self._memory,
                self._round,
                abs(value),
                budget,
            )
            self.evaluations += evaluations
            if site != search.PAUSED:
                return (site, gain) if site < len(still_open) else None
            self._memory = search.with_space(self._memory)
            progress.report("comparing", self.evaluations, 0)


def _is_long(points_times_picks: int, n_sites: int, commit: bool) -> bool:
    if points_times_picks * n_sites <= _MOST_UNREPORTED:
        return False
    if not commit:  # The bounds then stay exact from pick to pick, so that one call is much quicker.
        return points_times_picks > 8 * _MOST_UNINTERRUPTED
    return points_times_picks > _MOST_UNINTERRUPTED or progress.is_watched()


def _longest(spans: Array) -> int:
    return int(spans[1] - spans[0] if len(spans) == 2 else np.diff(spans).max(initial=0))
