"""Who is served by which item."""

from collections.abc import Iterable
from typing import Any

from metagreedy.contracts.objective import Objective, checked_objective
from metagreedy.contracts.serving import serve
from metagreedy.goals.assignment import Assignment
from metagreedy.inputs import checks
from metagreedy.search.selection import Selection


def assign(objective: Objective, task: Any, items: Iterable[int] | Selection) -> Assignment:
    """Send each place or point of a task to the chosen item that serves it best.

    Among equally good items the first serves. Demand that no item reaches, or reaches within the objective's
    limit, is unserved. Under `Capacitated`, demand is split so as to serve it best in all. Under
    `MarketShare`, the loads are the demand won, and what the competitors win is unserved.

    Args:
        objective: `Costs`, `Roads`, `Proximity`, `Embedding`, `Capacitated`, or any other objective that
            serves each row by its best item. Those without distances, such as `FacilityLocation`, give
            costs of NaN.
        task: One task.
        items: The chosen positions, or a `Selection`.

    Returns:
        Each row's `item` and `cost`, each chosen item's `load`, the `mean_cost`, and a `summary()`.

    Raises:
        InputError: If the objective has no rows to serve, or the task or a position does not fit it.

    Example:
        >>> minutes = mg.Costs([[2, 9], [9, 1], [8, 7]], within=5)
        >>> served = mg.assign(minutes, [10, 30, 5], [0, 1])
        >>> served.item.tolist(), served.load.tolist(), served.unserved.tolist()
        ([0, 1, -1], [10.0, 30.0], [0.0, 0.0, 5.0])
    """
    n_items = checked_objective(objective).n_items
    chosen, required = (
        (items.items, items.shared) if isinstance(items, Selection) else (items, checks.NO_ITEMS)
    )
    return serve(objective, task, checks.positions("items", chosen, n_items), required)
