"""The reading settings that a warm start takes over from the earlier model."""

from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any, TypeVar

from metagreedy.cli.terminal import note, warn

if TYPE_CHECKING:
    from metagreedy.model.model import Model

Flags = TypeVar("Flags")

# Settings within one group go together. A new one from any group replaces those of the other groups.
_ALTERNATIVES = (
    (("window", "sample"), ("task_column",), ("group_size",)),
    *(
        (
            (f"{of}lat_column", f"{of}lon_column"),
            (f"{of}x_column", f"{of}y_column"),
            (f"{of}geometry_column",),
        )
        for of in ("", "site_")
    ),
)
_ANNOUNCED = ("window", "sample", "task_column", "group_size", "weight_column", "unrated", "additive", "rows")


def carried_over(earlier: "Model | None", kind: str, given: dict[str, Any]) -> dict[str, Any]:
    """What `earlier` recorded for those of the `given` settings that are None.

    Names and spellings come back as `Remembered`, so they give way where the new files plainly differ.
    """
    from metagreedy.data.new_tasks import METADATA_KEY
    from metagreedy.data.reading import Remembered, flag, in_words, typed

    recorded = None if earlier is None else earlier.metadata.get(METADATA_KEY)
    if not isinstance(recorded, dict) or recorded.get("kind") != kind:
        return {}
    changed = {name for name, value in given.items() if value is not None and value != recorded.get(name)}
    outdated: set[str] = set()
    # In a table of sales, the task column names the shops, and goes together with a window.
    for groups in () if kind == "table" else _ALTERNATIVES:
        if any(changed.intersection(group) for group in groups):
            outdated.update(*(group for group in groups if not changed.intersection(group)))
    # The reader derives the score from --additive, and the rule for repeats from both.
    if changed & {"additive", "score_column"}:
        outdated.add("repeats")
    if "additive" in changed and recorded.get("score_column") == "none":
        outdated.add("score_column")
    kept = {
        name: value
        for name, value in recorded.items()
        if name in given and given[name] is None and name not in outdated
    }
    if shown := [name for name in _ANNOUNCED if name in kept]:
        flags = [flag(name) if kept[name] is True else typed(name, kept[name]) for name in shown]
        note(f"the files are read as they were for the warm start, with {in_words(flags)}")
    binding = {"window"} if given.get("sample") else set()  # The sampler needs times, so this one binds.
    return {
        name: Remembered(value) if isinstance(value, str) and name not in binding else value
        for name, value in kept.items()
    }


def as_before(flags: Flags, earlier: "Model | None", kind: str) -> Flags:
    """A dataclass of flags, in which those that the user left out are the earlier model's."""
    fields: Any = flags
    filled: Flags = replace(fields, **carried_over(earlier, kind, asdict(fields)))
    return filled


def with_earlier_goal(siting: Flags, earlier: "Model | None") -> Flags:
    """The flags for costs or roads, with the earlier model's --within or --unserved unless one is given."""
    from metagreedy.contracts.capabilities import capacity_of, goal_of, unwrapped
    from metagreedy.objectives.travel.costs import Costs
    from metagreedy.objectives.travel.roads import Roads
    from metagreedy.units import UNITS

    flags: Any = siting
    if earlier is None or not isinstance(old := unwrapped(earlier.objective), Costs | Roads):
        return siting
    if capacity_of(earlier.objective) is not None and flags.capacity is None:
        warn("the capacities of the warm start do not carry over; to keep them, give --capacity again")
    names = [name for name in ("within", "unserved") if hasattr(flags, name)]
    if any(getattr(flags, name) for name in names):
        return siting
    unit, kept = goal_of(old).unit, {}
    for name in names:
        if isinstance(number := old.saved_arguments().get(name), int | float):
            kept[name] = f"{number:.15g}{unit if unit in UNITS else ''}"
            note(f"the goal is that of the warm start, --{name} {kept[name]}; --{name} none drops it")
    filled: Flags = replace(flags, **kept)
    return filled
