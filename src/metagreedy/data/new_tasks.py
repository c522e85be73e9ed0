"""Reading new tasks for a model that exists."""

from dataclasses import replace
from typing import Any, Protocol, Unpack

import polars as pl

from metagreedy.contracts.capabilities import unwrapped
from metagreedy.contracts.objective import Objective
from metagreedy.data.dataset import Dataset
from metagreedy.data.files.sources import Paths
from metagreedy.data.places.read import read_place_tasks
from metagreedy.data.places.tasks import TaskRule
from metagreedy.data.reading import FileOptions, Reading, flag
from metagreedy.data.scores.entries import KnownItems
from metagreedy.data.scores.long_table import read_sales_tasks, read_table_tasks
from metagreedy.data.scores.ratings import read_rating_tasks
from metagreedy.data.siting.costs import read_cost_tasks
from metagreedy.data.siting.on_roads import read_road_tasks
from metagreedy.errors import InputError
from metagreedy.inputs import checks
from metagreedy.objectives.points.proximity import Proximity
from metagreedy.objectives.tables.facility_location import FacilityLocation
from metagreedy.objectives.tables.genre_ratings import GenreRatings
from metagreedy.objectives.tables.modular import Modular
from metagreedy.objectives.travel.costs import Costs
from metagreedy.objectives.travel.roads import Roads

METADATA_KEY = "reading"
# A table model that records no rule for repeats was trained under these rules, and keeps them.
_FIRST_RULES = {"repeats": "latest", "guests": "skip"}


class Trained(Protocol):
    """What the reader needs of a model."""

    @property
    def objective(self) -> Objective: ...
    @property
    def metadata(self) -> dict[str, Any]: ...


def read_tasks(
    paths: Paths,
    model: Trained,
    *,
    window: str | None = None,
    sample: int | None = None,
    group_size: int | None = None,
    one_task: bool = False,
    seed: int = 0,
    whole_windows: bool = False,
    **options: Unpack[FileOptions],
) -> Dataset:
    """Read tasks for `model.objective`, in the way that `model.metadata["reading"]` records.

    A file with no time, task or user column is one task, and so are events that span less than one
    window. Rows with an item that the model does not know are skipped and reported.

    Args:
        paths: A file, folder or zip, a list of them, or "-" for standard input.
        model: A model of places, roads, costs, ratings, plain scores or sales by period.
        window: The time that one task of places or sales covers. By default, the model's.
        sample: Draw this many tasks of places with the paper's sampler, whether or not training did.
        group_size: Make each task a random group of this many users, whether or not training did.
        one_task: Take all rows as a single task.
        seed: For the sampler and the groups.
        whole_windows: Cut at the windows' edges even if all events span less than one window.
        options: Column names and spellings, such as `time_column` and `strict`; see docs/data.md.

    Returns:
        A `Dataset` with the model's objective and the new tasks.

    Raises:
        InputError: If a file cannot be read, lacks a column, or has no usable row, or if the model's
            objective has no form as a table.

    Example:
        >>> import pathlib, tempfile
        >>> folder = tempfile.TemporaryDirectory()
        >>> file = pathlib.Path(folder.name, "now.csv")
        >>> _ = file.write_text("lat,lon\\n52.51,13.41\\n52.53,13.43\\n")
        >>> model = mg.fit(mg.Proximity([[52.5, 13.4], [52.6, 13.5]]), [np.array([[52.5, 13.4]])], k=1)
        >>> mg.read_tasks(file, model).tasks[0].tolist()
        [[52.51, 13.41], [52.53, 13.43]]
        >>> folder.cleanup()
    """
    one_task, whole_windows = checks.flag("one_task", one_task), checks.flag("whole_windows", whole_windows)
    stored = model.metadata.get(METADATA_KEY)
    trained: dict[str, Any] = stored if isinstance(stored, dict) else {}
    if trained.get("kind") == "table" and "repeats" not in trained:
        trained = trained | _FIRST_RULES
    reading = Reading(options, {name: trained[name] for name in trained.keys() & FileOptions.__annotations__})
    rule = TaskRule(window, sample, seed, one_task, whole_windows=whole_windows)
    if one_task:
        _refuse({"window": window, "sample": sample, "group_size": group_size}, "cannot go with --one-task")
    objective = unwrapped(model.objective)
    if isinstance(objective, Proximity | Roads | Costs):
        _refuse({"group_size": group_size}, "is for ratings, and this is a model of places")
        data = _read_demand(paths, objective, trained, reading, rule)
    elif isinstance(objective, Modular) and (period := window or trained.get("window")):
        _refuse({"sample": sample, "group_size": group_size}, "is not for a model of sales")
        data = read_sales_tasks(paths, objective, _items_of(objective), reading, period, one_task=one_task)
    else:
        _refuse({"window": window, "sample": sample}, "is for places, and this model has none")
        data = _read_scores(paths, objective, trained, reading, rule, group_size)
    return replace(data, objective=model.objective)


def _read_demand(
    paths: Paths,
    objective: Proximity | Roads | Costs,
    trained: dict[str, Any],
    reading: Reading,
    rule: TaskRule,
) -> Dataset:
    if isinstance(objective, Roads):
        return read_road_tasks(paths, objective, trained, rule, reading)
    if isinstance(objective, Costs):
        _refuse({"sample": rule.sample}, "is not for a model of costs")
        return read_cost_tasks(paths, objective, trained, rule, reading)
    return read_place_tasks(paths, objective, trained, rule, reading)


def _read_scores(
    paths: Paths,
    objective: Objective,
    trained: dict[str, Any],
    reading: Reading,
    rule: TaskRule,
    group_size: int | None,
) -> Dataset:
    known = _items_of(objective)
    if isinstance(objective, GenreRatings):
        return read_rating_tasks(
            paths,
            objective,
            known,
            reading,
            group_size=group_size,
            seed=rule.seed,
            one_task=rule.one_task,
        )
    if isinstance(objective, FacilityLocation):
        _refuse({"group_size": group_size}, "is for ratings, and this is a model of plain scores")
        additive = bool(trained.get("additive"))
        return read_table_tasks(paths, objective, known, reading, additive=additive, one_task=rule.one_task)
    raise InputError(
        f"tasks for {type(objective).__name__} have no form as a table; "
        "pass them to model.personalize in Python, or to `metagreedy serve`"
        + "; for dated sales, give --window"
        * isinstance(objective, Modular)
    )


def _items_of(objective: Objective) -> KnownItems:
    return KnownItems(pl.Series([str(item) for item in objective.ids], dtype=pl.String), "the model")


def _refuse(options: dict[str, Any], why: str) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{flag(name)} {why}; leave it out")
