"""The answer to one task."""

from collections.abc import Sequence
from typing import Any

from metagreedy.kernels.shared.jit import Array
from metagreedy.protocol.items import Id
from metagreedy.protocol.objective import Objective


class Selection:
    """Chosen items in pick order.

    `items` are positions, `gains` what each added, and `value` is f(items). `evaluations` counts the gains
    and bounds that the search computed.
    """

    __slots__ = ("_is_shared", "_names", "evaluations", "gains", "items", "value")

    def __init__(
        self,
        objective: Objective,
        items: Array,
        gains: Array,
        value: float,
        is_shared: Array,
        evaluations: int,
    ) -> None:
        self.items, self.gains, self.value, self.evaluations = items, gains, value, evaluations
        self._is_shared = is_shared
        self._names: Objective | Sequence[dict[str, Any]] = objective

    @property
    def shared(self) -> Array:
        """The positions that came from the core, the shortlist or `initial`."""
        shared: Array = self.items[self._is_shared]
        return shared

    @property
    def personal(self) -> Array:
        personal: Array = self.items[~self._is_shared]
        return personal

    @property
    def ids(self) -> list[Id]:
        return [entry["id"] for entry in self._entries()]

    def to_dict(self) -> dict[str, Any]:
        """The selection as the command line and the service give it in JSON."""
        columns = self._entries(), self.gains.tolist(), self._is_shared.tolist()
        items = [
            dict(entry, role="shared" if shared else "personal", gain=gain)
            for entry, gain, shared in zip(*columns, strict=True)
        ]
        return {"value": self.value, "items": items}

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
        return f"Selection(value={self.value:.6g}, {shared=}, {personal=})"
