"""One task's selection, with who is served by what, as the output formats and the report need it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

from metagreedy.data.left_out import LeftOut
from metagreedy.goals.assignment import Assignment, cost_by_item, item_figures
from metagreedy.goals.base import NO_COSTS, Goal
from metagreedy.goals.summary import cost_line, summary_of
from metagreedy.kernels.shared.jit import Array
from metagreedy.search.selection import Selection

_ROLES_WITHOUT_MODEL = {"shared": "required", "personal": "chosen"}


@dataclass(frozen=True)
class Answer:
    name: str
    selection: Selection
    task: Any = None
    assignment: Assignment | None = None
    """For the rows of the task."""
    limit: float | None = None
    """The cost for which the share within it is given."""
    from_model: bool = True
    detailed: bool = False
    """Whether loads and costs go into the data, and not only into the sentences."""
    goal: Goal = NO_COSTS
    findings: Sequence[str] = ()
    """What is proven about it."""
    left_out: LeftOut = field(default_factory=LeftOut)
    """Demand that is in the user's files, but not in the task."""
    opening: Array | None = None
    """The cost of opening each of the objective's items, if that was weighed."""

    @cached_property
    def served(self) -> Assignment | None:
        """The assignment, with what was left out as one more unserved row. Its shares are of all demand."""
        return None if self.assignment is None else self.left_out.added_to(self.assignment)

    @property
    def left_out_line(self) -> str:
        return self.left_out.sentence(None if self.served is None else self.served.total_demand)

    @property
    def headline(self) -> str:
        """The costs, and what was left out. Empty if there is neither."""
        costs = cost_line(self.served, self.limit) if self.served else ""
        return f"{costs} {self.left_out_line}".strip()

    @property
    def unit(self) -> str | None:
        return None if self.served is None or self.served.terms is None else self.served.terms.unit

    def to_dict(self) -> dict[str, Any]:
        answer, served = self.selection.to_dict(), self.served
        if not self.from_model:
            for item in answer["items"]:
                item["role"] = _ROLES_WITHOUT_MODEL[item["role"]]
        if self.opening is not None:
            for item, cost in zip(answer["items"], self.opening[self.selection.items].tolist(), strict=True):
                item["opening_cost"] = cost
        if self.left_out or not self.from_model:
            answer["left_out"] = asdict(self.left_out)
        if served is None or not self.detailed:
            return answer
        for item, figures, cost in zip(
            answer["items"], item_figures(served), cost_by_item(served), strict=True
        ):
            item |= figures
            if served.terms:
                item["mean_cost"] = cost / item["load"] if item["load"] else None
        return {"served": summary_of(served, self.limit), **answer}


def pooled(answers: Sequence[Answer], left_out: LeftOut) -> Answer:
    """The demand of all answers as one, for their common headline. `left_out` is that of all their files."""
    rows = [answer.assignment for answer in answers if answer.assignment is not None]
    if len(rows) < 2:
        return replace(answers[0], left_out=left_out)
    return replace(answers[0], assignment=Assignment.joined(rows), left_out=left_out)
