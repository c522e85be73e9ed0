"""The flags of `select` for market share."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from metagreedy.cli.commands import flag
from metagreedy.cli.reading_flags import COLUMNS, Spelling
from metagreedy.errors import InputError

if TYPE_CHECKING:
    from metagreedy.data.dataset import Dataset

_MARKET = "Market share"


@dataclass(frozen=True)
class MarketFlags:
    competitors: Annotated[
        str | None, flag(_MARKET, "FILE", "Win the most demand from these sites, by Huff's model.")
    ] = None
    attraction: Annotated[
        str | None,
        flag(_MARKET, "N|FILE", "The candidates' attraction, such as floor area, or a table of it by id."),
    ] = None
    power: Annotated[
        float | None, flag(_MARKET, "P", "A site pulls with attraction / cost ** P; 2 by default.")
    ] = None
    attraction_column: Annotated[str | None, flag(COLUMNS, "NAME", "The attraction, in both files.")] = None

    @property
    def files(self) -> list[str | None]:
        return [self.competitors, self.attraction]

    def check(self, **other_goals: object) -> None:
        """Refuse these flags without --competitors, and --competitors beside those of other goals."""
        if self.competitors is None:
            for name in ("attraction", "power", "attraction_column"):
                if getattr(self, name) is not None:
                    raise InputError(f"--{name.replace('_', '-')} goes with --competitors; leave it out")
        elif given := [name for name, value in other_goals.items() if value is not None]:
            raise InputError(f"--{given[0]} cannot go with --competitors; give one of them")

    def applied_to(self, data: "Dataset", spelling: Spelling) -> "Dataset":
        if self.competitors is None:
            return data
        from metagreedy.data.siting.competitors import with_competitors

        reading = spelling.for_side_file()
        if self.attraction_column is not None:
            reading.given["attraction_column"] = self.attraction_column
        power = 2.0 if self.power is None else self.power
        return with_competitors(data, self.competitors, self.attraction, power, reading)
