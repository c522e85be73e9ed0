"""The flags that narrow what may be chosen."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from metagreedy.cli.commands import flag
from metagreedy.cli.item_ids import check_disjoint, positions_of
from metagreedy.cli.reading_flags import (
    Spelling,
)
from metagreedy.cli.terminal import show_remarks
from metagreedy.errors import InputError

if TYPE_CHECKING:
    from metagreedy.model.model import Model

_LIMITS = "Constraints"


@dataclass(frozen=True)
class ConstraintFlags:
    exclude: Annotated[
        list[str] | None, flag(_LIMITS, "IDS", "Items to leave out. A personal pick replaces a core item.")
    ] = None
    require: Annotated[list[str] | None, flag(_LIMITS, "IDS", "Items that must be in.")] = None
    categories: Annotated[str | None, flag(_LIMITS, "FILE", "A table of id and category.")] = None
    per_category: Annotated[
        list[str] | None,
        flag(_LIMITS, "N|NAME=N", "The most items from each category, or from the one named."),
    ] = None
    costs: Annotated[str | None, flag(_LIMITS, "FILE", "A table of id and cost.")] = None
    budget: Annotated[float | None, flag(_LIMITS, "AMOUNT", "The most that a selection may cost.")] = None
    min_gain: Annotated[float | None, flag(_LIMITS, "GAIN", "Stop before a pick that adds less.")] = None

    def keywords(self, model: "Model", spelling: Spelling) -> dict[str, Any]:
        """The arguments of `Model.personalize` that are in use."""
        from metagreedy.data.lookups import read_categories, read_costs

        for flags, first, second in (
            ("--categories and --per-category", self.categories, self.per_category),
            ("--costs and --budget", self.costs, self.budget),
        ):
            if (first is None) != (second is None):
                raise InputError(f"{flags} go together; give both or neither")
        objective, reading = model.objective, spelling.for_side_file()
        exclude = positions_of(objective, "--exclude", self.exclude)
        require = positions_of(objective, "--require", self.require)
        check_disjoint(objective, "--exclude and --require", exclude, require)
        used: dict[str, Any] = {
            "exclude": exclude or None,
            "require": require or None,
            "budget": self.budget,
            "min_gain": self.min_gain,
        }
        if self.categories is not None:
            used["categories"] = read_categories(self.categories, objective.ids, reading)
            used["per_category"] = self._caps(set(used["categories"]))
        if self.costs is not None:
            used["costs"] = read_costs(self.costs, objective.ids, reading)
        show_remarks(reading)
        return {name: value for name, value in used.items() if value is not None}

    def _caps(self, categories: set[Any]) -> dict[Any, int]:
        general, named = {}, {}
        for value in self.per_category or []:
            name, _, count = value.rpartition("=")
            if not count.strip().isdecimal():
                raise InputError(f"--per-category is {value!r}; give a whole number, as in 2 or drama=2")
            if not name:
                general = dict.fromkeys(categories, int(count))
            elif name in categories:
                named[name] = int(count)
            else:
                raise InputError(
                    f"--per-category names {name!r}, which is not in {self.categories}; correct it"
                )
        return general | named
