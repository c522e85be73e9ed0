"""Exact greedy by best-first branch and bound over a k-d tree of sites.

The search always expands the box with the highest upper bound on its gains, until the highest bound is a
single site's exact gain. Each expanded node stores the bounds of its children, and its parent stores their
maximum, so following the largest bound from the root finds that box without a heap. As in lazy greedy, a pick
only lowers gains, so old bounds stay valid and are tightened when the search next passes them.

With a `Ranking`, the bounds are on ranks instead of gains. Without one, Numba omits those branches.

Reference: Hansen, Peeters, Richard and Thisse, "The minisum and minimax location problems revisited", 1985,
whose big square small square method bounds boxes in the same way to place one facility.
"""

from typing import NamedTuple

import numpy as np

from metagreedy.kernels.points.box_bounds import PointDemand, Scratch, bound_terms, max_weight, new_scratch
from metagreedy.kernels.points.geometry import RADIUS, DecayRule
from metagreedy.kernels.points.ranking import Ranking, best_twin, rank_bound
from metagreedy.kernels.points.scores import site_gain
from metagreedy.kernels.points.tree import EMPTY, Tree
from metagreedy.kernels.shared.greedy import least_tying
from metagreedy.kernels.shared.jit import TIE, Array, as_bool, as_int, inlined, inner, kernel
from metagreedy.kernels.shared.lanes import (
    WIDTH,
    absolute,
    filled,
    largest,
    load,
    lowest_bit,
    minimum,
    store,
    total,
)

# A *visit* is an expanded node. It has a row in `bounds` and a row in `visits`, whose first WIDTH columns
# describe its children: for a box, the visit that expanded it, and for a site, the round in which its exact
# gain was computed. Both start at 0. Each pick begins a new round.
_NODE, _PARENT, _LANE, _ROUND = range(WIDTH, WIDTH + 4)
_USED, _EVALUATIONS, _BUDGET = range(3)
# A search pauses when its memory is full, or when its evaluations exceed its budget. It can then be resumed.
PAUSED, INITIAL_CAPACITY = -1, 512
# Under maximal covering, many sites have exactly the same gain. Lowering the bounds by this tiny factor lets
# the search for the best gain skip them. The search for the lowest tying site applies the same factor.
_TIE_MARGIN = 1 - 2e-13


class SearchMemory(NamedTuple):
    bounds: Array
    visits: Array
    counters: Array
    scratch: Scratch


class TreeSearch(NamedTuple):
    rule: DecayRule
    tree: Tree
    sites: Array
    excluded: Array
    demand: PointDemand
    top_weight: float
    negligible: float  # With a ranking, the gain that is too small to be ranked.


@inner
def _first_allowed(site: int, twins: Array, excluded: Array) -> int:
    """Return the first of a site and its twins that is not in the sorted `excluded`, or -1."""
    while site >= 0:
        low, high = 0, len(excluded)
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if excluded[middle] < site else (low, middle)
        if low == len(excluded) or excluded[low] != site:
            break
        site = twins[site]
    return site


@inner
def _open(memory: SearchMemory, children: Array, node: int, parent: int, lane: int) -> int:
    bounds, visits, counters, _ = memory
    visit: int = counters[_USED]
    if visit == len(bounds):
        return PAUSED
    counters[_USED] += 1
    for each in range(WIDTH):
        bounds[visit, each] = -1.0 if children[node, each] == EMPTY else np.inf
        visits[visit, each] = 0
    visits[visit, _NODE], visits[visit, _PARENT], visits[visit, _LANE], visits[visit, _ROUND] = (
        node,
        parent,
        lane,
        0,
    )
    visits[parent, lane] = visit
    return visit


@inlined
def _propagate_up(bounds: Array, visits: Array, visit: int) -> None:
    while visit > 0:
        best, parent, lane = (
            largest(load(bounds, visit * WIDTH)),
            visits[visit, _PARENT],
            visits[visit, _LANE],
        )
        if best >= bounds[parent, lane]:
            return
        bounds[parent, lane], visit = best, as_int(parent)


@inner
def _tighten(
    search: TreeSearch, ranking: Ranking | None, memory: SearchMemory, visit: int, round_: int
) -> None:
    """Recompute the bounds of a visit's children at the current levels."""
    rule, tree, _, _, demand, top_weight, negligible = search
    bounds, visits, counters, scratch = memory
    node = as_int(visits[visit, _NODE])
    intercept, x, y, z = bound_terms(rule, tree, node, demand, top_weight, scratch)
    fresh = (intercept + absolute(x) + absolute(y) + absolute(z)) * (
        _TIE_MARGIN if rule.decay == RADIUS else 1.0
    )
    old = load(bounds, visit * WIDTH)
    if ranking is not None:
        store(bounds, visit * WIDTH, fresh)
        for lane in range(WIDTH):
            bounds[visit, lane] = rank_bound(ranking, tree, node, lane, bounds[visit, lane], negligible)
        fresh = load(bounds, visit * WIDTH)
    store(bounds, visit * WIDTH, minimum(fresh, old))
    visits[visit, _ROUND] = round_
    counters[_EVALUATIONS] += WIDTH
    _propagate_up(bounds, visits, visit)


