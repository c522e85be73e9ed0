"""The items: their ids, titles and genres."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from metagreedy.data.cells.labels import distinct_in_order, parse_ids, parse_labels, positions_in
from metagreedy.data.files import limits
from metagreedy.data.files.formats import read_tables
from metagreedy.data.files.sources import Source
from metagreedy.data.files.table import Fault, Table
from metagreedy.data.reading import Reading, counted, listed, quoted
from metagreedy.data.roles import GENRES, ITEM_ID, TITLE, Layout, header_words
from metagreedy.data.scores.entries import Entries, KnownItems
from metagreedy.data.scores.movielens import GENRE_FLAGS_100K
from metagreedy.errors import InputError

_NO_GENRE = ["", "(no genres listed)", "unknown", "none", "n/a", "na", "null", "nan", "\\n", "-"]
_FLAG_WORDS = {"1": True, "1.0": True, "true": True, "0": False, "0.0": False, "false": False}
_U_ITEM = (ITEM_ID, TITLE, *[None] * (3 + len(GENRE_FLAGS_100K)))
_LAYOUT = Layout(
    (ITEM_ID, TITLE, GENRES),
    {2: (ITEM_ID, TITLE), 3: (ITEM_ID, TITLE, GENRES), len(_U_ITEM): _U_ITEM},
    ("u.item", "movies.dat"),
    "item_sheet",
)
# Beside the ratings themselves, a bare `name` is as likely the user's.
_ROW_TITLE = replace(TITLE, names="title movietitle itemtitle itemname productname", words="")


@dataclass(frozen=True)
class Catalogue:
    items: pl.DataFrame
    """One row for each item: id, title, and genres joined by `|`."""
    home: str

    @property
    def known(self) -> KnownItems:
        return KnownItems(self.items["id"], self.home)

    @property
    def ids(self) -> list[str]:
        return self.items["id"].to_list()

    @property
    def titles(self) -> list[str] | None:
        titles = self.items["title"]
        return None if titles.is_null().all() else titles.fill_null("").to_list()

    def genre_matrix(self, reading: Reading) -> tuple[NDArray[np.bool_], list[str]]:
        """(items, genres), and the genres' names. Case does not tell genres apart."""
        genres = self.items["genres"].str.replace_all(r"^\[|\]$", "")
        if not genres.str.contains("|", literal=True).any():
            genres = genres.str.replace_all("[,;]", "|")
        pairs = (
            pl.DataFrame({"name": genres.fill_null("").str.split("|")})
            .with_row_index("item")
            .explode("name")
            .with_columns(pl.col("name").str.strip_chars(" '\""))
            .with_columns(key=pl.col("name").str.to_lowercase())
            .filter(~pl.col("key").is_in(_NO_GENRE))
        )
        names = pairs.group_by("key").agg(pl.col("name").min()).sort("key")
        if names.is_empty():
            raise InputError(
                f"{self.home} gives no genres; name a file of items with --items or their column with "
                "--genres-column, or use `train table` for scores without genres"
            )
        if len(names) > limits.MAX_COLUMNS or len(names) * len(genres) > limits.MAX_GENRE_CELLS:
            raise InputError(
                f"{self.home} has {len(names):,} genres for {len(genres):,} items, which is past the limit; "
                "check --genres-column"
            )
        matrix = np.zeros((len(genres), len(names)), dtype=bool)
        matrix[pairs["item"].to_numpy(), positions_in(pairs["key"], names["key"])] = True
        without = self.items["id"].gather(np.flatnonzero(~matrix.any(axis=1)))
        if len(without):
            reading.note(
                f"no genre for {counted(len(without), 'item')} ({listed(map(quoted, without), 3)}); "
                "such items stay in the catalogue and add no value"
            )
        return matrix, names["name"].to_list()


def read_catalogue(sources: Sequence[Source], reading: Reading) -> Catalogue:
    """Items in the file's order. An id on several rows gets its first title and all of its genres."""
    frames = []
    for table in read_tables(sources, _LAYOUT, reading):
        ids = parse_ids(table, table.require(ITEM_ID, reading), reading)
        genres = table.find(GENRES, reading)
        frame = _items(ids, table.find(TITLE, reading), _flagged_genres(table) if genres is None else genres)
        frames.append(frame.filter(table.usable([Fault(ids.is_null().to_numpy(), "no id")], reading)))
    rows = pl.concat(frames)
    items = _merged(rows)
    if len(items) < len(rows):
        reading.note(
            f"an id is repeated on {counted(len(rows) - len(items), 'row')} of {sources[0].name}; "
            "each item has its first title and all of its genres"
        )
    return Catalogue(items, sources[0].name)


def items_mentioned(file: Entries, reading: Reading) -> pl.DataFrame:
    """What the rows themselves say about their items, for when no file lists them."""
    titles, genres = (file.table.find(role, reading) for role in (_ROW_TITLE, GENRES))
    return _items(file.frame["item"], titles, genres).unique()


def catalogue_of(mentions: Iterable[pl.DataFrame], home: str) -> Catalogue:
    items = _merged(pl.concat(mentions).unique().sort(pl.all()))
    return Catalogue(items[positions_in(distinct_in_order(items["id"]), items["id"])], home)


def _items(ids: pl.Series, titles: pl.Series | None, genres: pl.Series | None) -> pl.DataFrame:
    title, genre = (
        ids.clear(len(ids)) if cells is None else parse_labels(cells) for cells in (titles, genres)
    )
    return pl.DataFrame({"id": ids, "title": title, "genres": genre})


def _merged(rows: pl.DataFrame) -> pl.DataFrame:
    if rows["id"].n_unique() == len(rows):
        return rows
    joint = "|" if rows["genres"].str.contains("|", literal=True).any() else ","
    return rows.group_by("id", maintain_order=True).agg(
        pl.col("title").drop_nulls().first(), pl.col("genres").drop_nulls().str.join(joint)
    )


def _flagged_genres(table: Table) -> pl.Series | None:
    """Genres given as one column of 0 and 1 each, as in MovieLens 100K."""
    names = list(table.headers)
    if table.assumed == _U_ITEM:
        names[-len(GENRE_FLAGS_100K) :] = GENRE_FLAGS_100K
    marks = []
    for position, name in enumerate(names):
        words = parse_labels(table.column(position)).str.to_lowercase()
        is_flag = words.drop_nulls().is_in(list(_FLAG_WORDS)).all()
        if name and is_flag and not {"id", "index", "unnamed"}.intersection(header_words(name)):
            is_set = words.replace_strict(_FLAG_WORDS, default=False, return_dtype=pl.Boolean)
            marks.append(pl.when(is_set).then(pl.lit(name + "|")))
    return pl.select(pl.concat_str(marks, ignore_nulls=True)).to_series() if len(marks) > 1 else None
