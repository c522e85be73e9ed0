"""Items that the user names on the command line."""

import unicodedata
from typing import TYPE_CHECKING

from metagreedy.errors import InputError

if TYPE_CHECKING:
    from metagreedy.protocol.objective import Objective


def positions_of(objective: "Objective", flag: str, values: list[str] | None) -> list[int]:
    """A flag may be repeated, and may list ids with commas, unless the whole value is an id."""
    positions = []
    for value in values or []:
        text = unicodedata.normalize("NFC", value)
        try:
            positions += objective.positions([text])
        except InputError:
            try:
                positions += objective.positions([part.strip() for part in text.split(",") if part.strip()])
            except InputError as error:
                raise InputError(f"{flag}: {error}") from error
    return list(dict.fromkeys(positions))


def check_disjoint(objective: "Objective", flags: str, first: list[int], second: list[int]) -> None:
    """The library would refuse this too, but would name the item by its position."""
    if both := set(first) & set(second):
        raise InputError(f"the id {objective.ids[min(both)]!r} is in both {flags}; take it out of one")
