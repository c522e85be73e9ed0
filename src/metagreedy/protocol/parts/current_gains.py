"""What GraphCut and Modular share: a state that keeps every gain current."""

from metagreedy.kernels.shared.item_table import TableArrays
from metagreedy.kernels.shared.jit import Array
from metagreedy.kernels.totals import current_gains
from metagreedy.kernels.totals.current_gains import Cut
from metagreedy.protocol.parts.compiled_search import compiled_picks
from metagreedy.protocol.picks import Allowed, Picks
from metagreedy.protocol.state import State


class CurrentGains(State):
    """Every item's gain, lowered along the edges of each item that is added."""

    def __init__(self, graph: TableArrays, first: Cut) -> None:
        self._graph, self._cut, self._value = graph, first._replace(gains=first.gains.copy()), 0.0

    @property
    def value(self) -> float:
        return self._value

    def gains(self, items: Array) -> Array:
        gains: Array = self._cut.gains[items]
        return gains

    def add(self, item: int) -> None:
        self._value += current_gains.add(self._graph, self._cut, item)

    def fixed_gains(self) -> Array | None:
        return None if self._cut.penalty else self._cut.gains

    def greedy_picks(self, count: int, allowed: Allowed) -> Picks:
        picks = compiled_picks(current_gains.best_items, count, allowed, self._graph, self._cut, self._value)
        self._value = picks.added_to(self._value)
        return picks
