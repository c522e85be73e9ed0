"""Side files that give one value for each item or task: categories, costs and weights."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from metagreedy.data.cells.labels import parse_ids, parse_labels, positions_in
from metagreedy.data.cells.numbers import parse_numbers
from metagreedy.data.files.formats import read_tables
from metagreedy.data.files.sources import Paths, find_sources
from metagreedy.data.files.table import Fault
from metagreedy.data.reading import Reading
from metagreedy.data.roles import ITEM_ID, SITE_ID, TABLE_TASK, TITLE, USER, WEIGHT, FileLayout, Role
from metagreedy.errors import InputError
from metagreedy.wording import counted, listed, quoted

# No flag reaches these files, so their roles have keys that are not those of any flag.
_ID = replace(ITEM_ID, key="listed_id", names=f"{ITEM_ID.names} {SITE_ID.names} {TITLE.names}")
_TASK_NAME = replace(
    TABLE_TASK, key="listed_task", names=f"{TABLE_TASK.names} {USER.names} window start id name"
)
_CATEGORY = Role("category", "category", "category group type kind genre genres", "category")
_WEIGHT = replace(WEIGHT, key="listed_weight")
_COST = Role("listed_cost", "cost", "cost costs price", "cost")


def read_categories(paths: Paths, ids: Sequence[object], reading: Reading) -> list[Hashable]:
    """An item that the file leaves out is a category of its own."""
    values = _lookup(paths, _ID, _CATEGORY, ids, reading)
    return [(position,) if value is None else value for position, value in enumerate(values)]


def read_costs(
    paths: Paths, ids: Sequence[object], reading: Reading, barred: Sequence[int] = ()
) -> NDArray[np.float64]:
    """Items that are `barred` from being chosen need no cost."""
    costs = _lookup(paths, _ID, _COST, ids, reading)
    return _all_given(costs.scatter(barred, 0.0) if barred else costs, _COST, ids, "item")


def read_task_weights(paths: Paths, names: Sequence[str], reading: Reading) -> NDArray[np.float64]:
    return _all_given(_lookup(paths, _TASK_NAME, _WEIGHT, names, reading), _WEIGHT, names, "task")


def _lookup(paths: Paths, key: Role, value: Role, wanted: Sequence[object], reading: Reading) -> pl.Series:
    """The value for each of `wanted`, or null."""
    known = pl.Series([str(name) for name in wanted], dtype=pl.String)
    frames = []
    for table in read_tables(
        find_sources(paths), FileLayout((key, value), {2: (key, value)}, sheet_option=""), reading
    ):
        if len(table.headers) == 2 and not (
            table.candidates(key, reading) and table.candidates(value, reading)
        ):
            table = replace(table, assumed=(key, value))
        keys, cells = table.find(key, reading), table.find(value, reading)
        if keys is None or cells is None:
            raise InputError(f"{table.name} needs two columns named {key.meaning} and {value.meaning}")
        if value is _CATEGORY:
            values = parse_labels(cells)
        else:
            numbers = parse_numbers(table, cells, reading)
            values = pl.Series(np.where(numbers >= 0, numbers, np.nan), nan_to_null=True)
        positions = positions_in(parse_ids(table, keys, reading), known)
        faults = [
            Fault(positions < 0, f"an unknown {key.meaning}", keys),
            Fault(values.is_null().to_numpy(), f"no usable {value.meaning}", cells),
        ]
        frames.append(
            pl.DataFrame({"position": positions, "value": values}).filter(table.usable(faults, reading))
        )
    rows = pl.concat(frames).unique()
    clashes = rows["position"].filter(rows["position"].is_duplicated()).sort()
    if len(clashes):
        raise InputError(f"{quoted(known[clashes[0]])} is given more than one {value.meaning}; keep one")
    rows = rows.sort("position")  # Older releases of Polars scatter text only in order.
    return rows["value"].clear(len(known)).scatter(rows["position"], rows["value"])


def _all_given(values: pl.Series, role: Role, names: Sequence[object], noun: str) -> NDArray[np.float64]:
    missing = values.is_null().arg_true()
    if len(missing):
        raise InputError(
            f"no {role.meaning} is given for {counted(len(missing), noun)} "
            f"({listed(quoted(names[i]) for i in missing)}); list every {noun}"
        )
    return values.to_numpy()


def read_selected_ids(path: str) -> list[dict[str, Any]]:
    """The `id`, and any `task`, of each row of a table that holds earlier selections."""
    roles, reading = [Role(name, name, name, name) for name in ("id", "task")], Reading()
    [table] = read_tables(find_sources(path), FileLayout(tuple(roles), sheet_option=""), reading)
    found = {role.meaning: table.find(role, reading) for role in roles}
    columns = {name: parse_labels(cells).to_list() for name, cells in found.items() if cells is not None}
    rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    return [row for row in rows if row["id"] is not None]
