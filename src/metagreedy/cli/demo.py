"""`metagreedy demo`."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

import typer

from metagreedy.atomic import atomic_writer, check_writable
from metagreedy.cli.explore.page_flags import PageFlags
from metagreedy.cli.judging import as_csv
from metagreedy.cli.terminal import explain_compilation, note, progress_bar
from metagreedy.errors import InputError

if TYPE_CHECKING:
    from metagreedy.data.dataset import Dataset
    from metagreedy.evaluation.evaluate import Evaluation

_K, _CORE, _CORE_AHEAD = 20, 16, 4
_SITES_AHEAD = 5_000  # Training ahead backtests many windows, and a demo should be quick.
_METHODS = ("refined", "shortlist", "meta-greedy", "greedy-train")
_EXPLORED = "-k 8 --max-sites 2000 --metric euclidean"
_FILES = ("past.csv", "next.csv", "now.csv")


def demo(
    context: typer.Context,
    page: PageFlags,
    report: Annotated[str, typer.Option(metavar="FILE", help="Where the report goes.")] = "demo-report.html",
    data: Annotated[
        str | None,
        typer.Option(
            metavar="FOLDER", help="Also save the pickups there, as past.csv, next.csv and now.csv."
        ),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="For the generated pickups.")] = 0,
    explore: Annotated[
        bool, typer.Option("--explore", help="Train nothing, and plan sites for the city on a map.")
    ] = False,
) -> None:
    """Train on a generated city, and show what the model is worth.

    First with each half hour's pickups in hand, and then choosing before they are known. Needs no data and
    no network.

    Examples:
      metagreedy demo
      metagreedy demo --explore
      metagreedy demo --data city && metagreedy train places city/past.csv -k 20 --scale 1 --ahead -o city.mg
    """
    if explore:
        page.check()
    elif page != PageFlags():
        raise InputError("--port, --no-browser and --tiles go with --explore; give that too")
    else:
        check_writable(report)
    for name in _FILES:
        if data is not None and Path(data, name).exists():
            raise InputError(f"{Path(data, name)} exists already; give --data another folder")
    from metagreedy.data.demo_city import demo_city
    from metagreedy.evaluation.compare import compare

    explain_compilation()
    with progress_bar("Generating a city"):
        city = demo_city(seed)
        past, future = city.split(2 / 3)
    if data is not None:
        Path(data).mkdir(parents=True, exist_ok=True)
        for name, part in zip(_FILES, (past, future, future.take([len(future) - 1])), strict=True):
            _save_pickups(Path(data, name), part)
        note(f"the generated pickups are in {data}")
    if explore:
        _explore(context, page, past, data)
        return
    story = [
        f"The city is generated: {past.objective.n_items:,} sites, and pickups that move through the day.",
        f"Each half hour needs {_K} drivers, {_CORE} of them at shared sites.",
        f"The methods learn from {len(past)} half hours, and are judged on the next {len(future)}.",
    ]
    print(*story, sep="\n", end="\n\n", flush=True)
    with progress_bar("Training") as progress:
        result = compare(
            past.objective, past.tasks, future.tasks, k=_K, core=_CORE, methods=_METHODS, progress=progress
        )
    ahead, sequel = _chosen_ahead(city)
    # The report comes before the rest, so that it is written even if nobody reads all of the output.
    with progress_bar("Drawing"):
        from metagreedy.report.page import write_page

        notes = [" ".join(story), " ".join(sequel)]
        write_page(report, [result, ahead], future.tasks, future.names, "demo: a generated city", notes)
    print(result, "\n".join(sequel), ahead, sep="\n\n", flush=True)
    note(f"the report is in {report}")


def _explore(context: typer.Context, page: PageFlags, past: "Dataset", folder: str | None) -> None:
    """Run `explore places` on a file, so that the command which the page offers can be run as well."""
    with TemporaryDirectory(prefix="metagreedy-") as scratch:
        pickups = Path(scratch, "generated-city.csv") if folder is None else Path(folder, _FILES[0])
        if folder is None:
            _save_pickups(pickups, past)
        words = ["explore", "places", str(pickups.absolute()), *_EXPLORED.split(), *page.words()]
        context.find_root().command.main(words, "metagreedy", standalone_mode=False)


def _chosen_ahead(city: "Dataset") -> tuple["Evaluation", list[str]]:
    from metagreedy.evaluation.compare import compare
    from metagreedy.objectives.points.proximity import Proximity

    assert isinstance(city.objective, Proximity)
    past, future = city.split(1 / 3)  # It takes two days to see that a time of day repeats.
    fewer_sites = Proximity(city.objective.sites[:_SITES_AHEAD], scale=city.objective.scale)
    with progress_bar("Training") as progress:
        result = compare(
            fewer_sites,
            past.tasks,
            future.tasks,
            k=_K,
            core=_CORE_AHEAD,
            methods=["refined"],
            ahead=True,
            starts=past.starts,
            held_out_starts=future.starts,
            progress=progress,
        )
    return result, [
        "But drivers are placed before the pickups come. With --ahead, a model forecasts them.",
        f"It learns from {len(past)} half hours, and chooses among {_SITES_AHEAD:,} of the sites for each of "
        f"the next {len(future)}.",
        f"Only {_CORE_AHEAD} drivers keep their sites: a larger core could not follow the crowds.",
    ]


def _save_pickups(path: Path, part: "Dataset") -> None:
    assert part.starts is not None
    rows = [
        {"time": str(start.astype("datetime64[s]")), "lat": lat, "lon": lon}
        for start, task in zip(part.starts, part.tasks, strict=True)
        for lat, lon in task.tolist()
    ]
    with atomic_writer(path) as file:
        file.write(as_csv(rows))
