"""`metagreedy select places`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from metagreedy.cli.commands import flag
from metagreedy.cli.constraint_flags import ConstraintFlags
from metagreedy.cli.reading_flags import PlaceFlags
from metagreedy.cli.select.market import MarketFlags
from metagreedy.cli.select.opening import OpeningFlags
from metagreedy.cli.select.solving import SelectCommand, SitingProblem
from metagreedy.cli.selections import OUTPUT, OutputFlags
from metagreedy.cli.siting_flags import PlaceSiting
from metagreedy.cli.terminal import progress_bar
from metagreedy.errors import InputError

if TYPE_CHECKING:
    from metagreedy.data.dataset import Dataset


@dataclass(frozen=True)
class PlacesProblem(SitingProblem):
    siting: PlaceSiting
    opening: OpeningFlags
    market: MarketFlags
    constraints: ConstraintFlags
    output: OutputFlags
    reading: PlaceFlags
    label_column: Annotated[
        str | None, flag(OUTPUT, "NAME", "The column that names each point in the assignment.")
    ] = None

    @property
    def command(self) -> SelectCommand:
        return SelectCommand(self.files, self.solving, self.constraints, self.output, self.opening)

    def read(self) -> tuple["Dataset", PlaceFlags, list[Any]]:
        siting, market, reading, seed = self.siting, self.market, self.reading, self.solving.seed
        for name in ("window", "sample", "task_column"):
            if getattr(reading, name) is not None:
                raise InputError(
                    f"--{name.replace('_', '-')} forms tasks, and select takes all rows as one; leave it out"
                )
        siting.warn_if_sites_are_fixed()
        market.check(capacity=siting.capacity, opening=self.opening.opening, decay=siting.decay)
        self.command.begin([*siting.files, *market.files, reading.zones])
        travel = (
            siting.road_inputs(seed, self.opening.priced_per) if siting.roads else siting.straight_lines(seed)
        )
        if siting.decay is None and siting.within is None:
            siting.refuse(("scale",), "needs a --decay, since mean distance has no scale")
        with progress_bar("Reading"):
            from metagreedy.data.siting.place_files import read_one_place_task

            options, max_snap = siting.options(reading), siting.amount("max_snap")
            data, labels = read_one_place_task(
                self.files, travel, options, max_snap=max_snap, label_column=self.label_column
            )
            return market.applied_to(siting.with_capacity(data, reading), reading), reading, labels


def places(problem: PlacesProblem) -> None:
    """Choose sites near points, in straight lines or along roads.

    Each row needs a latitude and a longitude (or x and y), and all rows are one problem. The choice has the
    least mean distance, or with --within reaches the most demand.

    Examples:
      metagreedy select places calls.csv -k 8 --report plan.html
      metagreedy select places homes.csv --weight-column people --sites lots.csv --within 2km --share 90%
      metagreedy select places calls.csv --roads city.graphml --within 4min -k 8 --assignment who.geojson
    """
    problem.command.finish(*problem.read())
