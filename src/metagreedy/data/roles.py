"""The roles that a column can have, and the headers under which people write each."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

from metagreedy.data.reading import Reading


@dataclass(frozen=True)
class Role:
    key: str
    """The option that names the column outright is `<key>_column`."""
    meaning: str
    names: str
    """Whole headers, best first, without case, accents, spaces or punctuation."""
    words: str = ""
    """Words that mark a longer header, as `latitude` marks `pickup_latitude`."""
    borrows: str = ""
    """Another role whose flag is tried here too, since two files often share their headers."""

    @property
    def option(self) -> str:
        return f"{self.key}_column"

    def candidates(self, headers: Sequence[str], reading: Reading) -> list[int]:
        """Positions of the headers that could play this role, best first."""
        if self.option in reading.given:
            return named(headers, reading.given[self.option])
        for hint in (reading.remembered.get(self.option), reading.preferred(f"{self.borrows}_column")):
            if hint and (found := named(headers, hint)):
                return found
        split = [header_words(header) for header in headers]
        whole = [i for name in self.names.split() for i, words in enumerate(split) if "".join(words) == name]
        marks = set(self.words.split())
        marked = [
            i for i, words in enumerate(split) if len(words) < 7 and i not in whole and marks & set(words)
        ]
        return list(dict.fromkeys(whole)) + sorted(marked, key=lambda i: trip_end_rank(split[i]))


@dataclass(frozen=True)
class FileLayout:
    """The columns that a kind of file should have.

    The reader uses this to find the header row, to choose a sheet, and to name the columns of a file without
    a header.
    """

    roles: tuple[Role, ...]
    unnamed: dict[int, tuple[Role | None, ...]] = field(default_factory=dict)
    """The usual order of the columns in a file with no header, by their number."""
    standard_files: tuple[str, ...] = ()
    """File names for which that order is documented, and so no guess."""
    sheet_option: str = "sheet"
    """Empty for a side file, whose sheet has no flag."""
    wide: bool = False
    """Whether the headers may be items."""
    baskets: bool = False
    """Whether each line may be a list of items, under no header."""
    log: tuple[Role, ...] = ()
    """The order of up to four columns with no header, where the third holds Unix times."""
    number_lists: bool = False
    """Whether a Parquet column of lists of numbers stays as it is, rather than become text."""
    matrix: bool = False
    """Whether the file may be a matrix, whose rows are named by the index that pandas stored with it."""
    lines: bool = False
    """Whether a layer of lines comes before all other layers of a GeoPackage."""
    completed: Callable[[Any, Reading], Any] = lambda table, reading: table
    """Adds to a `Table` the columns that this kind of file may leave out."""

    def matches(self, headers: Sequence[str], reading: Reading) -> int:
        return len({found[0] for role in self.roles if (found := role.candidates(headers, reading))})


@lru_cache(maxsize=8192)
def header_words(header: str) -> tuple[str, ...]:
    """`Pickup Latitude (deg)`, `pickupLatitude` and `pickup_latitude` all give (pickup, latitude)."""
    text = unicodedata.normalize("NFKD", header[:200])
    text = "".join(letter for letter in text if not unicodedata.combining(letter))
    text = re.sub(r"(?<=\w)\s*[(\[].*[)\]]\s*$", "", text)
    return tuple(re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold()))


def named(headers: Sequence[str], name: str) -> list[int]:
    """The headers that equal `name`, or else those that differ only in case and punctuation."""
    exact = [i for i, header in enumerate(headers) if header == name]
    wanted = "".join(header_words(name))
    return exact or [
        i for i, header in enumerate(headers) if wanted and "".join(header_words(header)) == wanted
    ]


def trip_end_rank(words: tuple[str, ...]) -> int:
    """Rank a header: 0 if it is about the start of a trip, 2 if about its end, and otherwise 1.

    Demand arises where and when a trip starts, so those columns are preferred.
    """
    if {"start", "started", "pickup", "pick", "origin", "from", "begin", "created"}.intersection(words):
        return 0
    ends = {"end", "ended", "stop", "dropoff", "drop", "destination", "dest", "to", "updated"}
    return 2 if ends.intersection(words) else 1


_LAT = "lat latitude latitud latitudine breitengrad breite"
_LON = "lon lng long longitude longitud longitudine langengrad laengengrad lange"
LAT = Role("lat", "latitude", _LAT + " decimallatitude", _LAT)
LON = Role("lon", "longitude", _LON + " decimallongitude", _LON)
X = Role("x", "x", "x easting xcoord xcoordinate", "x easting")
Y = Role("y", "y", "y northing ycoord ycoordinate", "y northing")
GEOMETRY = Role(
    "geometry",
    "geometry",
    "geometry geom thegeom wkt wkb shape point location coordinates latlon latlng",
    "geometry geom wkt wkb point location coordinates centroid",
)
TIME = Role(
    "time",
    "time",
    "datetime timestamp time date ts when datum zeit zeitpunkt zeitstempel uhrzeit fecha hora heure",
    "datetime timestamp time date at starttime",
)
TASK = Role("task", "task", "task taskid taskname")
WEIGHT = Role("weight", "weight", "weight weights demand population")
USER = Role(
    "user",
    "user",
    "userid user uid username customerid customer reviewerid reviewer memberid member viewerid viewer",
)
_ITEM_IDS = "itemid movieid filmid productid bookid sku isbn asin item movie film product book article"
_GOODS = "stockcode productcode itemcode productno itemno itemnbr articleid upc ean gtin barcode"
ITEM = Role(
    "item", "item", f"{_ITEM_IDS} siteid site title {_GOODS} productname itemname itemdescription description"
)
RATING = Role("rating", "rating", "rating ratings stars score rate overall value", "rating")
TABLE_TASK = replace(
    TASK, names=TASK.names + " shopid shop storeid store branch queryid query scenario instance"
)
CLIENT = Role("client", "client", "client clientid " + USER.names + " segment basket basketid")
SCORE = Role("score", "score", "score scores value utility relevance similarity rating weight sales", "score")
ITEM_ID = Role("id", "id", f"{_ITEM_IDS} id code key {_GOODS}", borrows="item")
SITE_ID = Role("id", "id", "id siteid stationid depotid storeid stopid locationid code site station depot")
TITLE = Role("title", "title", "title name label movietitle movie film item product", "title name")
GENRES = Role("genres", "genres", "genres genre categories category tags", "genres genre")
