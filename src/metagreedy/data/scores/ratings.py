"""`read_ratings`, and new tasks for a model of ratings."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from metagreedy.data.dataset import Dataset
from metagreedy.data.files.sources import Paths
from metagreedy.data.reading import FileOptions, Reading, check_count
from metagreedy.data.scores.catalogue import Catalogue, catalogue_of, items_mentioned, read_catalogue
from metagreedy.data.scores.entries import Entries, KnownItems, rating_entries
from metagreedy.data.scores.matrices import as_one_task, in_groups, stack
from metagreedy.data.scores.movielens import items_sources, ratings_sources
from metagreedy.errors import InputError
from metagreedy.objectives.genre_ratings import GenreRatings


@dataclass(frozen=True)
class RatingMatrix:
    ratings: csr_array
    """(users, items); 0 is unrated."""
    genres: NDArray[np.bool_]
    """(items, genres)."""
    users: list[str]
    ids: list[str]
    titles: list[str] | None
    genre_names: list[str]
    notes: list[str]
    """Notes and warnings."""


def read_ratings(
    paths: Paths,
    *,
    items: Paths | None = None,
    group_size: int | None = None,
    seed: int = 0,
    **options: Unpack[FileOptions],
) -> Dataset:
    """Read rows of user, item and rating, as a `GenreRatings` objective and a sparse task for each user.

    Args:
        paths: A file, folder or zip, a list of them, or "-" for standard input.
        items: A file of ids, titles and genres. By default, one that comes with the ratings or lies
            beside them under a name such as movies.csv, or else the ratings' own genres column.
        group_size: Make each task a random group of this many users. Give `task_column` instead
            if a column names the groups.
        seed: For the groups.
        options: Column names and spellings, such as `time_column` and `strict`; see docs/data.md.
    """
    reading = Reading(options)
    files, catalogue = _load(paths, items, reading)
    objective = genre_objective(catalogue, reading)
    return _dataset(objective, files, catalogue.known, reading, group_size, seed)


def read_rating_matrix(
    paths: Paths, *, items: Paths | None = None, **options: Unpack[FileOptions]
) -> RatingMatrix:
    """The same data as `read_ratings`, as one matrix of users by items."""
    reading = Reading(options | {"task_column": None})
    files, catalogue = _load(paths, items, reading)
    genres, genre_names = catalogue.genre_matrix(reading)
    stacked = stack(files, catalogue.known.ids, reading, noun="rating")
    remarks = reading.notes + reading.warnings
    return RatingMatrix(
        stacked.matrix, genres, stacked.groups.names, catalogue.ids, catalogue.titles, genre_names, remarks
    )


def read_rating_tasks(
    paths: Paths,
    objective: GenreRatings,
    known: KnownItems,
    reading: Reading,
    *,
    group_size: int | None,
    seed: int,
    one_task: bool,
) -> Dataset:
    files = list(rating_entries(ratings_sources(paths)[0], known, reading, training=False))
    return _dataset(objective, as_one_task(files) if one_task else files, known, reading, group_size, seed)


def genre_objective(catalogue: Catalogue, reading: Reading) -> GenreRatings:
    return GenreRatings(catalogue.genre_matrix(reading)[0], ids=catalogue.ids, titles=catalogue.titles)


def _load(paths: Paths, items: Paths | None, reading: Reading) -> tuple[list[Entries], Catalogue]:
    sources, found = ratings_sources(paths)
    if listing := items_sources(items, sources, found, reading):
        catalogue = read_catalogue(listing, reading)
        return list(rating_entries(sources, catalogue.known, reading, training=True)), catalogue
    files = list(rating_entries(sources, None, reading, training=True))
    return files, catalogue_of((items_mentioned(file, reading) for file in files), sources[0].name)


def _dataset(
    objective: GenreRatings,
    files: list[Entries],
    known: KnownItems,
    reading: Reading,
    group_size: int | None,
    seed: int,
) -> Dataset:
    if group_size is not None:
        check_count("group_size", group_size)
        check_count("seed", seed, 0)
        if "task_column" in reading.given:
            raise InputError("--group-size cannot go with --task-column; choose one way to form groups")
        files = in_groups(files, group_size, seed)
    stacked = stack(files, known.ids, reading, noun="rating")
    return Dataset(
        objective,
        stacked.tasks(),
        stacked.groups.names,
        notes=tuple(reading.notes),
        warnings=tuple(reading.warnings),
        options=reading.to_remember("ratings", group_size=group_size),
        _families=stacked.families(),
    )
