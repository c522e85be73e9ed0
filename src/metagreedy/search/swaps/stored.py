"""Fast interchange and iterated local search, for p-median and other objectives whose scores are stored.

The gain, extra and loss tables of Resende and Werneck keep the value of every swap up to date. They and the
references are in `kernels.swaps.fast_interchange`. The whole search runs there unless constraints depend on
the chosen set. In that case Python chooses each swap from the same tables.
"""

from functools import cached_property

import numpy as np

from metagreedy.contracts import progress
from metagreedy.contracts.best_score import Levels
from metagreedy.contracts.progress import search_time
from metagreedy.inputs import checks
from metagreedy.kernels.shared.jit import Array
from metagreedy.kernels.swaps import fast_interchange
from metagreedy.kernels.swaps.fast_interchange import iterated_local_search
from metagreedy.kernels.swaps.storage import Storage
from metagreedy.kernels.travel.table import StoredCosts
from metagreedy.search.swaps.neighbourhood import PERTURBATION_SIZES, Neighbourhood, NewState, Swap
from metagreedy.search.swaps.rules import EMPTY, ROUNDING, SwapRules

# The most entries in a table of scores that is built for the search, and in the slots-by-items extra table.
_MOST_SCORES, _MOST_EXTRAS = 2**24, 2**26
# The most entries of the extra table that are scanned for each swap, and the work before the first report.
_MOST_SCANNED, _WORK_AT_FIRST = 2**21, 2**25
_LONGEST_CALL, _MOST_ROUNDS = 0.05, 256  # seconds, and rounds of iterated local search in one call


def has_room_for_table(slots: int, n_rows: int, n_items: int) -> bool:
    return slots * n_items <= _MOST_EXTRAS and n_rows * n_items <= _MOST_SCORES


def storage_of(base: Levels, slots: int, n_items: int) -> tuple[Storage, Array] | None:
    """Return the stored scores and the number of each row in them, or None if they need too much memory.

    `base` is the state that holds only the fixed items.
    """
    if slots * n_items > _MOST_EXTRAS:
        return None
    if (costs := base.rows.stored_costs()) is not None:
        return costs, np.arange(*base.span)
    if (matrix := base.rows.stored_scores()) is not None:
        if isinstance(matrix, tuple):  # Numba would compile anew for each mix of writable arrays.
            matrix = checks.read_only(matrix[0]), checks.read_only(matrix[1]), checks.read_only(matrix[2])
        return matrix, np.arange(*base.span)
    if not has_room_for_table(slots, len(base.weights), n_items):
        return None
    table = np.ascontiguousarray(base.scores(np.arange(n_items)).T)
    return checks.read_only(table), np.arange(len(table))


