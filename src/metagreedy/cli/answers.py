"""One task's selection, with who is served by what, as the output formats and the report need it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from metagreedy.data.siting.wording import summary_of
from metagreedy.protocol.assignment import Assignment
from metagreedy.search.selection import Selection

_ROLES_WITHOUT_MODEL = {"shared": "required", "personal": "chosen"}


@dataclass(frozen=True)
class Answer:
    name: str
    selection: Selection
    task: Any = None
    served: Assignment | None = None
    limit: float | None = None
    """The cost for which the share within it is given."""
    from_model: bool = True
    detailed: bool = False
    """Whether loads and costs go into the data, and not only into the sentences."""
    minimises_cost: bool = False
    """Its value and gains then hold an arbitrary constant, and mean nothing to a reader."""
    findings: Sequence[str] = ()
    """What is proven about it."""

    @property
    def unit(self) -> str | None:
        return None if self.served is None or self.served.terms is None else self.served.terms.unit

    def to_dict(self) -> dict[str, Any]:
        answer, served = self.selection.to_dict(), self.served
        if not self.from_model:
            for item in answer["items"]:
                item["role"] = _ROLES_WITHOUT_MODEL[item["role"]]
        if served is None or not self.detailed:
            return answer
        for item, load, cost in zip(
            answer["items"], served.load.tolist(), _cost_by_item(served), strict=True
        ):
            item["load"] = load
            if served.terms:
                item["mean_cost"] = cost / load if load else None
        return {"served": summary_of(served, self.limit), **answer}


def _cost_by_item(served: Assignment) -> list[float]:
    flows = served.flows
    totals = np.bincount(flows.item, flows.amount * flows.cost, served.items.max(initial=-1) + 1)
    return list(map(float, totals[served.items]))
