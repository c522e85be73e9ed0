"""The flags that say how to read files. Each has the name of the reader's keyword."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from metagreedy.atomic import check_writable
from metagreedy.cli.commands import flag
from metagreedy.cli.terminal import explain_compilation, progress_bar, show_remarks, warn
from metagreedy.errors import InputError

if TYPE_CHECKING:
    from metagreedy.data.dataset import Dataset
    from metagreedy.data.reading import Reading
    from metagreedy.model.model import Model

Files = Annotated[
    list[str],
    typer.Argument(
        metavar="FILE", help="CSV, Parquet, xlsx, JSON or GIS files, folders or zips; - for stdin."
    ),
]
ModelPath = Annotated[str, typer.Argument(metavar="MODEL", help="A model file from `metagreedy train`.")]
TASKS = "Tasks"
COLUMNS = "Columns (by name or number; only where the usual names fail)"
_SPELLING = "Spelling (only where a file leaves it open)"
ItemsFile = Annotated[
    str | None, flag("Options", "FILE", "Ids and titles. By default, the items that the rows mention.")
]
Additive = Annotated[
    bool, flag("Options", None, "Count every selected item, not only each client's best.", "--additive")
]
WindowLength = Annotated[
    str | None, flag(TASKS, "LENGTH", "The time that one task covers, such as 30min, 2h, 1d, 1w or 1mo.")
]


def _column(what: str) -> Any:
    return flag(COLUMNS, "NAME", what)


@dataclass(frozen=True)
class Spelling:
    encoding: Annotated[
        str | None, flag(_SPELLING, "NAME", "Of text that is not Unicode, such as cp1250.")
    ] = None
    separator: Annotated[str | None, flag(_SPELLING, "CHAR", "Between cells, such as ';' or tab.")] = None
    decimal: Annotated[str | None, flag(_SPELLING, "point|comma", "The decimal mark.")] = None
    date_order: Annotated[str | None, flag(_SPELLING, "mdy|dmy|ymd", "How to read 01/02/03.")] = None
    time_unit: Annotated[
        str | None, flag(_SPELLING, "UNIT", "Of times that are numbers: s, ms, us, ns or spreadsheet.")
    ] = None
    sheet: Annotated[
        str | None,
        flag(
            _SPELLING,
            "NAME",
            "A workbook's sheet or a GeoPackage's layer, by name or number.",
            "--sheet",
            "--layer",
        ),
    ] = None
    strict: Annotated[bool, flag("Options", None, "Stop at a row that cannot be used.", "--strict")] = False

    def for_side_file(self) -> "Reading":
        """For a small file beside the data, such as costs, whose sheet and separator are its own."""
        from metagreedy.data.reading import Reading

        return Reading({"encoding": self.encoding, "decimal": self.decimal, "strict": self.strict})


@dataclass(frozen=True)
class TaskColumns:
    task_column: Annotated[str | None, flag(TASKS, "NAME", "Make a task of each value in this column.")] = (
        None
    )
    time_column: Annotated[str | None, _column("When each row happened. Date+Time joins columns.")] = None


@dataclass(frozen=True)
class PlaceColumns:
    lat_column: Annotated[str | None, _column("Latitude, in degrees.")] = None
    lon_column: Annotated[str | None, _column("Longitude, in degrees.")] = None
    x_column: Annotated[str | None, _column("x, for coordinates on a plane.")] = None
    y_column: Annotated[str | None, _column("y, for coordinates on a plane.")] = None
    geometry_column: Annotated[str | None, _column("WKT, WKB or (lat, lon), in one cell.")] = None
    axis_order: Annotated[
        str | None, flag(_SPELLING, "latlon|lonlat", "Of the two numbers in a cell of coordinates.")
    ] = None
    crs: Annotated[
        str | None, flag(_SPELLING, "CODE", "The coordinate system, such as EPSG:25832, if none is declared.")
    ] = None
    zones: Annotated[
        str | None, flag(TASKS, "FILE", "Where the zones are, for events that have only a zone's id.")
    ] = None
    zone_column: Annotated[str | None, _column("The zone, in the events.")] = None
    zone_id_column: Annotated[str | None, _column("The id, in the file of zones.")] = None
    zone_sheet: Annotated[str | None, flag(_SPELLING, "NAME", "The sheet or layer of the zones.")] = None
    weight_column: Annotated[str | None, flag(TASKS, "NAME", "Weight each event by this column.")] = None
    window: WindowLength = None
    sample: Annotated[
        int | None, flag(TASKS, "N", "Draw N tasks of 100 points with the paper's sampler.")
    ] = None


@dataclass(frozen=True)
class ItemColumn:
    item_column: Annotated[str | None, _column("The item's id.")] = None
    layout: Annotated[
        str | None,
        flag(_SPELLING, "long|wide|baskets", "An item on each row, in each column, or a list on each line."),
    ] = None
    repeats: Annotated[
        str | None,
        flag(TASKS, "RULE", "For rows that repeat an item: sum, latest, max, mean, or once (for reach)."),
    ] = None
    unrated: Annotated[
        list[str] | None,
        flag(_SPELLING, "NUMBERS", "Values that stand for no rating or score, such as 2,99."),
    ] = None


@dataclass(frozen=True)
class RatingColumns:
    user_column: Annotated[str | None, _column("The user's id.")] = None
    rating_column: Annotated[str | None, _column("The rating; none rates each row 1, as in a click log.")] = (
        None
    )
    group_size: Annotated[int | None, flag(TASKS, "N", "Make each task a random group of N users.")] = None


@dataclass(frozen=True)
class ScoreColumns:
    client_column: Annotated[str | None, _column("The client, who counts their best selected item.")] = None
    score_column: Annotated[str | None, _column("The score; A*B multiplies, and none scores each row 1.")] = (
        None
    )
    guests: Annotated[
        str | None, flag(TASKS, "count|skip", "Rows without a client count, unless they are skipped.")
    ] = None


@dataclass(frozen=True)
class CatalogueColumns:
    id_column: Annotated[str | None, _column("The id of a site or an item.")] = None
    title_column: Annotated[str | None, _column("The title of a site or an item.")] = None


@dataclass(frozen=True)
class ItemSheet:
    item_sheet: Annotated[str | None, flag(_SPELLING, "NAME", "The sheet that lists the items.")] = None


@dataclass(frozen=True)
class GenresColumn:
    genres_column: Annotated[str | None, _column("The genres, as in Action|Comedy.")] = None


@dataclass(frozen=True)
class SiteColumns:
    site_lat_column: Annotated[str | None, _column("Latitude, in the file of sites.")] = None
    site_lon_column: Annotated[str | None, _column("Longitude, in the file of sites.")] = None
    site_x_column: Annotated[str | None, _column("x, in the file of sites.")] = None
    site_y_column: Annotated[str | None, _column("y, in the file of sites.")] = None
    site_geometry_column: Annotated[str | None, _column("The geometry, in the file of sites.")] = None
    site_crs: Annotated[
        str | None, flag(_SPELLING, "CODE", "The sites' coordinate system, if it is not that of --crs.")
    ] = None
    site_sheet: Annotated[str | None, flag(_SPELLING, "NAME", "The sheet or layer of the sites.")] = None


@dataclass(frozen=True)
class PlaceFlags(SiteColumns, Spelling, CatalogueColumns, PlaceColumns, TaskColumns):
    """For training on places."""


@dataclass(frozen=True)
class RatingFlags(
    ItemSheet, Spelling, GenresColumn, CatalogueColumns, ItemColumn, RatingColumns, TaskColumns
):
    """For training on ratings."""


@dataclass(frozen=True)
class TableFlags(ItemSheet, Spelling, CatalogueColumns, ItemColumn, ScoreColumns, TaskColumns):
    """For training on plain scores."""


@dataclass(frozen=True)
class NewTaskFlags(Spelling, ScoreColumns, ItemColumn, RatingColumns, PlaceColumns, TaskColumns):
    """For every command that reads tasks for an existing model."""

    def read(self, files: list[str], model: "Model", **more: Any) -> "Dataset":
        """Read the tasks, and tell the user what the reader remarked."""
        from metagreedy.data.new_tasks import read_tasks

        with progress_bar("Reading"):
            data = read_tasks(files, model, **asdict(self), **more)
        show_remarks(data)
        return data

    def warn_of_flags_for_tables(self) -> None:
        """For tasks that came as JSON. The flags of `Spelling` may still apply to files such as --costs."""
        for name, value in asdict(self).items():
            if value is not None and name not in ("encoding", "decimal", "strict"):
                warn(
                    f"--{name.replace('_', '-')} was not used, since a task in JSON is no table; leave it out"
                )


def check_output(output: str, inputs: Iterable[str | None]) -> None:
    """Before any long work: the output can be written, and is none of the inputs."""
    check_writable(output)
    if Path(output).resolve() in (Path(name).resolve() for name in inputs if name):
        raise InputError(f"the output would overwrite the input {output}; choose another name")


def short_names(files: list[str]) -> str:
    """The first few files without their folders, for a title."""
    return ", ".join([Path(file).name for file in files[:3]] + ["..."] * (len(files) > 3))


def load_model(path: str) -> "Model":
    from metagreedy.model.storage import load

    explain_compilation()
    return load(path)
