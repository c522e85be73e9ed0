"""Exact greedy over the site tree, best first.

Each node that the search has opened keeps the bounds of its children, and its parent's lane keeps their
maximum. Following the largest lane from the root therefore leads to the most promising box, with no heap.
A pick only lowers gains, so old bounds stay valid and are tightened when the search next passes them.
"""

from typing import NamedTuple

import numpy as np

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
from metagreedy.kernels.shared.ties import least_tying
from metagreedy.kernels.sites.box_bounds import Demand, Scratch, bound_terms, heaviest, new_scratch
from metagreedy.kernels.sites.geometry import RADIUS, Rule
from metagreedy.kernels.sites.scores import site_gain
from metagreedy.kernels.sites.tree import EMPTY, Tree

# A visit is a row of `bounds` and a row of `visits`. The first WIDTH columns of `visits` hold, for a box,
# the visit that opened it, and for a site, the round in which its gain was made exact. Both start at 0.
_NODE, _PARENT, _LANE, _ROUND = range(WIDTH, WIDTH + 4)
_USED, _EVALUATIONS = range(2)
_OUT_OF_ROOM = -1


class Memory(NamedTuple):
    bounds: Array
    visits: Array
    counters: Array
    scratch: Scratch


class Search(NamedTuple):
    rule: Rule
    tree: Tree
    sites: Array
    excluded: Array
    demand: Demand
    top_weight: float
    whole: bool  # whether all gains are whole numbers


@inner
def _first_allowed(site: int, twins: Array, excluded: Array) -> int:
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
def _open(memory: Memory, children: Array, node: int, parent: int, lane: int) -> int:
    bounds, visits, counters, _ = memory
    visit: int = counters[_USED]
    if visit == len(bounds):
        return _OUT_OF_ROOM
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
def _tell_ancestors(bounds: Array, visits: Array, visit: int) -> None:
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
def _tighten(search: Search, memory: Memory, visit: int, round_: int) -> None:
    rule, tree, _, _, demand, top_weight, whole = search
    bounds, visits, counters, scratch = memory
    middle, x, y, z = bound_terms(rule, tree, as_int(visits[visit, _NODE]), demand, top_weight, scratch)
    fresh = middle + absolute(x) + absolute(y) + absolute(z)
    store(bounds, visit * WIDTH, minimum(fresh, load(bounds, visit * WIDTH)))
    # Without rounding down, every site on a plateau of whole gains would seem a little better than the best.
    if whole:
        for lane in range(WIDTH):
            bounds[visit, lane] = np.floor(bounds[visit, lane])
    visits[visit, _ROUND] = round_
    counters[_EVALUATIONS] += WIDTH
    _tell_ancestors(bounds, visits, visit)


@inner
def _make_exact(search: Search, memory: Memory, visit: int, lane: int, round_: int) -> None:
    rule, (_, _, _, firsts, twins), sites, excluded, demand, _, _ = search
    bounds, visits, counters, _ = memory
    site = _first_allowed(as_int(firsts[visits[visit, _NODE], lane]), twins, excluded)
    bounds[visit, lane] = site_gain(rule, sites, site, demand, as_bool(False)) if site >= 0 else -1.0
    visits[visit, lane] = round_
    counters[_EVALUATIONS] += 1
    _tell_ancestors(bounds, visits, visit)


@inlined
def _enter(memory: Memory, children: Array, visit: int, lane: int) -> int:
    visits = memory.visits
    opened = as_int(visits[visit, lane])
    return opened or _open(memory, children, as_int(children[visits[visit, _NODE], lane]), visit, lane)


@inner
def _best_gain(search: Search, memory: Memory, round_: int, negligible: float) -> float:
    """The largest gain of any allowed site, 0 if it is negligible, or _OUT_OF_ROOM."""
    bounds, visits, _, _ = memory
    children = search.tree.children
    visit = as_int(0)
    while visit != _OUT_OF_ROOM:
        if visits[visit, _ROUND] != round_:
            _tighten(search, memory, visit, round_)
            visit = 0
        lanes = load(bounds, visit * WIDTH)
        best: float = largest(lanes)
        if best <= negligible:
            return 0.0
        lane = lowest_bit(lanes >= best)
        if children[visits[visit, _NODE], lane] >= 0:
            visit = _enter(memory, children, visit, lane)
        elif visits[visit, lane] == round_:
            return best
        else:
            _make_exact(search, memory, visit, lane, round_)
            visit = 0
    return _OUT_OF_ROOM


@inner
def _lowest_reaching(search: Search, memory: Memory, round_: int, gain: float) -> tuple[int, int, int]:
    """The lowest allowed site with at least this gain, with its visit and lane."""
    _, (_, _, children, firsts, twins), sites, excluded, _, _, _ = search
    bounds, visits, _, _ = memory
    found = (len(sites), 0, 0)
    visit, start = as_int(0), 0
    while True:
        node, ahead = visits[visit, _NODE], (load(bounds, visit * WIDTH) >= gain) >> start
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
            if visit == _OUT_OF_ROOM:
                return _OUT_OF_ROOM, 0, 0
            if visits[visit, _ROUND] != round_:
                _tighten(search, memory, visit, round_)
            continue
        if visits[visit, lane] != round_:
            _make_exact(search, memory, visit, lane, round_)
        site = _first_allowed(as_int(firsts[node, lane]), twins, excluded)
        if bounds[visit, lane] >= gain and site < found[0]:
            found = (site, visit, lane)


@inner
def _pick(search: Search, memory: Memory, commit: bool, items: Array, gains: Array) -> bool:
    """Fill the places of `items` that are still -1. Returns False if it needs more memory."""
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
        best = _best_gain(search, memory, round_, TIE * value)
        if best <= 0:
            return best == 0
        site, visit, lane = _lowest_reaching(search, memory, round_, min(best, least_tying(best, value)))
        if site == _OUT_OF_ROOM:
            return False
        items[pick], gains[pick], bounds[visit, lane] = site, bounds[visit, lane], -1.0
        _tell_ancestors(bounds, visits, visit)
        if commit:
            value += site_gain(rule, sites, site, demand, commit)
            round_ += 1
    return True


@kernel
def best_sites(
    rule: Rule,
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
    """Each task's next `count` greedy picks, their gains, and how many gains and bounds that took.

    Without `commit` nothing is added, which gives the distinct sites of largest gain. Picks of negligible
    gain are left as -1. `excluded` is sorted.
    """
    tasks = len(spans) - 1
    items, gains = np.full((tasks, count), -1), np.zeros((tasks, count))
    evaluations, counters = np.zeros(tasks, np.int64), np.zeros(2, np.int64)
    scratch, task, room = new_scratch(), 0, 64
    while task < tasks:
        room *= 8
        memory = Memory(np.empty((room, WIDTH)), np.empty((room, WIDTH + 4), np.int32), counters, scratch)
        while task < tasks:
            demand = Demand(points, weights, levels, spans[task], spans[task + 1])
            whole = rule.decay == RADIUS
            for at in range(spans[task], spans[task + 1] if whole else 0):
                whole &= weights[at] % 1 == 0 and levels[at] % 1 == 0
            search = Search(rule, tree, sites, excluded, demand, heaviest(demand), whole)
            if not _pick(search, memory, commit, items[task], gains[task]):
                break
            evaluations[task], counters[_EVALUATIONS] = counters[_EVALUATIONS], 0
            task += 1
    return items, gains, evaluations
