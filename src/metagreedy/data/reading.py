"""One run of the reader: the options it was given, and what it has to tell the user."""

import codecs
import os
import re
import shlex
from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypedDict, TypeVar

import numpy as np
import polars as pl

from metagreedy import threads
from metagreedy.data.left_out import SkippedRows
from metagreedy.errors import InputError
from metagreedy.inputs import checks

A = TypeVar("A")
B = TypeVar("B")


class FileOptions(TypedDict, total=False):
    """How to read a file. Each is worked out from the file when it is left out, and each has a flag."""

    encoding: str | None
    separator: str | None
    decimal: str | None
    date_order: str | None
    time_unit: str | None
    sheet: str | None
    site_sheet: str | None
    item_sheet: str | None
    strict: bool
    lat_column: str | None
    lon_column: str | None
    x_column: str | None
    y_column: str | None
    time_column: str | None
    task_column: str | None
    weight_column: str | None
    user_column: str | None
    item_column: str | None
    rating_column: str | None
    client_column: str | None
    score_column: str | None
    id_column: str | None
    title_column: str | None
    genres_column: str | None
    site_lat_column: str | None
    site_lon_column: str | None
    site_x_column: str | None
    site_y_column: str | None
    geometry_column: str | None
    site_geometry_column: str | None
    crs: str | None
    site_crs: str | None
    axis_order: str | None
    zones: str | os.PathLike[str] | None
    zone_column: str | None
    zone_id_column: str | None
    zone_sheet: str | None
    layout: str | None
    repeats: str | None
    guests: str | None
    unrated: float | str | Sequence[float | str] | None
    site_column: str | None
    place_column: str | None
    cost_column: str | None
    demand_column: str | None
    from_column: str | None
    to_column: str | None
    node_column: str | None
    capacity_column: str | None


