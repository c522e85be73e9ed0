"""`read_table`, and new tasks for a model of plain scores."""

from typing import Unpack

from metagreedy.data.dataset import Dataset
from metagreedy.data.files.sources import Paths, find_sources
from metagreedy.data.reading import FileOptions, Reading
from metagreedy.data.scores.catalogue import Catalogue, catalogue_of, items_mentioned, read_catalogue
from metagreedy.data.scores.entries import Entries, KnownItems, score_entries
from metagreedy.data.scores.matrices import as_one_task, stack
from metagreedy.objectives.facility_location import FacilityLocation


def read_table(
    paths: Paths, *, items: Paths | None = None, additive: bool = False, **options: Unpack[FileOptions]
) -> Dataset:
    """Read rows of task, client, item and score, as a `FacilityLocation` objective and sparse tasks.

    Each client counts its best selected item. Without a client column, a task is a single client.

    Args:
        paths: A file, folder or zip, a list of them, or "-" for standard input.
        items: A file of ids and titles. By default the items are those that the rows mention.
        additive: Count every selected item's score, and not only each client's best.
        options: Column names and spellings, such as `time_column` and `strict`; see docs/data.md.
    """
    reading = Reading(options)
    sources = find_sources(paths)
    catalogue = None if items is None else read_catalogue(find_sources(items), reading)
    known = catalogue.known if catalogue else None
    files = list(score_entries(sources, known, reading, training=True, additive=additive))
    catalogue = catalogue or catalogue_of((items_mentioned(file, reading) for file in files), sources[0].name)
    return _dataset(score_objective(catalogue), files, catalogue.known, reading, additive)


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


def score_objective(catalogue: Catalogue) -> FacilityLocation:
    return FacilityLocation(len(catalogue.items), ids=catalogue.ids, titles=catalogue.titles)


def _dataset(
    objective: FacilityLocation, files: list[Entries], known: KnownItems, reading: Reading, additive: bool
) -> Dataset:
    stacked = stack(files, known.ids, reading, noun="score", timed=True)
    return Dataset(
        objective,
        stacked.tasks(),
        stacked.groups.names,
        stacked.groups.starts,
        tuple(reading.notes),
        tuple(reading.warnings),
        reading.to_remember("table", additive=additive),
        _lasts=stacked.groups.lasts,
    )
