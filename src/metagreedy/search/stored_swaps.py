"""Swaps on rows whose scores are all at hand, with every swap's gain kept current."""

import time
from functools import cached_property

import numpy as np

from metagreedy.kernels.rows.score_rows import Matrix
from metagreedy.kernels.shared.jit import Array
from metagreedy.kernels.swaps import stored
from metagreedy.kernels.swaps.iterated import run_rounds
from metagreedy.protocol import checks
from metagreedy.protocol.best_score import Levels
from metagreedy.search.neighbourhood import SHAKES, Neighbourhood, NewState, Swap
from metagreedy.search.swap_rules import EMPTY, ROUNDING, SwapRules

# Numbers in a table of scores that is made for the search, and in the table of places by items.
_MOST_SCORES, _MOST_REGAINS = 2**25, 2**26
_ITEMS_AT_A_TIME = 256
_LONGEST_CALL = 0.1


def score_table(floor: Levels, places: int, n_items: int) -> tuple[Matrix, Array] | None:
    """A matrix of the state's scores and the number of each row in it; None if memory forbids."""
    if places * n_items > _MOST_REGAINS:
        return None
    if (matrix := floor.rows.stored_scores()) is not None:
        return matrix, np.arange(*floor.span)
    if len(floor.weights) * n_items > _MOST_SCORES:
        return None
    table = np.empty((len(floor.weights), n_items))
    for start in range(0, n_items, _ITEMS_AT_A_TIME):
        stop = min(start + _ITEMS_AT_A_TIME, n_items)
        table[:, start:stop] = floor.scores(np.arange(start, stop)).T
    return checks.read_only(table), np.arange(len(table))


class StoredSwaps(Neighbourhood):
    def __init__(
        self, new_state: NewState, items: Array, rules: SwapRules, floor: Levels, matrix: Matrix, rows: Array
    ) -> None:
        super().__init__(new_state, items, rules)
        matter = floor.weights > 0
        if isinstance(matrix, tuple):
            matter &= matrix[0][rows + 1] > matrix[0][rows]
        self._matrix, self._idle_value = matrix, float((floor.weights * floor.levels)[~matter].sum())
        self._ledger = stored.open_ledger(
            matrix, rows[matter], floor.weights[matter], floor.levels[matter], self.items, rules.allowed.exclusions
        )
        self.evaluations = rules.allowed.n_items

    @property
    def value(self) -> float:
        return self._idle_value + float((self._ledger.weights * self._ledger.scores[:, 0]).sum())

    def put(self, place: int, item: int) -> None:
        stored.put(self._matrix, self._ledger, place, item)

    def best_swap(self, place: int, open_: Array) -> Swap | None:
        ledger = self._ledger
        gains = (ledger.gains + ledger.regains[place])[: len(open_)] - ledger.losses[place]
        gains[~open_] = -np.inf
        self.evaluations += len(gains)
        least = self.least_gain(max(gains.max(), 0.0))
        while (most := gains.max()) > least:
            item = int(np.argmax((gains >= most - ROUNDING * self.value) & (gains > least)))
            if (gain := stored.exact_gain(self._matrix, ledger, place, item)) > least:
                return Swap(place, item, gain)
            gains[item] = -np.inf
        return None

    def descend(self, *, once: bool = False, deadline: float = np.inf) -> None:
        if self.rules.depend_on_the_set:
            super().descend(once=once, deadline=deadline)
        else:
            tried = stored.descend(self._matrix, self._ledger, *self._margins, once)
            self.evaluations += tried * self.rules.allowed.n_items

    def iterate(self, random: np.random.Generator, deadline: float) -> Array:
        if self.rules.depend_on_the_set or EMPTY in self.items:
            return super().iterate(random, deadline)
        n_items, places = self.rules.allowed.n_items, len(self.items)
        # A large set takes several shakes at once, which mostly fall in regions of their own.
        sizes, rounds, done = np.array(SHAKES) * (1 + places // 20), 1, 0
        while (began := time.perf_counter()) < deadline:
            shakes = random.integers(n_items, size=(rounds, sizes.max()))
            shakes[np.arange(sizes.max()) >= sizes[(done + np.arange(rounds)) % len(sizes), None]] = -1
            run_rounds(self._matrix, self._ledger, shakes, *self._margins)
            now, done = time.perf_counter(), done + rounds
            self.evaluations += rounds * places * n_items
            # Few calls, yet none so long that it overruns the deadline or keeps Ctrl-C waiting.
            seconds = min((deadline - now) / 2, _LONGEST_CALL)
            rounds = max(1, min(4 * rounds, int(rounds * seconds / max(now - began, 1e-6))))
        return self.items

    @cached_property
    def _margins(self) -> tuple[float, float]:
        """What a swap must gain, and how close two gains must be to tie."""
        tie = ROUNDING * (self.value + float(self._ledger.gains.max(initial=0.0)))
        return max(float(self.rules.least_gain), tie), tie
