"""`read_table`, and new tasks for a model of plain scores."""

from typing import Unpack

import polars as pl

from metagreedy.data.cells.labels import distinct_in_order
from metagreedy.data.dataset import Dataset, build_dataset
from metagreedy.data.files.sources import Paths, find_sources
from metagreedy.data.left_out import SkippedRows
from metagreedy.data.places.windows import Window
from metagreedy.data.reading import FileOptions, Reading
from metagreedy.data.scores.catalogue import Catalogue, catalogue_before, catalogue_of, items_mentioned
from metagreedy.data.scores.entries import NO_CLIENTS, KnownItems, ScoreRows, score_entries
from metagreedy.data.scores.matrices import as_one_task, stack
from metagreedy.data.scores.periods import sales_by_period
from metagreedy.errors import InputError
from metagreedy.inputs import checks
from metagreedy.objectives.tables.facility_location import FacilityLocation
from metagreedy.objectives.tables.modular import Modular

CLIENT_WEIGHT = "client_weight"  # In `Dataset.options`, the total weight of a survey's respondents.


def read_table(
    paths: Paths,
    *,
    items: Paths | None = None,
    additive: bool = False,
    window: str | None = None,
    **options: Unpack[FileOptions],
) -> Dataset:
    """Read rows of task, client, item and score, as a `FacilityLocation` objective and sparse tasks.

    Each client counts its best selected item. Without a client column, a task is a single client.
    Sales, purchases without a score, baskets and wide tables are read too.

    Args:
        paths: A file, folder or zip, a list of them, or "-" for standard input.
        items: A file of ids and titles. By default the items are those that the rows mention.
        additive: Count every selected item's score, and not only each client's best. Repeated rows
            then add up and negative ones subtract, unless `repeats` names another rule.
        window: With `additive`, the length of a period, such as "1w" or "1mo". Each shop's sales in each
            period are then a task of a `Modular` objective, with `starts` and `groups` for choosing ahead.
        options: Column names and spellings, such as `time_column` and `strict`; see docs/data.md.

    Returns:
        A `Dataset` whose tasks are sparse matrices of clients by items or, with `window`, sparse rows.

    Raises:
        InputError: If a file cannot be read, lacks a column, or has no usable row.

    Example:
        >>> import pathlib, tempfile
        >>> folder = tempfile.TemporaryDirectory()
        >>> file = pathlib.Path(folder.name, "data.csv")
        >>> _ = file.write_text("shop,item,sales\\nA,milk,10\\nA,milk,10\\nA,tea,15\\n")
        >>> data = mg.read_table(file, additive=True)
        >>> mg.maximize(data.objective, data.tasks[0], 1).value
        20.0
        >>> folder.cleanup()
    """
    reading, additive = Reading(options), checks.flag("additive", additive)
    if window is not None and not additive:
        raise InputError("--window cuts sales into periods, which needs scores that add up; add --additive")
    period = None if window is None else Window.parse(window)
    files, catalogue = _load(paths, items, reading, training=True, additive=additive)
    if period is not None:
        products = Modular(len(catalogue.items), ids=catalogue.ids, titles=catalogue.titles)
        return sales_by_period(products, files, catalogue.known, reading, period, needs_times=True)
    return _dataset(score_objective(catalogue), files, catalogue.known, reading, additive)


def read_one_table(
    paths: Paths, *, items: Paths | None = None, additive: bool = False, **options: Unpack[FileOptions]
) -> tuple[Dataset, list[str]]:
    """As `read_table`, with all rows in one task; and a name for the client in each row of that task."""
    reading, additive = Reading(options), checks.flag("additive", additive)
    files, catalogue = _load(paths, items, reading, training=False, additive=additive)
    pairs = pl.concat([file.frame.select("task", "client") for file in files])
    if not additive and (pairs["client"] == "").all():
        reading.note(NO_CLIENTS)
    total_weight = None if additive else _count_clients(files, pairs, reading)
    files = as_one_task(files)
    data = _dataset(score_objective(catalogue), files, catalogue.known, reading, additive)
    if total_weight:
        data.options[CLIENT_WEIGHT] = total_weight
    clients = distinct_in_order(pl.concat([file.frame["client"] for file in files]))
    if pairs["task"].n_unique() == 1:
        clients = clients.str.replace(r"^[^\x00]*\x00", "")
    return data, clients.str.replace_all(r"\x00+", ": ").str.strip_chars(": ").to_list()


def _count_clients(files: list[ScoreRows], used: pl.DataFrame, reading: Reading) -> float | None:
    """Record the clients who have no usable row. Returns the weight of all clients, if each has one."""
    key = ["task", "client"]
    rows = pl.concat([file.every_row for file in files if file.every_row is not None], how="diagonal")
    rows = rows.drop_nulls(key)
    if len(lost := rows.join(used, on=key, how="anti")):
        is_first = lost.select(pl.struct(key).is_first_distinct()).to_series()
        reading.skipped.append(SkippedRows(is_first.cast(pl.Float64).to_numpy()))
    if "weight" not in rows.columns:
        return None
    clients = rows.filter(pl.col("weight") >= 0).unique()
    return float(clients["weight"].sum()) if clients.n_unique(key) == len(clients) else None


def read_table_tasks(
    paths: Paths,
    objective: FacilityLocation,
    known: KnownItems,
    reading: Reading,
    *,
    additive: bool,
    one_task: bool,
) -> Dataset:
    files = list(score_entries(find_sources(paths), known, reading, training=False, additive=additive))
    return _dataset(objective, as_one_task(files) if one_task else files, known, reading, additive)


def read_sales_tasks(
    paths: Paths, products: Modular, known: KnownItems, reading: Reading, window: str, *, one_task: bool
) -> Dataset:
    period = Window.parse(window)
    files = list(score_entries(find_sources(paths), known, reading, training=False, additive=True))
    if one_task:
        return sales_by_period(products, as_one_task(files), known, reading, None, needs_times=False)
    return sales_by_period(products, files, known, reading, period, needs_times=False)


def score_objective(catalogue: Catalogue) -> FacilityLocation:
    return FacilityLocation(len(catalogue.items), ids=catalogue.ids, titles=catalogue.titles)


def _load(
    paths: Paths, items: Paths | None, reading: Reading, *, training: bool, additive: bool
) -> tuple[list[ScoreRows], Catalogue]:
    sources = find_sources(paths)

    def read_rows(known: KnownItems | None = None) -> list[ScoreRows]:
        return list(score_entries(sources, known, reading, training=training, additive=additive))

    if items is not None:
        catalogue = catalogue_before(find_sources(items), reading, read_rows)
        return read_rows(catalogue.known), catalogue
    files = read_rows()
    return files, catalogue_of((items_mentioned(file, reading) for file in files), sources[0].name)


def _dataset(
    objective: FacilityLocation, files: list[ScoreRows], known: KnownItems, reading: Reading, additive: bool
) -> Dataset:
    stacked = stack(files, known.ids, reading, noun="score", timed=True)
    groups, options = stacked.groups, reading.to_remember("table", additive=additive)
    return build_dataset(
        objective, stacked.tasks(), groups.names, reading, options, starts=groups.starts, lasts=groups.lasts
    )
