"""The answer to one task."""

from collections.abc import Sequence
from typing import Any

from metagreedy.contracts.objective import Objective
from metagreedy.inputs.items import Id
from metagreedy.kernels.shared.jit import TIE, Array


class Selection:
    """Chosen items, in pick order. An item that was swapped in stands where the one that left stood.

    Attributes:
        items: Their positions.
        gains: What each added to those before it.
        value: The score of them all.
        evaluations: How many gains and bounds the search computed.
        upper_bound: With `certify=True`, a value that no selection for this request exceeds; else None.
        cost_bound: If the objective minimises cost, the same as a mean cost that no selection goes below,
            unless it serves less demand.
        notes: Sentences that say what a time limit cut short. There are usually none.

    Example:
        >>> chosen = mg.maximize(mg.Modular(3, ids=["tea", "milk", "jam"]), [2, 5, 0], 3)
        >>> chosen.ids, chosen.value, chosen.idle
        (['milk', 'tea', 'jam'], 7.0, array([2]))
    """

    __slots__ = (
        "_is_shared",
        "_n_fixed",
        "_names",
        "cost_bound",
        "evaluations",
        "gains",
        "items",
        "notes",
        "upper_bound",
        "value",
    )

    def __init__(
        self,
        objective: Objective,
        items: Array,
        gains: Array,
        value: float,
        is_shared: Array,
        evaluations: int,
        n_fixed: int = 0,
    ) -> None:
        self.items, self.gains, self.value, self.evaluations = items, gains, value, evaluations
        self._is_shared, self._n_fixed = is_shared, n_fixed
        self._names: Objective | Sequence[dict[str, Any]] = objective
        self.upper_bound: float | None = None
        self.cost_bound: float | None = None
        self.notes: tuple[str, ...] = ()

    @property
    def shared(self) -> Array:
        """The positions that came from the core, the shortlist or `initial`."""
        shared: Array = self.items[self._is_shared]
        return shared

    @property
    def personal(self) -> Array:
        """The other positions."""
        personal: Array = self.items[~self._is_shared]
        return personal

    @property
    def idle(self) -> Array:
        """The picks that gained nothing. They only fill the k slots, lowest position first."""
        picks: Array = self.items[self._n_fixed :]
        return picks[self.gains[self._n_fixed :] <= TIE * abs(self.value)]

    @property
    def ids(self) -> list[Id]:
        """The items' ids."""
        return [entry["id"] for entry in self._entries()]

    def to_dict(self) -> dict[str, Any]:
        """The selection as the command line and the service give it in JSON.

        Returns:
            The `value`, and `items` with each one's id, role and gain. If any picks gained nothing, `idle`
            lists their ids. A certified selection also has its `upper_bound`, and any `cost_bound`.
            Any `notes` follow.

        Example:
            >>> mg.maximize(mg.Modular(2, ids=["tea", "milk"]), [2, 5], 1).to_dict()
            {'value': 5.0, 'items': [{'id': 'milk', 'role': 'personal', 'gain': 5.0}]}
        """
        columns = self._entries(), self.gains.tolist(), self._is_shared.tolist()
        items: list[dict[str, Any]] = [
            dict(entry, role="shared" if shared else "personal", gain=gain)
            for entry, gain, shared in zip(*columns, strict=True)
        ]
        negligible = TIE * abs(self.value)
        idle = [item["id"] for item in items[self._n_fixed :] if item["gain"] <= negligible]
        shown = {"value": self.value, "items": items} | ({"idle": idle} if idle else {})
        if self.upper_bound is not None:
            shown["upper_bound"] = self.upper_bound
        if self.cost_bound is not None:
            shown["cost_bound"] = self.cost_bound
        if self.notes:
            shown["notes"] = list(self.notes)
        return shown

    def _entries(self) -> Sequence[dict[str, Any]]:
        names = self._names
        return names.selection_entries(self.items.tolist()) if isinstance(names, Objective) else names

    def __getstate__(self) -> tuple[None, dict[str, Any]]:
        # A pickled selection takes the names of its own items along, not the whole catalogue.
        return None, {name: getattr(self, name) for name in self.__slots__} | {"_names": self._entries()}

    def __len__(self) -> int:
        return len(self.items)

    def __repr__(self) -> str:
        shared, personal = self.shared.tolist(), self.personal.tolist()
        idle = f", idle={self.idle.tolist()}" if len(self.idle) else ""
        return f"Selection(value={self.value:.6g}, {shared=}, {personal=}{idle})"
