"""`metagreedy select costs`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from metagreedy.cli.constraint_flags import ConstraintFlags
from metagreedy.cli.select.market import MarketFlags
from metagreedy.cli.select.opening import OpeningFlags
from metagreedy.cli.select.solving import SelectCommand, SitingProblem
from metagreedy.cli.selections import OutputFlags
from metagreedy.cli.siting_flags import CostFileFlags, CostSiting
from metagreedy.cli.terminal import progress_bar

if TYPE_CHECKING:
    from metagreedy.data.dataset import Dataset


@dataclass(frozen=True)
class CostsProblem(SitingProblem):
    siting: CostSiting
    opening: OpeningFlags
    market: MarketFlags
    constraints: ConstraintFlags
    output: OutputFlags
    reading: CostFileFlags

    @property
    def command(self) -> SelectCommand:
        return SelectCommand(self.files, self.solving, self.constraints, self.output, self.opening)

    def read(self) -> tuple["Dataset", CostFileFlags, None]:
        siting, market, reading = self.siting, self.market, self.reading
        market.check(
            capacity=siting.capacity, opening=self.opening.opening, unserved=siting.amount("unserved")
        )
        self.command.begin([*siting.files, *market.files])
        with progress_bar("Reading"):
            data = siting.read(self.files, reading, one_task=True, priced_per=self.opening.priced_per)
            data = market.applied_to(data, reading)
        self.output.check_objective(
            data.objective, [f"--{name}" for name in ("sites", "places") if not getattr(siting, name)]
        )
        return data, reading, None


def costs(problem: CostsProblem) -> None:
    """Choose sites by a table of distances, times or other costs.

    The file is a long table of origin, destination and cost, or a matrix. A pair that is missing has no
    route. The choice has the least total cost, or with --within reaches the most demand.

    Examples:
      metagreedy select costs distances.csv -k 4 --certify
      metagreedy select costs minutes.csv --within 4 --share 90%
      metagreedy select costs od.csv --opening rents.csv --travel-price 0.4/km
      metagreedy select costs od.csv --competitors rivals.csv -k 3
      metagreedy select costs od.csv --demand tracts.csv --sites stores.csv -k 4 --report plan.html
      metagreedy select costs od.csv -k 6 --require north,south --capacity 5000 --assignment who.csv
    """
    problem.command.finish(*problem.read())
