"""`metagreedy reproduce`."""

import time
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from metagreedy.atomic import atomic_writer
from metagreedy.cli.fetch import fetch_with_terms
from metagreedy.cli.judging import as_csv
from metagreedy.cli.reading_flags import check_output
from metagreedy.cli.terminal import explain_compilation, format_table, note, progress_bar
from metagreedy.errors import InputError

if TYPE_CHECKING:
    from metagreedy.evaluation.paper.sweeps import Point, Trial

_HEADINGS = {"core": "k = 20, by core size", "k": "a core of 80%, by k"}


class Experiment(StrEnum):
    RIDESHARE = "rideshare"
    MOVIES = "movies"
    TWO_STAGE = "two-stage"


def reproduce(
    experiment: Annotated[
        Experiment, typer.Argument(metavar="EXPERIMENT", help="rideshare, movies or two-stage.")
    ],
    files: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[FILE]",
            help="Two weeks of pickups or more, or MovieLens in any layout. By default, the paper's data.",
        ),
    ] = None,
    folder: Annotated[
        str, typer.Option("-o", "--output", metavar="FOLDER", help="Where the CSV and the plots go.")
    ] = "results",
    seeds: Annotated[
        int, typer.Option(metavar="N", min=1, help="How often to draw the tasks and the sites anew.")
    ] = 3,
    methods: Annotated[
        str | None, typer.Option(metavar="NAMES", help="Only these, with commas, beside full greedy.")
    ] = None,
) -> None:
    """Run one of the paper's experiments, and set the results beside the published ones.

    Writes EXPERIMENT.csv and EXPERIMENT.png. The paper is "Submodular Meta-Learning" by Adibi, Mokhtari and
    Hassani (NeurIPS 2020).

    Examples:
      metagreedy reproduce rideshare
      metagreedy reproduce movies ml-latest-small.zip --seeds 10
      metagreedy reproduce two-stage uber-raw-data-aug14.csv -o figures
    """
    from metagreedy.evaluation.compare import checked_methods
    from metagreedy.evaluation.paper.sweeps import sweep
    from metagreedy.evaluation.score import FULL_GREEDY
    from metagreedy.report.paper_plots import write_plots

    began = time.perf_counter()
    only = None if methods is None else [FULL_GREEDY, *checked_methods(map(str.strip, methods.split(",")))]
    if Path(folder).is_file():
        raise InputError(f"--output is {folder}, which is a file; give a folder")
    files = files or [str(fetch_with_terms("movielens-1m" if experiment == "movies" else "uber-sep14"))]
    explain_compilation()
    trials = _trials(experiment, files, seeds)
    Path(folder).mkdir(parents=True, exist_ok=True)
    table, picture = (str(Path(folder, f"{experiment}.{ending}")) for ending in ("csv", "png"))
    for output in (table, picture):
        check_output(output, files)
    with progress_bar(str(experiment)) as progress:
        points = sweep(str(experiment), trials, only, progress)
    with atomic_writer(table) as file:
        file.write(as_csv([{"experiment": str(experiment), **_row(point)} for point in points]))
    spread = f"mean and range over {seeds} seeds" if seeds > 1 else "one seed"
    write_plots(picture, points, f"{experiment} on {Path(files[0]).name}: {spread}")
    print(_summary(points))
    note(f"wrote {table} and {picture} in {time.perf_counter() - began:.0f} s")


def _trials(experiment: Experiment, files: list[str], seeds: int) -> list["Trial"]:
    from metagreedy.data.places.events import read_events
    from metagreedy.data.scores.ratings import read_rating_matrix
    from metagreedy.evaluation.paper.movies import FILMS, USERS, movie_trial
    from metagreedy.evaluation.paper.rides import SITES, ride_trial

    with progress_bar("Reading"):
        if experiment is Experiment.MOVIES:
            read = read_rating_matrix(files)
            trials = [movie_trial(read.ratings, read.genres, seed) for seed in range(seeds)]
            remarks, items = list(read.notes), FILMS
            if len(read.users) < USERS:
                remarks.append(f"the paper has {USERS} users, and this data only {len(read.users)}")
        else:
            times, places, remarks = read_events(files)
            items = SITES[experiment]
            trials = [ride_trial(times, places, items, seed) for seed in range(seeds)]
    if (found := trials[0].objective.n_items) < items:
        remarks.append(f"the paper has {items:,} items, and this data only {found:,}")
    for remark in remarks:
        note(remark)
    return trials


def _row(point: "Point") -> dict[str, Any]:
    return {
        **{name: getattr(point, name) for name in ("varies", "k", "core", "method")},
        "value": round(point.value, 6),
        "published": point.published,
        "deviation": point.deviation and round(point.deviation, 6),
        "evaluations": round(point.evaluations),
        **{f"seed_{seed}": round(value, 6) for seed, value in enumerate(point.values)},
    }


def _summary(points: Sequence["Point"]) -> str:
    """A table for each plot, with the published figures in a line under ours."""
    tables = []
    for varies, heading in _HEADINGS.items():
        series: dict[str, list[Point]] = {}
        for point in points:
            if point.varies == varies:
                series.setdefault(point.method, []).append(point)
        rows = []
        for method, line in series.items():
            rows.append([method, *(f"{point.value:.4f}" for point in line)])
            if line[0].published is not None:
                rows.append(["  published", *(f"{point.published:.4f}" for point in line)])
        if rows:
            sizes = [str(point.x) for point in line]
            tables.append(format_table([heading, *sizes], rows, right=sizes))
    return "\n\n".join(tables)