class StoredSwaps(Neighbourhood):
    def __init__(
        self,
        new_state: NewState,
        items: Array,
        rules: SwapRules,
        base: Levels,
        storage: Storage,
        rows: Array,
    ) -> None:
        super().__init__(new_state, items, rules)
        weights, levels = base.weights, base.levels
        n_items, exclusions, is_active = rules.allowed.n_items, rules.allowed.exclusions, weights > 0
        # The tables identify an item by its column in the storage. An extra last entry maps EMPTY to itself.
        self._item_in = self._column_of = np.arange(n_items + 1)
        self._item_in[EMPTY] = EMPTY
        if isinstance(storage, StoredCosts):
            if len(order := storage.table.items):
                self._item_in, self._column_of = (
                    np.append(order, EMPTY),
                    np.append(storage.table.column_of, EMPTY),
                )
                exclusions = np.concatenate([exclusions[order], exclusions[n_items:]])
        elif isinstance(storage, tuple):
            is_active &= storage[0][rows + 1] > storage[0][rows]
        self._storage, self._constant_value = storage, float((weights * levels)[~is_active].sum())
        self._tables = fast_interchange.new_tables(
            storage,
            rows[is_active],
            weights[is_active],
            levels[is_active],
            self._column_of[self.items],
            exclusions,
        )
        rows_at_first = 1 + _WORK_AT_FIRST // (n_items + len(items))
        for part in progress.Pace("assigning", rows_at_first).slices(len(self._tables.rows)):
            fast_interchange.fill(storage, self._tables, part.start, part.stop)
        self.evaluations, self._began = n_items, search_time()

    @property
    def value(self) -> float:
        return self._constant_value + float((self._tables.weights * self._tables.scores[:, 0]).sum())

    def put(self, slot: int, item: int) -> None:
        fast_interchange.put(self._storage, self._tables, slot, self._column_of[item])
        self.items[slot] = item

    def best_swap(self, slot: int, open_: Array) -> Swap | None:
        tables = self._tables
        gains = (tables.gains + tables.extras[slot])[self._column_of[:-1]] - tables.losses[slot]
        gains[~open_] = -np.inf
        self.evaluations += len(gains)
        least = self.least_gain(max(gains.max(), 0.0))
        while (most := gains.max()) > least:
            item = int(np.argmax((gains >= most - ROUNDING * self.value) & (gains > least)))
            if (
                gain := fast_interchange.exact_gain(self._storage, tables, slot, self._column_of[item])
            ) > least:
                return Swap(slot, item, gain)
            gains[item] = -np.inf
        return None

    def descend(self, *, once: bool = False) -> None:
        if self.rules.depend_on_the_set:
            super().descend(once=once)
            return
        # Looking at every slot for each swap gives the better local optimum, but is too slow for a large
        # table.
        slots, n_items = len(self.items), self.rules.allowed.n_items
        width = 1 if once or slots * n_items > _MOST_SCANNED else slots
        work = width * n_items + len(self._tables.rows) * (1 + n_items // slots)
        pace, turns = progress.Pace("swapping", 1 + _WORK_AT_FIRST // work), np.zeros(2, np.int64)
        for part in pace.slices(slots if once else None):
            before = int(turns[0])
            fast_interchange.descend(self._storage, self._tables, *self._margins, width, part.stop, turns)
            self.items = self._item_in[self._tables.members]
            self.evaluations += (int(turns[0]) - before) * width * n_items
            if turns[1] * width >= slots:
                return

    def iterate(self, random: np.random.Generator, deadline: float) -> None:
        if self.rules.depend_on_the_set or EMPTY in self.items:
            super().iterate(random, deadline)
            return
        n_items, slots = self.rules.allowed.n_items, len(self.items)
        # A large set gets larger perturbations, because their changes mostly fall in separate regions.
        sizes, rounds, done = np.array(PERTURBATION_SIZES) * (1 + slots // 20), 1, 0
        # A round cannot be interrupted. On a large table it takes about as long as a part of the first
        # descent.
        per_round = (search_time() - self._began) / 8 if slots * n_items > _MOST_SCANNED else 0.0
        while (began := search_time()) + per_round < deadline:
            perturbations = random.integers(n_items, size=(rounds, sizes.max()))
            perturbations[np.arange(sizes.max()) >= sizes[(done + np.arange(rounds)) % len(sizes), None]] = -1
            iterated_local_search(self._storage, self._tables, perturbations, *self._margins)
            self.items = self._item_in[self._tables.members]
            progress.report("swapping", done + rounds, 0)
            now, done = search_time(), done + rounds
            self.evaluations += rounds * slots * n_items
            per_round = (now - began) / rounds if per_round else 0.0
            # Make few calls, but none so long that it overruns the deadline or delays Ctrl-C.
            seconds = min((deadline - now) / 2, _LONGEST_CALL)
            rounds = max(1, min(4 * rounds, _MOST_ROUNDS, int(rounds * seconds / max(now - began, 1e-6))))

    @cached_property
    def _margins(self) -> tuple[float, float]:
        """The least gain for which a swap is made, and the difference within which two gains tie."""
        tie = ROUNDING * (self.value + float(self._tables.gains.max(initial=0.0)))
        return max(float(self.rules.least_gain), tie), tie
