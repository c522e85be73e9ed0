"""From parsed JSON to numbers, strictly: NumPy alone would take true for 1, "2" for 2 and null for NaN."""

import json
import reprlib
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

import numpy as np

from metagreedy.errors import InputError
from metagreedy.kernels.shared.jit import LARGEST, Array
from metagreedy.protocol.items import Items

_NUMBER_TYPES = {int, float}
_CONTAINERS: dict[type, str] = {list: "a list", dict: "an object"}


def shown(value: Any) -> str:
    """A few words for a value that a client sent, however large it is."""
    if value is None or type(value) is bool:
        return json.dumps(value)
    return _CONTAINERS.get(type(value)) or reprlib.repr(value)


def is_one_row(value: Any) -> bool:
    return type(value) is list and bool(value) and type(value[0]) in _NUMBER_TYPES


def table(name: str, rows: list[Any], widths: Sequence[int]) -> Array:
    """Rows that all have the same one of `widths`."""
    width = len(rows[0]) if rows and type(rows[0]) is list and len(rows[0]) in widths else widths[0]
    if not (set(map(type, rows)) <= {list} and set(map(len, rows)) <= {width}):
        at, row = next((at, row) for at, row in enumerate(rows) if type(row) is not list or len(row) != width)
        wanted = f"{width:,}" if at else " or ".join(f"{each:,}" for each in widths)
        raise InputError(f"{name}[{at}] {misfit(row)}; send a list of {wanted} numbers for each row")
    cells = list(chain.from_iterable(rows))
    if not set(map(type, cells)) <= _NUMBER_TYPES:
        at = next(at for at, cell in enumerate(cells) if type(cell) not in _NUMBER_TYPES)
        raise InputError(f"{name}[{at // width}, {at % width}] is {shown(cells[at])}; send a number")
    try:
        return np.fromiter(cells, np.float64, len(cells)).reshape(-1, width)
    except OverflowError:
        raise InputError(f"{name} holds a number that is too large; rescale to below {LARGEST:g}") from None


def entries(name: str, row: Any, columns: Items) -> tuple[list[int], list[float]]:
    """The positions and values of a full list, or of an object whose keys are the ids of `columns`."""
    if type(row) is dict:
        _check_amounts(name, row.items())
        try:
            return columns.positions(row), list(row.values())
        except InputError as error:
            raise InputError(f"{name}: {error}") from error
    if type(row) is not list or len(row) != columns.n_items:
        raise InputError(
            f"{name} {misfit(row)}; send an {{id: value}} object, or a list of {columns.n_items:,} numbers"
        )
    _check_amounts(name, enumerate(row))
    return [at for at, amount in enumerate(row) if amount], [amount for amount in row if amount]


def misfit(value: Any) -> str:
    """What was sent in place of a list of some other length."""
    return f"has {len(value):,} entries" if type(value) is list else f"is {shown(value)}"


def _check_amounts(name: str, amounts: Iterable[tuple[Any, Any]]) -> None:
    """The library checks these too, but knows an item only by its position."""
    for key, amount in amounts:
        if type(amount) not in _NUMBER_TYPES or not 0 <= amount <= LARGEST:
            raise InputError(f"{name}[{shown(key)}] is {shown(amount)}; send a number from 0 to {LARGEST:g}")
