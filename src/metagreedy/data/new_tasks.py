"""Reading new tasks for a model that exists."""

from typing import TYPE_CHECKING, Any, Unpack

import polars as pl

from metagreedy.data.dataset import Dataset
from metagreedy.data.files.sources import Paths
from metagreedy.data.places.read import read_place_tasks
from metagreedy.data.reading import FileOptions, Reading, flag
from metagreedy.data.scores.entries import KnownItems
from metagreedy.data.scores.long_table import read_table_tasks
from metagreedy.data.scores.ratings import read_rating_tasks
from metagreedy.errors import InputError
from metagreedy.objectives.facility_location import FacilityLocation
from metagreedy.objectives.genre_ratings import GenreRatings
from metagreedy.objectives.proximity import Proximity

if TYPE_CHECKING:
    from metagreedy.model.model import Model

METADATA_KEY = "reading"


def read_tasks(
    paths: Paths,
    model: "Model",
    *,
    window: str | None = None,
    sample: int | None = None,
    group_size: int | None = None,
    one_task: bool = False,
    seed: int = 0,
    **options: Unpack[FileOptions],
) -> Dataset:
    """Read tasks for `model.objective`, in the way that `model.metadata["reading"]` records.

    A file with no time, task or user column is one task, and so are events that span less than one
    window. Rows with an item that the model does not know are skipped and reported.

    Args:
        paths: A file, folder or zip, a list of them, or "-" for standard input.
        model: A model of places, ratings or plain scores.
        window, sample, group_size, seed: As for training. The window defaults to the model's, and
            tasks are neither sampled nor grouped at random unless asked for here.
        one_task: Take all rows as a single task.
        options: Column names and spellings, such as `time_column` and `strict`; see docs/data.md.
    """
    stored = model.metadata.get(METADATA_KEY)
    trained: dict[str, Any] = stored if isinstance(stored, dict) else {}
    reading = Reading(options, {name: trained[name] for name in trained.keys() & FileOptions.__annotations__})
    objective = model.objective
    shaping = {"window": window, "sample": sample, "group_size": group_size}
    if one_task:
        _refuse(shaping, "cannot go with --one-task")
    if isinstance(objective, Proximity):
        _refuse({"group_size": group_size}, "is for ratings, and this is a model of places")
        return read_place_tasks(
            paths, objective, trained, reading, window=window, sample=sample, seed=seed, one_task=one_task
        )
    _refuse({"window": window, "sample": sample}, "is for places, and this model has none")
    known = KnownItems(pl.Series([str(item) for item in objective.ids], dtype=pl.String), "the model")
    if isinstance(objective, GenreRatings):
        return read_rating_tasks(
            paths, objective, known, reading, group_size=group_size, seed=seed, one_task=one_task
        )
    if isinstance(objective, FacilityLocation):
        _refuse(shaping, "is for ratings, and this is a model of plain scores")
        additive = bool(trained.get("additive"))
        return read_table_tasks(paths, objective, known, reading, additive=additive, one_task=one_task)
    raise InputError(
        f"tasks for {type(objective).__name__} have no form as a table; "
        "pass them to model.personalize in Python, or to `metagreedy serve`"
    )


def _refuse(options: dict[str, Any], why: str) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{flag(name)} {why}; leave it out")
