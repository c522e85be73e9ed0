"""The flags that narrow what may be chosen. They are generated from the list of constraints."""

from collections.abc import Iterable
from dataclasses import dataclass, field, make_dataclass
from typing import TYPE_CHECKING, Annotated, Any, cast

from metagreedy.cli.commands import flag
from metagreedy.cli.item_ids import check_disjoint, positions_of
from metagreedy.cli.reading_flags import Spelling
from metagreedy.cli.terminal import show_remarks
from metagreedy.constraints.options import KEPT_OPTIONS, OPTIONS, Option, ValueKind, unpaired
from metagreedy.errors import InputError

if TYPE_CHECKING:
    from metagreedy.contracts.objective import Objective

# For each kind of value: the flag's type, what the help calls the value, and a further sentence of help.
_FORMS: dict[ValueKind, tuple[Any, str, str]] = {
    ValueKind.ITEMS: (list[str], "IDS", ""),
    ValueKind.LABEL_PER_ITEM: (str, "FILE", " A table of id and category."),
    ValueKind.AMOUNT_PER_ITEM: (str, "FILE", " A table of id and cost."),
    ValueKind.MOST_PER_LABEL: (list[str], "N|NAME=N", ""),
    ValueKind.LEAST_PER_LABEL: (list[str], "N|NAME=N", ""),
    ValueKind.AMOUNT: (float, "AMOUNT", ""),
    ValueKind.DISTANCE: (str, "DISTANCE", " It may have a unit, as in 2km or 500m."),
}
_IN_FILES = (ValueKind.LABEL_PER_ITEM, ValueKind.AMOUNT_PER_ITEM)


class _GivenConstraints:
    @property
    def given(self) -> dict[Option, Any]:
        return {option: value for option in OPTIONS if (value := vars(self).get(option.name)) is not None}

    @property
    def files(self) -> list[str]:
        return [value for option, value in self.given.items() if option.kind in _IN_FILES]

    def keywords(self, objective: "Objective", spelling: Spelling) -> dict[str, Any]:
        """The arguments of `fit`, `maximize` or `Model.personalize` that are in use."""
        if pair := unpaired({option.name for option in self.given}):
            first, second = sorted(pair, key=OPTIONS.index)
            raise InputError(f"{first.flag} and {second.flag} go together; give both or neither")
        used: dict[str, Any] = {}
        for option, value in self.given.items():
            if option.kind in (ValueKind.MOST_PER_LABEL, ValueKind.LEAST_PER_LABEL):
                needs = str(option.needs)
                used[option.name] = _counts(option, value, set(used[needs]), vars(self)[needs])
            else:
                used[option.name] = _value(option, value, objective, spelling)
        check_disjoint(objective, "--exclude and --require", used.get("exclude", []), used.get("require", []))
        check_disjoint(
            objective,
            "--competitors and --require",
            objective.barred_items().tolist(),
            used.get("require", []),
        )
        return used


def _flags_for(options: Iterable[Option], base: type) -> Any:
    fields = []
    for option in options:
        kind, metavar, more_help = _FORMS[option.kind]
        described = flag("Constraints", option.metavar or metavar, option.help + more_help)
        annotation = cast(Any, Annotated)[kind | None, described]
        fields.append((option.name, annotation, field(default=None)))
    return make_dataclass("Flags", fields, bases=(base,), frozen=True)


if TYPE_CHECKING:  # A type checker cannot follow classes that are generated.

    @dataclass(frozen=True)
    class KeptConstraintFlags(_GivenConstraints):
        """The constraints that training takes too, and that a model keeps."""

    class ConstraintFlags(KeptConstraintFlags):
        """All constraints."""

else:
    KeptConstraintFlags = _flags_for(KEPT_OPTIONS, _GivenConstraints)
    ConstraintFlags = _flags_for(OPTIONS, _GivenConstraints)


def _value(option: Option, value: Any, objective: "Objective", spelling: Spelling) -> Any:
    from metagreedy.constraints.spacing import distance_unit
    from metagreedy.units import Amount

    if option.kind is ValueKind.ITEMS:
        return positions_of(objective, option.flag, value)
    if option.kind is ValueKind.DISTANCE:
        return Amount.parse(option.flag, value).to(distance_unit(objective))
    if option.kind in _IN_FILES:
        from metagreedy.data.lookups import read_categories, read_costs

        reading = spelling.for_side_file()
        if option.kind is ValueKind.LABEL_PER_ITEM:
            value = read_categories(value, objective.ids, reading)
        else:
            value = read_costs(value, objective.ids, reading, objective.barred_items().tolist())
        show_remarks(reading)
    return value


def _counts(option: Option, values: list[str], categories: set[Any], file: str) -> dict[Any, int]:
    """An item that the file leaves out is a category of its own, which has a tuple for a name."""
    everyone = option.kind is ValueKind.MOST_PER_LABEL
    general, named = {}, {}
    for value in values:
        name, _, count = value.rpartition("=")
        if not count.strip().isdecimal():
            raise InputError(f"{option.flag} is {value!r}; give a whole number, as in 2 or drama=2")
        if not name:
            general = {each: int(count) for each in categories if everyone or not isinstance(each, tuple)}
        elif name in categories:
            named[name] = int(count)
        else:
            raise InputError(f"{option.flag} names {name!r}, which is not in {file}; correct it")
    return general | named
