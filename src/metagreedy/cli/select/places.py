"""`metagreedy select places`."""

from typing import Annotated

from metagreedy.cli.commands import flag
from metagreedy.cli.constraint_flags import ConstraintFlags
from metagreedy.cli.reading_flags import Files, PlaceFlags
from metagreedy.cli.select.market import MarketFlags
from metagreedy.cli.select.opening import OpeningFlags
from metagreedy.cli.select.solving import SelectCommand, SolveFlags
from metagreedy.cli.selections import OUTPUT, OutputFlags
from metagreedy.cli.siting_flags import PlaceSiting
from metagreedy.cli.terminal import progress_bar
from metagreedy.errors import InputError


def places(
    files: Files,
    solving: SolveFlags,
    siting: PlaceSiting,
    opening: OpeningFlags,
    market: MarketFlags,
    constraints: ConstraintFlags,
    output: OutputFlags,
    reading: PlaceFlags,
    label_column: Annotated[
        str | None, flag(OUTPUT, "NAME", "The column that names each point in the assignment.")
    ] = None,
) -> None:
    """Choose sites near points, in straight lines or along roads.

    Each row needs a latitude and a longitude (or x and y), and all rows are one problem. The choice has the
    least mean distance, or with --within reaches the most demand.

    Examples:
      metagreedy select places calls.csv -k 8 --report plan.html
      metagreedy select places homes.csv --weight-column people --sites lots.csv --within 2km --share 90%
      metagreedy select places calls.csv --roads city.graphml --within 4min -k 8 --assignment who.geojson
    """
    for name in ("window", "sample", "task_column"):
        if getattr(reading, name) is not None:
            raise InputError(
                f"--{name.replace('_', '-')} forms tasks, and select takes all rows as one; leave it out"
            )
    siting.warn_if_sites_are_fixed()
    command = SelectCommand(files, solving, constraints, output, opening)
    market.check(capacity=siting.capacity, opening=opening.opening, decay=siting.decay)
    command.begin([*siting.files, *market.files, reading.zones])
    travel = (
        siting.road_inputs(solving.seed, opening.priced_per)
        if siting.roads
        else siting.straight_lines(solving.seed)
    )
    if siting.decay is None and siting.within is None:
        siting.refuse(("scale",), "needs a --decay, since mean distance has no scale")
    with progress_bar("Reading"):
        from metagreedy.data.siting.place_files import read_one_place_task

        options, max_snap = siting.options(reading), siting.amount("max_snap")
        data, labels = read_one_place_task(
            files, travel, options, max_snap=max_snap, label_column=label_column
        )
        data = market.applied_to(siting.with_capacity(data, reading), reading)
    command.finish(data, reading, labels)