@inlined
def _rank_at(search: TreeSearch, ranking: Ranking | None, first: int, enough: float) -> tuple[float, int]:
    """Return a rank and a site, as `best_twin` does, for the allowed sites at the coordinates of `first`."""
    rule, tree, sites, excluded, demand, _, negligible = search
    site = _first_allowed(first, tree.twins, excluded)
    gain = site_gain(rule, sites, site, demand, as_bool(False)) if site >= 0 else -1.0
    if ranking is not None:
        return best_twin(ranking, tree.twins, site, gain, negligible, enough)
    return gain, site


@inner
def _make_exact(
    search: TreeSearch, ranking: Ranking | None, memory: SearchMemory, visit: int, lane: int, round_: int
) -> None:
    bounds, visits, counters, _ = memory
    bounds[visit, lane], _ = _rank_at(
        search, ranking, as_int(search.tree.firsts[visits[visit, _NODE], lane]), np.inf
    )
    visits[visit, lane] = round_
    counters[_EVALUATIONS] += 1
    _propagate_up(bounds, visits, visit)


@inlined
def _enter(memory: SearchMemory, children: Array, visit: int, lane: int) -> int:
    visits = memory.visits
    opened = as_int(visits[visit, lane])
    return opened or _open(memory, children, as_int(children[visits[visit, _NODE], lane]), visit, lane)


@inner
def _best_gain(
    search: TreeSearch, ranking: Ranking | None, memory: SearchMemory, round_: int, negligible: float
) -> tuple[float, int]:
    """Return the largest gain of any allowed site, and the first site with that site's coordinates.

    The gain is 0 if it is negligible, and may be PAUSED.
    """
    bounds, visits, counters, _ = memory
    children = search.tree.children
    visit = as_int(0)
    while visit != PAUSED and counters[_EVALUATIONS] <= counters[_BUDGET]:
        if visits[visit, _ROUND] != round_:
            _tighten(search, ranking, memory, visit, round_)
            visit = 0
        lanes = load(bounds, visit * WIDTH)
        best: float = largest(lanes)
        if best <= negligible:
            return 0.0, -1
        lane = lowest_bit(lanes >= best)
        if children[visits[visit, _NODE], lane] >= 0:
            visit = _enter(memory, children, visit, lane)
        elif visits[visit, lane] == round_:
            return best, as_int(search.tree.firsts[visits[visit, _NODE], lane])
        else:
            _make_exact(search, ranking, memory, visit, lane, round_)
            visit = 0
    return float(PAUSED), -1


@inner
def _lowest_reaching(
    search: TreeSearch, ranking: Ranking | None, memory: SearchMemory, round_: int, gain: float
) -> tuple[int, int, int]:
    """Break the tie: return the lowest allowed site with at least this gain, and its visit and lane."""
    _, _, children, firsts, twins = search.tree
    bounds, visits, counters, _ = memory
    found = (len(twins), 0, 0)
    visit, start = as_int(0), 0
    while True:
        node, ahead = visits[visit, _NODE], (load(bounds, visit * WIDTH) >= gain * _TIE_MARGIN) >> start
        if not ahead:
            if visit == 0:
                return found
            visit, start = as_int(visits[visit, _PARENT]), visits[visit, _LANE] + 1
            continue
        lane = start + lowest_bit(ahead)
        start = lane + 1
        if firsts[node, lane] >= found[0]:
            continue
        if children[node, lane] >= 0:
            visit, start = _enter(memory, children, visit, lane), 0
            if visit == PAUSED or counters[_EVALUATIONS] > counters[_BUDGET]:
                return PAUSED, 0, 0
            if visits[visit, _ROUND] != round_:
                _tighten(search, ranking, memory, visit, round_)
            continue
        if visits[visit, lane] != round_:
            _make_exact(search, ranking, memory, visit, lane, round_)
        if bounds[visit, lane] >= gain:
            site = _first_allowed(as_int(firsts[node, lane]), twins, search.excluded)
            if ranking is not None:  # Twins may then differ in rank.
                _, site = _rank_at(search, ranking, site, gain)
            if 0 <= site < found[0]:
                found = (site, visit, lane)


