"""`metagreedy demo`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from metagreedy.atomic import atomic_writer, check_writable
from metagreedy.cli.judging import JudgingFlags, as_csv
from metagreedy.cli.terminal import explain_compilation, note, progress_bar
from metagreedy.errors import InputError

if TYPE_CHECKING:
    from metagreedy.data.dataset import Dataset

_K, _CORE = 20, 16
_METHODS = ("refined", "shortlist", "meta-greedy", "greedy-train")
_FILES = ("past.csv", "next.csv", "now.csv")


def demo(
    report: Annotated[str, typer.Option(metavar="FILE", help="Where the report goes.")] = "demo-report.html",
    data: Annotated[
        str | None,
        typer.Option(
            metavar="FOLDER", help="Also save the pickups there, as past.csv, next.csv and now.csv."
        ),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="For the generated pickups.")] = 0,
) -> None:
    """Train on a generated city, and show what the model is worth.

    Needs no data and no network.

    Examples:
      metagreedy demo
      metagreedy demo --data city && metagreedy train places city/past.csv -k 20 --scale 1 -o city.mg
    """
    check_writable(report)
    for name in _FILES:
        if data is not None and Path(data, name).exists():
            raise InputError(f"{Path(data, name)} exists already; give --data another folder")
    from metagreedy.cli.demo_city import demo_city
    from metagreedy.evaluation.evaluate import compare

    explain_compilation()
    with progress_bar("Generating a city"):
        past, future = demo_city(seed).split(2 / 3)
    if data is not None:
        Path(data).mkdir(parents=True, exist_ok=True)
        for name, part in zip(_FILES, (past, future, future.take([len(future) - 1])), strict=True):
            _save_pickups(Path(data, name), part)
        note(f"the generated pickups are in {data}")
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
    JudgingFlags(report=report).show(result, future, "demo: a generated city", [" ".join(story)])


def _save_pickups(path: Path, part: "Dataset") -> None:
    assert part.starts is not None
    rows = [
        {"time": str(start.astype("datetime64[s]")), "x": x, "y": y}
        for start, task in zip(part.starts, part.tasks, strict=True)
        for x, y in task.tolist()
    ]
    with atomic_writer(path) as file:
        file.write(as_csv(rows))
