"""`metagreedy personalize`."""

import sys
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from metagreedy.atomic import atomic_writer
from metagreedy.cli import selections
from metagreedy.cli.commands import flag
from metagreedy.cli.constraint_flags import ConstraintFlags
from metagreedy.cli.reading_flags import (
    TASKS,
    Files,
    ModelPath,
    NewTaskFlags,
    check_output,
    load_model,
)
from metagreedy.cli.terminal import note, progress_bar
from metagreedy.errors import InputError

if TYPE_CHECKING:
    from metagreedy.data.dataset import Dataset
    from metagreedy.model.model import Model

_SCREENFUL = 20
_BATCH = 512


class Format(StrEnum):
    TABLE = "table"
    JSON = "json"
    JSONL = "jsonl"
    CSV = "csv"
    GEOJSON = "geojson"


def personalize(
    model_path: ModelPath,
    files: Files,
    constraints: ConstraintFlags,
    reading: NewTaskFlags,
    form: Annotated[Format, typer.Option("--format", help="How to write the selections.")] = Format.TABLE,
    output: Annotated[
        str | None, typer.Option("-o", "--output", metavar="FILE", help="Write here, and not to stdout.")
    ] = None,
    task: Annotated[
        list[str] | None, flag(TASKS, "NAME", "Only this task: a user, a window's start, or a task's name.")
    ] = None,
    one_task: Annotated[bool, flag(TASKS, None, "Take all rows as a single task.", "--one-task")] = False,
) -> None:
    """Choose items for new tasks: the model's core, plus personal picks.

    Files are read as they were for training. One with no time, task or user column is a single task.

    Examples:
      metagreedy personalize city.mg now.csv
      metagreedy personalize city.mg now.csv --exclude 17,204 --format geojson -o sites.geojson
      metagreedy personalize films.mg ratings.csv --task 42 --format json
      metagreedy personalize shop.mg scores.csv --costs costs.csv --budget 900 --format csv
    """
    if output is not None:
        check_output(output, [model_path, *files])
    model = load_model(model_path)
    if form is Format.GEOJSON and not getattr(model.objective, "geographic", False):
        raise InputError("GeoJSON needs a model of places in degrees; choose another --format")
    keywords = constraints.keywords(model, reading)
    data = _only(reading.read(files, model, one_task=one_task), task)
    total = len(data)
    if form is Format.TABLE and output is None and sys.stdout.isatty() and total > _SCREENFUL:
        data = data.take(range(_SCREENFUL))
    lines = getattr(selections, f"as_{form}")(
        dict(zip(data.names, _select(model, data, keywords), strict=True))
    )
    if output is not None:
        with atomic_writer(output) as file:
            file.writelines(line.encode() for line in lines)
    elif form is Format.TABLE:
        sys.stdout.writelines(lines)
    else:
        sys.stdout.buffer.writelines(line.encode() for line in lines)  # UTF-8 whatever the locale
    if len(data) < total:
        note(f"these are the first {len(data)} of {total:,} tasks; -o or --format csv gives all, --task one")


def _only(data: "Dataset", names: list[str] | None) -> "Dataset":
    from metagreedy.data.reading import listed, quoted

    if not names:
        return data
    positions = {name: position for position, name in enumerate(data.names)}
    for name in names:
        if name not in positions:
            raise InputError(f"--task is {quoted(name)}, but the tasks are {listed(map(quoted, data.names))}")
    return data.take([positions[name] for name in dict.fromkeys(names)])


def _select(model: "Model", data: "Dataset", keywords: dict[str, Any]) -> list[Any]:
    chosen: list[Any] = []
    in_batches = keywords.keys() <= {"exclude"}
    step = _BATCH if in_batches else 1
    with progress_bar("Choosing") as progress:
        for first in range(0, len(data), step):
            tasks = data.tasks[first : first + step]
            if in_batches:
                chosen += model.personalize_batch(tasks, **keywords)
            else:
                chosen.append(model.personalize(tasks[0], **keywords))
            progress("Choosing", len(chosen), len(data))
    return chosen
