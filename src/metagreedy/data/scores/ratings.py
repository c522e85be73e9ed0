"""`read_ratings`, and new tasks for a model of ratings."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, eye_array

from metagreedy.data.dataset import Dataset, build_dataset
from metagreedy.data.files.sources import Paths
from metagreedy.data.reading import FileOptions, Reading, check_count
from metagreedy.data.roles import RATING
from metagreedy.data.scores.catalogue import (
    Catalogue,
    catalogue_before,
    catalogue_of,
    genre_matrix,
    items_mentioned,
    items_sources,
    ratings_sources,
)
from metagreedy.data.scores.entries import KnownItems, ScoreRows, rating_entries
from metagreedy.data.scores.logs import NO_RATING
from metagreedy.data.scores.matrices import as_one_task, in_groups, stack
from metagreedy.errors import InputError
from metagreedy.objectives.tables.genre_ratings import GenreRatings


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

    In a log of clicks, plays or purchases, which has no ratings, each item of a user counts as a rating of 1.
    `rating_column="none"` reads any file so.

    Args:
        paths: A file, folder or zip, a list of them, or "-" for standard input.
        items: A file of ids, titles and genres. By default, one that comes with the ratings or lies
            beside them under a name such as movies.csv, or else the ratings' own genres column.
            Without any genres, each item is its own.
        group_size: Make each task a random group of this many users. Give `task_column` instead
            if a column names the groups.
        seed: For the groups.
        options: Column names and spellings, such as `time_column` and `strict`; see docs/data.md.

    Returns:
        A `Dataset` whose tasks are sparse matrices of users by items.

    Raises:
        InputError: If a file cannot be read, lacks a column, or has no usable row.

    Example:
        >>> import pathlib, tempfile
        >>> folder = tempfile.TemporaryDirectory()
        >>> file = pathlib.Path(folder.name, "data.csv")
        >>> _ = file.write_text("user,Alien,Heat,Up\\nann,5,,3\\nbob,,4,\\n")
        >>> data = mg.read_ratings(file)
        >>> data.names, data.tasks[0].toarray().tolist()
        (['ann', 'bob'], [[5.0, 0.0, 3.0]])
        >>> folder.cleanup()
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
    genres, genre_names = genre_matrix(catalogue, reading)
    if not genre_names:
        raise InputError(f"{catalogue.origin} gives no genres; give a set that has them, such as MovieLens")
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
    reading.has_ratings = reading.remembered.get(RATING.option) != NO_RATING
    files = list(rating_entries(ratings_sources(paths)[0], known, reading, training=False))
    return _dataset(objective, as_one_task(files) if one_task else files, known, reading, group_size, seed)


def genre_objective(catalogue: Catalogue, reading: Reading) -> GenreRatings:
    genres, names = genre_matrix(catalogue, reading)
    if not names:
        # With one genre for all, only a user's single best item would count.
        flagged = reading.unless_given("genres_column", " or with --genres-column")
        remedy = "in that file" if catalogue.is_listed else "with --items"
        reading.note(
            f"{catalogue.origin} gives no genres, so each item is its own, and every selected item's rating "
            f"counts; for variety, give genres {remedy}{flagged}"
        )
    flags = genres if names else eye_array(len(genres), dtype=bool, format="csr")
    return GenreRatings(flags, ids=catalogue.ids, titles=catalogue.titles)


def _load(paths: Paths, items: Paths | None, reading: Reading) -> tuple[list[ScoreRows], Catalogue]:
    sources, found = ratings_sources(paths)
    if listing := items_sources(items, sources, found, reading):
        catalogue = catalogue_before(
            listing, reading, lambda: list(rating_entries(sources, None, reading, training=True))
        )
        return list(rating_entries(sources, catalogue.known, reading, training=True)), catalogue
    files = list(rating_entries(sources, None, reading, training=True))
    return files, catalogue_of((items_mentioned(file, reading) for file in files), sources[0].name)


def _dataset(
    objective: GenreRatings,
    files: list[ScoreRows],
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
    options = reading.to_remember("ratings", group_size=group_size)
    return build_dataset(
        objective, stacked.tasks(), stacked.groups.names, reading, options, user_groups=stacked.user_groups()
    )