@inner
def _pick(search: TreeSearch, memory: SearchMemory, commit: bool, items: Array, gains: Array) -> bool:
    """Make a pick for each entry of `items` that is still -1. Return False if more memory is needed."""
    rule, tree, sites, _, demand, _, _ = search
    bounds, visits, counters, _ = memory
    _, weights, levels, start, stop = demand
    counters[_USED], round_, values = 0, as_int(1), filled(0.0)
    _open(memory, tree.children, as_int(0), as_int(0), as_int(0))
    for at in range(start, stop, WIDTH):
        values += load(weights, at) * load(levels, at)
    value = total(values)
    for pick in range(len(items)):
        if commit and items[pick] >= 0:
            continue
        best, _ = _best_gain(search, None, memory, round_, TIE * value)
        if best <= 0:
            return best == 0
        site, visit, lane = _lowest_reaching(
            search, None, memory, round_, min(best, least_tying(best, value))
        )
        if site == PAUSED:
            return False
        if site == len(sites):
            raise RuntimeError("a bound in the site tree fell below an exact gain, which is a bug")
        items[pick], gains[pick], bounds[visit, lane] = site, bounds[visit, lane], -1.0
        _propagate_up(bounds, visits, visit)
        if commit:
            value += site_gain(rule, sites, site, demand, commit)
            round_ += 1
    return True


@kernel
def new_memory(capacity: int) -> SearchMemory:
    visits = np.empty((capacity, WIDTH + 4), np.int32)
    counters = np.zeros(3, np.int64)
    counters[_BUDGET] = 2**62
    return SearchMemory(np.empty((capacity, WIDTH)), visits, counters, new_scratch())


def with_space(memory: SearchMemory) -> SearchMemory:
    """Return the search's memory, or if it is full a copy with space for four times as many visits."""
    if memory.counters[_USED] < len(memory.bounds):
        return memory
    larger, used = new_memory(4 * len(memory.bounds)), len(memory.bounds)
    larger.bounds[:used], larger.visits[:used], larger.counters[:] = memory[:3]
    return larger


@kernel
def best_sites(
    rule: DecayRule,
    tree: Tree,
    sites: Array,
    excluded: Array,
    points: Array,
    weights: Array,
    levels: Array,
    spans: Array,
    count: int,
    commit: bool,
) -> tuple[Array, Array, Array]:
    """Return each task's next `count` greedy picks, their gains, and the number of evaluations.

    Without `commit` nothing is added, so the result is the distinct sites of largest gain. Picks of
    negligible gain stay -1. `excluded` must be sorted.
    """
    tasks = len(spans) - 1
    items, gains = np.full((tasks, count), -1), np.zeros((tasks, count))
    evaluations, task, capacity = np.zeros(tasks, np.int64), 0, as_int(INITIAL_CAPACITY)
    while task < tasks:
        memory, capacity = new_memory(capacity), capacity * 8
        while task < tasks:
            demand = PointDemand(points, weights, levels, spans[task], spans[task + 1])
            search = TreeSearch(rule, tree, sites, excluded, demand, max_weight(demand), 0.0)
            if not _pick(search, memory, commit, items[task], gains[task]):
                break
            evaluations[task], memory.counters[_EVALUATIONS] = memory.counters[_EVALUATIONS], 0
            task += 1
    return items, gains, evaluations


@kernel
def next_site(
    rule: DecayRule,
    tree: Tree,
    sites: Array,
    ranking: Ranking,
    demand: PointDemand,
    memory: SearchMemory,
    round_: int,
    value: float,
    budget: int,
) -> tuple[int, float, int]:
    """Take the open site of highest rank, and return it, its gain plus bonus, and the evaluations.

    The site is len(sites) if nothing gains, and may be PAUSED. `round_` must grow with each pick.
    """
    search = TreeSearch(rule, tree, sites, np.empty(0, np.int64), demand, max_weight(demand), TIE * value)
    memory.counters[_EVALUATIONS], memory.counters[_BUDGET] = 0, budget
    if memory.counters[_USED] == 0:
        _open(memory, tree.children, as_int(0), as_int(0), as_int(0))
    best, spot = _best_gain(search, ranking, memory, round_, 0.0)
    site, gain = len(sites) if best == 0 else PAUSED, 0.0
    if best > 0:
        worth = ranking.worth[_rank_at(search, ranking, spot, np.inf)[1]]
        site, _, _ = _lowest_reaching(
            search, ranking, memory, round_, max(best - TIE * (best + value * worth), 5e-324)
        )
    if 0 <= site < len(sites):
        gain = site_gain(rule, sites, site, demand, as_bool(False)) + ranking.bonus[site]
        ranking.is_open[site] = False
    return site, gain, memory.counters[_EVALUATIONS]
