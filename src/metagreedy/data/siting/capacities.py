"""Capacities: one number for all sites, or a table of id and capacity."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metagreedy.data.dataset import Dataset, wrapped
from metagreedy.data.files.sources import Paths
from metagreedy.data.reading import Reading
from metagreedy.data.siting.roles import CAPACITY
from metagreedy.data.siting.side_files import (
    read_site_amounts,
)
from metagreedy.errors import InputError
from metagreedy.objectives.capacity.capacitated import Capacitated


def with_capacity(data: Dataset, capacity: Any, reading: Reading) -> Dataset:
    """Give the objective capacities. `capacity` is numbers, or a flag's text: a number or a file's name."""
    if isinstance(capacity, str):
        try:
            number = float(capacity)
        except ValueError:
            capacity = read_capacities(capacity, data.objective.ids, reading)
        else:
            if not number > 0:
                raise InputError(f"--capacity is {capacity}; give a number above 0, or a file")
            if CAPACITY.option in reading.given:
                raise InputError("--capacity-column is for a file, but --capacity is a number; leave it out")
            capacity = number
    # Capacities by id belong to these very sites, which then are not drawn again for a split.
    data = wrapped(data, partial(Capacitated, capacity=capacity), redraw=np.ndim(capacity) == 0)
    return replace(data, notes=(*data.notes, *reading.notes), warnings=(*data.warnings, *reading.warnings))


def read_capacities(paths: Paths, ids: Sequence[object], reading: Reading) -> NDArray[np.float64]:
    """The capacity of each site, from a table of id and capacity. The file of sites may be that table."""
    return read_site_amounts(paths, CAPACITY, ids, reading)
