"""`metagreedy explore`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from metagreedy.cli.ahead_flags import check_same_window
from metagreedy.cli.commands import add_command, new_group
from metagreedy.cli.explore.command_line import SelectLine
from metagreedy.cli.explore.page_flags import PageFlags
from metagreedy.cli.reading_flags import Files, ModelPath, NewTaskFlags, load_model, short_names
from metagreedy.cli.select.costs import CostsProblem
from metagreedy.cli.select.places import PlacesProblem
from metagreedy.cli.select.solving import SitingProblem
from metagreedy.cli.terminal import progress_bar
from metagreedy.errors import InputError
from metagreedy.units import Amount

if TYPE_CHECKING:
    from metagreedy.explore.server import PageView


def places(context: typer.Context, page: PageFlags, problem: PlacesProblem) -> None:
    """Try plans for points on a map. It takes the flags of select places.

    Keep sites or rule them out, change k and the limit, and compare with a baseline. Without -k it starts
    with the required sites, or with five.

    Examples:
      metagreedy explore places calls.csv -k 8
      metagreedy explore places calls.csv --roads city.osm.pbf --within 4min --require 17,204
    """
    _what_if(context, page, problem)


def costs(context: typer.Context, page: PageFlags, problem: CostsProblem) -> None:
    """Try plans for a table of costs. It takes the flags of select costs.

    The map needs the coordinates of the sites, and of the places to show the demand.

    Examples:
      metagreedy explore costs od.csv --demand tracts.csv --sites stores.csv -k 4
    """
    _what_if(context, page, problem)


def model(
    model_path: ModelPath,
    files: Files,
    page: PageFlags,
    reading: NewTaskFlags,
    limit: Annotated[
        str | None, typer.Option(metavar="COST", help="Give the share of demand within this, as in 4min.")
    ] = None,
) -> None:
    """Watch a model of places choose for each window of FILE, beside a fixed plan.

    A model with a forecast chooses ahead. Any other has each window's demand in hand.

    Examples:
      metagreedy explore model city.mg next-week.csv
    """

    def load() -> "PageView":
        from metagreedy.contracts.capabilities import goal_of
        from metagreedy.explore.replay import Replay

        trained = load_model(model_path)
        if (terms := goal_of(trained.objective).terms) is None:
            raise InputError(f"{model_path} is no model of places, so it has no map; use evaluate --report")
        within = terms.within if limit is None else Amount.parse("--limit", limit).to(terms.unit)
        data = reading.read(files, trained)
        check_same_window(data, trained)
        with progress_bar("Choosing") as progress:
            return Replay(trained, data, within, f"{Path(model_path).name} on {short_names(files)}", progress)

    page.show(load)


def _what_if(context: typer.Context, page: PageFlags, problem: SitingProblem) -> None:
    def load() -> "PageView":
        from metagreedy.cli.explore.what_if import WhatIf

        return WhatIf(problem, SelectLine.of(context, without=vars(page)))

    page.show(load)


group = new_group(
    """Ask "what if" on a map, in your browser.

    Examples:
      metagreedy explore places calls.csv -k 8
      metagreedy explore costs od.csv --demand tracts.csv --sites stores.csv -k 4
      metagreedy explore model city.mg next-week.csv
    """
)
for _command in (places, costs, model):
    add_command(group, _command)
