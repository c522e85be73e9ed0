"""Instances of set covering and of facility location: readers of OR-Library's formats."""

import gzip
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from benchmarks import reference

RECORDS = reference.FOLDER / "records"


class Warehouses(NamedTuple):
    costs: Any  # (places, sites), per unit of demand
    demand: Any
    opening: Any
    capacity: Any


def _words(name: str, folder: Path) -> list[str]:
    return gzip.decompress((folder / f"{name}.gz").read_bytes()).decode().split()


def set_covering(name: str, folder: Path = RECORDS) -> tuple[Any, Any]:
    """A sparse (rows, columns) table with a 1 where the column covers the row, and each column's cost."""
    numbers = np.array(_words(f"{name}.txt", folder), int)
    n_rows, n_columns = numbers[:2]
    at, lists = 2 + n_columns, []
    for _ in range(n_rows):
        lists.append(numbers[at + 1 : at + 1 + numbers[at]] - 1)
        at += 1 + numbers[at]
    starts = np.cumsum([0, *map(len, lists)])
    covers = csr_array((np.ones(starts[-1]), np.concatenate(lists), starts), (n_rows, n_columns))
    return covers, numbers[2 : 2 + n_columns].astype(float)


def warehouses(name: str, folder: Path = RECORDS) -> Warehouses:
    """The files give the cost of serving a place's whole demand, and capa leaves its capacity open."""
    numbers = np.array([8000 if word == "capacity" else word for word in _words(name, folder)], float)
    n_sites, n_places = numbers[:2].astype(int)
    capacity, opening = numbers[2 : 2 + 2 * n_sites].reshape(n_sites, 2).T
    places = numbers[2 + 2 * n_sites :].reshape(n_places, 1 + n_sites)
    demand = np.where(places[:, 0] > 0, places[:, 0], 1.0)
    return Warehouses(places[:, 1:] / demand[:, None], demand, opening, capacity)
