"""`select --opening`: its flags, the call of `cheapest` in money, and the sentences about its answer."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from metagreedy.cli.commands import flag
from metagreedy.cli.reading_flags import COLUMNS, Spelling
from metagreedy.cli.terminal import show_remarks
from metagreedy.errors import InputError
from metagreedy.units import UNITS, Amount, symbol_of
from metagreedy.wording import amount, counted

if TYPE_CHECKING:
    from metagreedy.contracts.objective import Objective
    from metagreedy.kernels.shared.jit import Array
    from metagreedy.siting.cheapest import Cheapest

_GOAL = "Goal"


class Pricing(NamedTuple):
    """What each site costs to open, and what a unit of demand costs per unit of travel, in one currency."""

    opening: "Array"
    travel_price: float | None  # None under a limit, where travel is free.
    unit: str | None

    def cheapest(self, objective: "Objective", task: Any, share: float, **keywords: Any) -> "Cheapest":
        from metagreedy.siting.cheapest import cheapest

        price = self.travel_price or 1.0
        chosen = cheapest(objective, task, self.opening / price, share=share, **keywords)
        travel = price * (chosen.total_cost - chosen.opening_cost)
        chosen.opening_cost = float(self.opening[chosen.items].sum())
        chosen.total_cost = chosen.opening_cost + travel
        if chosen.cost_bound is not None:
            chosen.cost_bound *= price
        return chosen

    def findings(self, chosen: "Cheapest") -> list[str]:
        total, sites = chosen.total_cost, counted(len(chosen), "site")
        opening = f"{amount(chosen.opening_cost)} to open {sites}"
        lines = [f"Total cost: {opening}."]
        if self.travel_price is not None:
            travel = f"{amount(total - chosen.opening_cost)} for travel"
            per = "unit of distance" if self.unit == "units" else self.unit or "unit of cost"
            rate = f"{self.travel_price:g} per {per} and unit of demand"
            lines = [f"Total cost {amount(total)}: {opening}, and {travel} at {rate}."]
        if (bound := chosen.cost_bound) is None:
            return lines
        if total - bound <= 1e-6 * total:
            return [*lines, "Proven: no other choice costs less."]
        if bound <= 0:
            return [*lines, "Nothing is proven; a longer --time-limit may give a bound."]
        digit = 10.0 ** min(0, math.floor(math.log10(bound)) - 3)  # Both figures are rounded to claim less.
        least, above = amount(math.floor(bound / digit) * digit), math.ceil((total / bound - 1) * 1e4) / 100
        return [
            *lines,
            f"Proven: no choice costs less than {least}, so this is at most {above:g}% above the best.",
        ]


@dataclass(frozen=True)
class OpeningFlags:
    opening: Annotated[
        str | None,
        flag(
            _GOAL,
            "FILE|AMOUNT",
            "The cost of opening a site, or a table of id and cost. The choice then has the least opening "
            "plus travel cost, and -k is only a ceiling.",
        ),
    ] = None
    travel_price: Annotated[
        str | None,
        flag(
            _GOAL,
            "PRICE",
            "With --opening: what travel costs per unit of demand, as in 0.4/km. By default 1.",
        ),
    ] = None
    opening_column: Annotated[str | None, flag(COLUMNS, "NAME", "The opening cost, in its file.")] = None

    @property
    def priced_per(self) -> str | None:
        """The unit that --travel-price names. It chooses between a column of times and one of lengths."""
        return self._rate()[1]

    def check(self) -> None:
        for name in ("travel_price", "opening_column"):
            if self.opening is None and getattr(self, name) is not None:
                raise InputError(f"--{name.replace('_', '-')} goes with --opening; give that too")
        self._rate()

    def pricing(self, objective: "Objective", spelling: Spelling) -> Pricing | None:
        from metagreedy.contracts.capabilities import goal_of
        from metagreedy.data.siting.opening_costs import OPENING_COST, read_opening_costs

        if self.opening is None:
            return None
        goal, reading = goal_of(objective), spelling.for_side_file()
        if not goal.serves_demand:
            raise InputError(
                "--opening is weighed against distance, and a --decay gives scores; leave one out"
            )
        if not goal.minimises_cost and self.travel_price is not None:
            raise InputError(
                "--travel-price cannot go with --within, where only opening costs count; leave it out"
            )
        if self.opening_column is not None:
            reading.given[OPENING_COST.option] = self.opening_column
        opening = read_opening_costs(self.opening, objective.ids, reading)
        show_remarks(reading)
        price, per = self._rate()
        if per is not None:
            if goal.unit not in UNITS or UNITS[goal.unit].measures != UNITS[per].measures:
                data = f"is in {goal.unit}" if goal.unit else "names no unit"
                raise InputError(
                    f"--travel-price is per {per}, but the data {data}; give a price per unit of the data, "
                    "or name other costs with --cost-column or their unit with --unit"
                )
            price /= Amount("--travel-price", 1.0, per).to(goal.unit)
        return Pricing(opening, price if goal.minimises_cost else None, goal.unit)

    def _rate(self) -> tuple[float, str | None]:
        """The price, and the unit that it names."""
        number, slash, unit = ("1" if self.travel_price is None else self.travel_price).partition("/")
        try:
            price = float(number)
        except ValueError:
            price = math.nan
        if not 1e-30 <= price <= 1e30 or (slash and symbol_of(unit) not in UNITS):
            raise InputError(
                f"--travel-price is {self.travel_price!r}; give a number above 0, which may name a unit, "
                "as in 0.4/km or 30/h"
            )
        return price, symbol_of(unit) if slash else None
