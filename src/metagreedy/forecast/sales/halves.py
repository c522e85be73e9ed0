"""A period cut in two, so that a history of one period can be backtested inside itself.

Tastes show in both halves, while chance and one-off orders show in only one. The reader has the date of each
row, so it lets the tasks of the first period carry their first halves into `fit`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from metagreedy.contracts.objective import Objective
from metagreedy.forecast.sales.history import Sales, SalesHistory, summed

_FEWEST_REPEATS = 20


class SalesWithFirstHalf(csr_array):  # type: ignore[misc]
    """A shop's sales in one period. Rows that SciPy derives from it have no `first_half`."""

    first_half: csr_array | None = None


def first_half_of(objective: Objective, task: Any) -> Sales | None:
    half = task.first_half if isinstance(task, SalesWithFirstHalf) else None
    return None if half is None or half.shape != task.shape else Sales.of(objective, half)


def in_halves(
    history: SalesHistory, first_halves: Sequence[Sales | None], shops: Sequence[str]
) -> SalesHistory | None:
    """Return a history of one period as one of two halves, or None if they could not be compared."""
    [period], n_items = history.periods, history.n_items
    known = {shop: half for shop, half in zip(shops, first_halves, strict=True) if half is not None}
    if len(known) < len(shops) or not known.keys() >= period.shops.keys():
        return None
    halves, repeats = [], 0
    for shop, (items, amounts) in period.shops.items():
        # An order that is returned in the second half counts in neither.
        early = np.minimum(summed([known[shop]], n_items)[items], amounts)
        late = np.where(np.isclose(early, amounts, rtol=1e-9, atol=0), 0, amounts - early)
        halves += [Sales(items[half > 0], half[half > 0]) for half in (early, late)]
        repeats += int(np.count_nonzero((early > 0) & (late > 0)))
    # If no shop sells a product in both halves, the rows are totals that bear the date of one of their sales.
    if repeats < _FEWEST_REPEATS:
        return None
    names = [shop for shop in period.shops for _ in range(2)]
    return SalesHistory(n_items).updated(
        halves, np.tile(np.arange(2, dtype=np.int64), len(period.shops)), names
    )
