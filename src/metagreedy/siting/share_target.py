"""A share of the demand or of the value as a target, for any monotone submodular objective.

This is the submodular cover problem (Wolsey, 1982). Everything here needs only the objective's gains, or the
scores of its rows. `set_covering` is much stronger where the problem has that form.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from functools import cached_property
from itertools import chain, pairwise
from typing import Any, NoReturn

import numpy as np

from metagreedy.contracts.batch import Batch
from metagreedy.contracts.best_score import Levels, adds_in_bulk
from metagreedy.contracts.capabilities import capacity_of, goal_of, unwrapped
from metagreedy.contracts.objective import Objective
from metagreedy.contracts.picks import Allowed
from metagreedy.contracts.progress import OutOfTime, abandoned_at, report, search_time, stopping_when
from metagreedy.contracts.serving import serve
from metagreedy.contracts.state import State
from metagreedy.errors import InputError
from metagreedy.inputs import checks
from metagreedy.kernels.shared.jit import TIE, Array
from metagreedy.objectives.item_scores import ItemScores
from metagreedy.objectives.points.nearby import NearbyPoints
from metagreedy.objectives.points.rows import PointRows
from metagreedy.search.certificate import subgradient_descent
from metagreedy.search.greedy import LAZY, Optimizer
from metagreedy.search.maximize import maximize
from metagreedy.search.time_limit import GRACE_SECONDS, scores_too_slow
from metagreedy.siting.cover_problem import SHORTFALL
from metagreedy.siting.graded_points import LevelScaling, threshold_greedy

_BOUNDING_STEPS, _TELLING_SHARE = 8, 0.4
# With more pairs of a point and a site than this, a tree finds so many of the largest gains.
_MOST_SWEPT, _GAINS_FROM_TREE = 2**25, 16
# All sets of a size are tried if they are no more than this: with gains to prune by, and without.
_MOST_PRUNED_SETS, _MOST_SETS = 200_000, 1000
# Once greedy is out of time, each pick is the best of about so many random items.
_HASTY_SAMPLE = 8
# Levels are scaled so many times on a sample of the sites, and then on all if one pass fits this share of
# the time that is left.
_STEPS_ON_SAMPLE, _STEPS_ON_ALL, _SHARE_PER_PASS = 10, 12, 0.7
# An estimate of the time for scoring is checked by a trial if it is above so many seconds.
_QUICK_SCORING = 0.1


class ShareTarget:
    """The share to reach for one task: whether some items do, and how few might."""

    def __init__(self, objective: Objective, task: Any, share: float, fixed: Array, excluded: Array) -> None:
        self.objective, self.task, self.share, self.fixed = objective, task, share, fixed
        self.allowed = Allowed(objective.n_items, np.sort(excluded))
        self.candidates, self._free = self.allowed.items(), self.allowed.without(fixed).items()
        goal, self.capacity = goal_of(objective), capacity_of(objective)
        self.counts_demand = goal.serves_demand or self.capacity is not None
        self._splits_by_score = self.counts_demand and not goal.serves_demand
        self.counts_value = goal.value_is_demand or not self.counts_demand
        self.was_hasty = self.lacks_time_for_all_sites = False

    @cached_property
    def whole(self) -> float:
        if self.counts_demand:
            return float(serve(self.objective, self.task, checks.NO_ITEMS).demand.sum())
        if (nearby := _nearby(self._batch_with(checks.NO_ITEMS).states()[0])) is None:
            return self.objective.value(self.task, range(self.objective.n_items))
        nearby.add(_shuffled(np.arange(self.objective.n_items)))
        return nearby.value

    @property
    def needed(self) -> float:
        return self.share * (1 - SHORTFALL) * self.whole

    def share_of(self, items: Array, value: float | None = None) -> float:
        """What these items reach. Their `value`, if it is known, may spare the work."""
        if not self.whole:
            return 1.0
        if not self.counts_value:
            return serve(self.objective, self.task, items).share_served
        return min((self.objective.value(self.task, items) if value is None else value) / self.whole, 1.0)

    def is_enough(self, items: Array, value: float | None = None) -> bool:
        if self.capacity is not None and self.capacity[items].sum() < self.needed:
            return False
        return self.share_of(items, value) >= self.share * (1 - SHORTFALL)

    def refuse(self, verb: str, most: float) -> NoReturn:
        of = "the demand" if self.counts_demand else "the value of all items"
        raise InputError(
            f"share={self.share:g} is out of reach: all allowed items together {verb} only "
            f"{np.floor(most * 1e4) / 100:g}% of {of}; lower the share, or add items or widen the limit"
        )

    def check_room(self) -> None:
        if self.capacity is not None and (room := self.capacity[self.candidates].sum()) < self.needed:
            self.refuse("have room for", room / self.whole)

    def check_time_for_all_sites(self, deadline: float) -> None:
        """Make all picks hasty if a wrapper cannot score every site by the deadline."""
        if self._slow_scores is not None:
            self.lacks_time_for_all_sites = self._slow_scores.seconds_for_all() > deadline - search_time()

    @cached_property
    def _slow_scores(self) -> ItemScores | None:
        """A wrapper's scores, if one pass over all sites takes so long that it may have to be interrupted."""
        if unwrapped(self.objective) is self.objective:
            return None
        return scores_too_slow(self.objective, self._batch_with(checks.NO_ITEMS), GRACE_SECONDS)

    def greedy(self, items: Array, deadline: float) -> Array:
        """Add greedy's picks until these items reach the share. After the deadline, picks are hasty."""
        self.check_room()
        state, count, too_few = self._batch_with(items).states()[0], 1, len(items)
        values = [state.value]
        while not self.is_enough(items, state.value):
            report("greedy", len(items), 0)
            began, too_few, allowed = search_time(), len(items), self.allowed.without(items)
            self.was_hasty = began > deadline or self.lacks_time_for_all_sites
            picks, values = self._next_picks(state, count, allowed, deadline)
            if not len(picks):
                # Under capacities, an item that raises no score may still let more demand be served.
                if not self._splits_by_score or not len(picks := allowed.items()[:count]):
                    self.refuse("reach", self.share_of(items, state.value))
                for item in picks.tolist():
                    state.add(item)
            items, now = np.append(items, picks), search_time()
            seconds = 0.1 if self.was_hasty else min(max((deadline - now) / 2, 0.1), 1.0)
            count = max(1, min(2 * count, int(count * seconds / max(now - began, 1e-6))))

        def suffice(size: int) -> bool:
            return self.is_enough(items[:size], values[size - too_few] if self.counts_value else None)

        return items[: bisect_left(range(len(items)), True, too_few, key=suffice)]

    def _next_picks(
        self, state: State, count: int, allowed: Allowed, deadline: float
    ) -> tuple[Array, list[float]]:
        """Add about `count` picks. Returns them, and the value before the first and after each."""
        values, picks = [state.value], list[int]()
        if not self.was_hasty:
            # Under capacities or against competitors, a single pick may take seconds.
            latest = deadline + GRACE_SECONDS
            try:
                with stopping_when((lambda *_: search_time() > latest) if self._slow_scores else None):
                    made = LAZY.extend(state, count, allowed)
                return made.items[made.items >= 0], (values[0] + np.append(0.0, made.gains.cumsum())).tolist()
            except OutOfTime as stop:
                self.was_hasty, picks = True, stop.picks
                values += (values[0] + np.cumsum(stop.gains)).tolist()
                allowed = allowed.without(np.array(picks, np.int64))
        if self.counts_value and (nearby := _nearby(state)) is not None:
            assert isinstance(state, Levels)
            found, gains = threshold_greedy(nearby, allowed.items(), self.needed, len(allowed.excluded))
            state.all_levels[nearby.rows] = nearby.levels
            return found, (values[0] + np.append(0.0, gains.cumsum())).tolist()
        sampler = Optimizer("stochastic", 1 / math.e, seed=len(allowed.excluded))
        queue = sampler.queue(state, allowed, len(self._free) // _HASTY_SAMPLE)
        while len(picks) < count and (pick := queue.take(values[-1])):
            state.add(pick[0])
            picks.append(pick[0])
            values.append(state.value)
        return np.array(picks, np.int64), values

    def count_by_room(self, items: Array) -> int:
        """A lower bound from capacities alone, given greedy's items."""
        least = min(len(items) - len(self.fixed), 1)
        if self.capacity is not None:
            missing = self.needed - self.capacity[self.fixed].sum()
            least = max(least, _fewest_adding_up(self.capacity[self._free], missing))
        return len(self.fixed) + least

    def least_count(self, items: Array, deadline: float) -> int:
        """A lower bound from capacities and from diminishing gains, given items in greedy's order."""
        n_fixed = len(self.fixed)
        least = self.count_by_room(items) - n_fixed
        if self.counts_value and n_fixed + least < len(items):
            # By submodularity, a selection's gains over any set must add up to what that set still lacks.
            # That says most about the middle of greedy's way, so those sets come first if time is short.
            sizes = range(n_fixed, len(items), len(items) // _BOUNDING_STEPS + 1)
            middle = int(_TELLING_SHARE * len(sizes))
            with suppress(_DeadlineError), self._cut_short_at(deadline):
                for state in chain(self._states(items, sizes[middle:]), self._states(items, sizes[:middle])):
                    gains = self._largest_gains(state, deadline)[1]
                    least = max(least, _fewest_adding_up(gains, self.needed - state.value))
                    if n_fixed + least == len(items):
                        break
        return n_fixed + least

    def _states(self, items: Array, sizes: range) -> Iterator[State]:
        """The state with the first so many items, for each of the rising sizes."""
        batch = self._batch_with(checks.NO_ITEMS)
        for done, size in pairwise([0, *sizes]):
            batch.add(items[done:size])
            yield batch.states()[0]

    def _cut_short_at(self, deadline: float) -> AbstractContextManager[None]:
        """On points, on roads and in wrappers, a search for gains may be long, so it is stopped inside."""
        return abandoned_at(deadline + GRACE_SECONDS if self._slow_scores or self._adds_in_bulk else np.inf)

    @cached_property
    def _adds_in_bulk(self) -> bool:
        return any(map(adds_in_bulk, self._batch_with(checks.NO_ITEMS).level_states() or ()))

    @cached_property
    def has_many_points(self) -> bool:
        """Whether the scores are of points, and a pass over all pairs of a point and a site takes long."""
        states = self._batch_with(checks.NO_ITEMS).level_states() if self.counts_value else None
        return any(
            isinstance(state.rows, PointRows) and len(state.weights) * len(self._free) > _MOST_SWEPT
            for state in states or ()
        )

    def scaled_count(self, items: Array, deadline: float) -> int:
        """A Lagrangian bound for a task that `has_many_points`, given items in greedy's order."""
        state, least, n_picks = self._batch_with(self.fixed).states()[0], 0, len(items) - len(self.fixed)
        if not n_picks or search_time() > deadline or (nearby := _nearby(state)) is None:
            return len(self.fixed)
        assert isinstance(state, Levels)
        with suppress(_DeadlineError), abandoned_at(deadline):
            scaling = LevelScaling(nearby, items[len(self.fixed) :], self._free)
            until = search_time() + (deadline - search_time()) / 4
            for done in range(_STEPS_ON_SAMPLE):
                report("lower bound", done, 0)
                began = search_time()
                scaling.step(scaling.sample)
                if (now := search_time()) > until:
                    break
            if (now - began) * len(self._free) > _SHARE_PER_PASS * (deadline - now) * len(scaling.sample):
                # There is no time for the gains of all sites, but the tree may find the largest.
                state.all_levels[nearby.rows] = nearby.levels
                least = _fewest_adding_up(self._largest_gains(state, deadline)[1], self.needed - state.value)
            for done in range(_STEPS_ON_ALL if not least else 0):
                report("lower bound", _STEPS_ON_SAMPLE + done, 0)
                missing = self.needed * (1 - TIE) - nearby.value
                least = max(least, _fewest_adding_up(scaling.step(self._free, 1 / (1 + done / 3)), missing))
                if least >= n_picks:
                    break
        return len(self.fixed) + least

    def lagrangian_count(self, items: Array, least: int, deadline: float) -> int:
        """Raise the bound `least`, if each row is served by its best item.

        The argument of `least_count` holds for any levels of the rows, and not only for those that a set
        gives. Subgradient steps look for levels at which one item fewer than `items` falls short.
        """
        states = self._batch_with(self.fixed).level_states() if self.counts_value else ()
        if not states or search_time() > deadline:
            return least
        state, n_fixed = states[0], len(self.fixed)
        floor = state.levels.copy()

        def bound_at(levels: Array, count: int) -> tuple[float, Array]:
            nonlocal least
            state.levels[:] = levels
            best, gains = self._largest_gains(state, deadline)
            least = max(least, n_fixed + _fewest_adding_up(gains, self.needed - state.value))
            best = best[:count][gains[: min(count, len(best))] > 0]
            repeats = np.count_nonzero(gains[:count]) / max(len(best), 1)
            return state.value + float(gains[:count].sum()), repeats * (state.scores(best) > levels).sum(
                axis=0
            )

        def descend(size: int, until: float) -> None:
            state.levels[:] = floor
            state.add_many(items[n_fixed:size])
            subgradient_descent(
                lambda levels: bound_at(levels, size - n_fixed),
                state.levels.copy(),
                floor,
                state.weights,
                state.value,
                lambda *_: least <= size and search_time() < until,
            )

        with suppress(_DeadlineError), self._cut_short_at(deadline):
            if least < len(items):
                descend(len(items) - 1, (search_time() + deadline) / 2)
            if least < len(items) - 1:  # Levels that suit the size at the bound may prove that one too small.
                descend(least, deadline)
        return least

    def _largest_gains(self, state: State, deadline: float) -> tuple[Array, Array]:
        """The free items of largest gain, and upper bounds on all gains in falling order."""
        free = self._free
        if isinstance(state, Levels) and len(state.weights) * len(free) > _MOST_SWEPT:
            _check_time(deadline)
            if state.rows.site_layout(None) is not None:
                picks = state.largest(_GAINS_FROM_TREE, self.allowed.without(self.fixed))
                assert picks is not None
                # The tree may give an item that is short of the best by a tie's width.
                gains = np.sort(picks.gains[0])[::-1] + 2 * TIE * (state.value + picks.gains.sum())
                return picks.items[picks.items >= 0], np.pad(gains, (0, len(free)), "edge")
        parts, done, size = [], 0, 256
        while done < len(free):
            if done:
                _check_time(deadline)
            began = search_time()
            parts.append(state.gains(free[done : done + size]))
            done, size = done + size, size * 4 if search_time() - began < 0.03 else size
        gains = np.concatenate(parts)
        order = np.argsort(-gains, kind="stable")
        return free[order], gains[order]

    def fewer_by_swaps(self, items: Array, least: int, deadline: float) -> Array:
        """Try smaller sizes with the swap search: in growing steps while that works, and then one by one."""
        step, seconds, failures = 1, 0.0, 0
        while len(items) > least and failures < 3 and (left := deadline - (began := search_time())) > 0:
            size, limit = max(len(items) - step, least), min(max(seconds, 0.02) * 4**failures, left)
            found = maximize(
                self.objective,
                self.task,
                size,
                self.fixed,
                self.allowed.excluded,
                optimizer="swap",
                time_limit=limit,
            )
            seconds = seconds or search_time() - began
            if self.is_enough(found.items, found.value):
                items, step, failures = found.items, 1 if failures else 2 * step, 0
            else:
                step, failures = 1, failures + (step == 1)
            report("swaps", len(items), 0)
        return items

    def fewest_of_all_sets(self, items: Array, least: int, deadline: float) -> tuple[Array, int]:
        """Try every set of each size from the bound upwards, where they are few. Returns items and bound."""
        most = _MOST_PRUNED_SETS if self.counts_value else _MOST_SETS
        with suppress(_DeadlineError), self._cut_short_at(deadline):
            while least < len(items) and math.comb(len(self._free), least - len(self.fixed)) <= most:
                found = self._completed(self.fixed, self._free, least - len(self.fixed), deadline)
                if found is not None:
                    return found, least
                least += 1
        return items, least

    def _completed(self, items: Array, free: Array, count: int, deadline: float) -> Array | None:
        """Branch and bound for `count` of the free items that make these enough."""
        _check_time(deadline, "trying all sets")
        if not count:
            return items if self.is_enough(items) else None
        ceilings = np.full(len(free), np.inf)
        if self.counts_value:
            state = self._batch_with(items).states()[0]
            gains = state.gains(free)
            order = np.argsort(-gains, kind="stable")
            free, ceilings = free[order], state.value + np.convolve(gains[order], np.ones(count), "valid")
        for at in range(len(free) - count + 1):
            if ceilings[at] < self.needed * (1 - TIE):
                break
            found = self._completed(np.append(items, free[at]), free[at + 1 :], count - 1, deadline)
            if found is not None:
                return found
        return None

    def in_greedy_order(self, items: Array) -> Array:
        others = np.setdiff1d(np.arange(self.objective.n_items), items)
        return maximize(self.objective, self.task, len(items), self.fixed, others).items

    def seconds_to_score(self, count: int) -> float:
        """An estimate of the time that scoring so many items takes, which a search must leave for its end."""
        setup, each = self._scoring_pace
        if count * each < _QUICK_SCORING or not self._adds_in_bulk:
            return 1.3 * (setup + count * each)
        began = search_time()  # Many items take far less time together, so a trial is cheap.
        self._batch_with(_shuffled(self.candidates)[:count])
        return 1.3 * (search_time() - began)

    @cached_property
    def _scoring_pace(self) -> tuple[float, float]:
        some, began = self.candidates[:: len(self.candidates) // 8 + 1], search_time()
        batch, started = self._batch_with(checks.NO_ITEMS), search_time()
        batch.add(some)
        return started - began, (search_time() - started) / max(len(some), 1)

    def _batch_with(self, items: Array) -> Batch:
        batch = self.objective.start_batch([self.task])
        batch.add(items)
        return batch


class _DeadlineError(Exception):
    """The time for a bound ran out. What was proven before still holds."""


def _check_time(deadline: float, stage: str = "lower bound") -> None:
    report(stage, 0, 0)
    if search_time() > deadline:
        raise _DeadlineError


def _nearby(state: State) -> NearbyPoints | None:
    if isinstance(state, Levels) and isinstance(state.rows, PointRows) and len(state.weights):
        return state.rows.nearby(state.all_weights, state.all_levels, state.span)
    return None


def _shuffled(items: Array) -> Array:
    """In this order, sites soon spread over all the demand, so that the later ones change little."""
    return np.random.default_rng(0).permutation(items)


def _fewest_adding_up(amounts: Array, missing: float) -> int:
    return int(np.searchsorted(np.append(0.0, np.sort(amounts)[::-1].cumsum()), missing))