_CHOICES = {
    "decimal": ("point", "comma"),
    "date_order": ("mdy", "dmy", "ymd"),
    "time_unit": ("s", "ms", "us", "ns", "spreadsheet"),
    "axis_order": ("latlon", "lonlat"),
    "layout": ("long", "wide", "baskets"),
    "repeats": ("sum", "latest", "max", "mean", "once"),
    "guests": ("count", "skip"),
}
_OTHER_SPELLINGS = {
    "decimal": {".": "point", ",": "comma"},
    "separator": {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "},
}


# The files beside a table of costs or roads take these as hints, and their readers check them.
_HINTS = {f"{key}_column" for key in ("site", "place", "cost", "demand", "from", "to", "node", "capacity")}


class Remembered(str):
    """An option's value that comes from an earlier model. It is a default, even among the given options."""


class Reading:
    """The options for reading some files, and the notes and warnings that result.

    `given` options must be obeyed. `remembered` ones come from the files that a model was trained on: they
    are defaults for what a new file leaves open, and are ignored where it plainly differs.
    """

    def __init__(self, given: Mapping[str, Any] | None = None, remembered: Mapping[str, Any] | None = None):
        inherited = {name: value for name, value in (given or {}).items() if isinstance(value, Remembered)}
        self.given = _checked({name: value for name, value in (given or {}).items() if name not in inherited})
        self.remembered = _checked({**(remembered or {}), **inherited})
        self.used: set[str] = set()  # the options for columns that were looked up in a file
        self.learned: dict[str, Any] = {}
        # Whether a projected GeoJSON file may stay unconverted, and the system of the one that did.
        self.may_keep_plane = False
        self.plane: str | None = None
        self.has_ratings = False  # Whether the model or an earlier file has ratings, and so is no log.
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.skipped: list[SkippedRows] = []

    @property
    def strict(self) -> bool:
        return bool(self.given.get("strict"))

    def preferred(self, option: str) -> str | None:
        return self.given.get(option, self.remembered.get(option))

    def to_remember(self, kind: str, **shaping: object) -> dict[str, Any]:
        """The options that a model records: the kind of data, how tasks were formed, and the spellings."""
        spelling = self.remembered | self.given | self.learned
        for option in ("strict", "zones"):  # a model names no file, so opening one never reads another
            spelling.pop(option, None)
        plain = {name: str(value) if isinstance(value, str) else value for name, value in shaping.items()}
        return {"kind": kind} | {name: value for name, value in plain.items() if value} | spelling

    def side_by_side(self, first: Callable[["Reading"], A], second: Callable[["Reading"], B]) -> tuple[A, B]:
        """Run two steps at once. Their remarks and errors come in the same order as if they took turns."""
        aside = Reading(self.given, self.remembered)
        if threads.count() == 1:
            results = first(self), second(aside)
        else:
            with ThreadPoolExecutor(1) as pool:
                later = pool.submit(second, aside)
                results = first(self), later.result()
        self.absorb(aside)
        return results

    def absorb(self, other: "Reading") -> None:
        """Take over what was found out elsewhere, as on a worker."""
        self.learned |= other.learned
        self.used |= other.used
        self.skipped += other.skipped
        self.notes += [note for note in other.notes if note not in self.notes]
        self.warnings += [warning for warning in other.warnings if warning not in self.warnings]

    def warn_of_unused_columns(self) -> None:
        """Once all files are read, report each flag for a column that no reader has looked up."""
        for option, name in self.given.items():
            if option.endswith("_column") and option not in self.used | _HINTS:
                self.warn(
                    f"{typed(option, name)} was not used, since no such column is read here; leave it out"
                )

    def unless_given(self, option: str, advice: str) -> str:
        """Return `advice`, which proposes `option`, unless the user has given that option already."""
        return "" if option in self.given else advice

    def leave_out(self, rows: int, *, weighted: bool, task: str | None) -> None:
        """Count rows of which nothing could be read. Each is one unit of demand, unless rows have weights."""
        if rows:
            labels = None if task is None else pl.repeat(task, rows, eager=True)
            self.skipped.append(SkippedRows(np.full(rows, np.nan if weighted else 1.0), None, labels))

    def note(self, message: str) -> None:
        """Record a choice that the reader made."""
        if message not in self.notes:
            self.notes.append(message)

    def warn(self, message: str) -> None:
        """Record that data was left out, or looks wrong."""
        if message not in self.warnings:
            self.warnings.append(message)


def flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def typed(option: str, value: object) -> str:
    """A flag with its value, as a shell takes it."""
    if not isinstance(value, str):
        return f"{flag(option)} {value}"
    escaped = shlex.quote(value)
    return f"{flag(option)} {repr(value) if escaped == value else escaped}"


def in_words(parts: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def check_count(option: str, value: object, least: int = 1) -> None:
    if isinstance(value, bool) or not hasattr(value, "__index__") or value.__index__() < least:
        raise InputError(f"{flag(option)} is {value!r}; give a whole number of at least {least}")


def check_choice(option: str, value: object, choices: Collection[str]) -> None:
    if value not in choices:
        raise InputError(f"{flag(option)} is {value!r}; choose one of {', '.join(choices)}")


def _checked(options: Mapping[str, Any]) -> dict[str, Any]:
    checked: dict[str, Any] = {}
    for name, value in options.items():
        if name not in FileOptions.__annotations__:
            raise InputError(
                f"{name!r} is not a reading option; choose from {', '.join(FileOptions.__annotations__)}"
            )
        if name == "unrated" and isinstance(value, list | tuple):
            value = ",".join(map(str, value)) or None
        if value is not None:
            spellings = _OTHER_SPELLINGS.get(name, {})
            checked[name] = checks.flag(name, value) if name == "strict" else spellings.get(value, str(value))
    for name in _CHOICES.keys() & checked.keys():
        check_choice(name, checked[name], _CHOICES[name])
    if not all(re.fullmatch(r"\s*[-+]?\d+(\.\d+)?", text) for text in checked.get("unrated", "0").split(",")):
        raise InputError(f"--unrated is {checked['unrated']!r}; give a number, such as 99")
    separator = checked.get("separator", ",")
    if separator != "::" and (len(separator.encode()) != 1 or separator in '"\r\n'):
        raise InputError(f"--separator is {separator!r}; give one character, 'tab' or '::'")
    try:
        codecs.lookup(checked.get("encoding", "utf-8"))
        "a".encode(checked.get("encoding", "utf-8"))
    except (LookupError, ValueError):
        raise InputError(f"--encoding is {checked['encoding']!r}; give a name such as cp1252") from None
    return checked
