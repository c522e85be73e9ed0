"""Opening costs: one number for all sites, or a table of id and opening cost."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from metagreedy.data.reading import Reading
from metagreedy.data.roles import Role
from metagreedy.data.siting.side_files import read_site_amounts
from metagreedy.errors import InputError

OPENING_COST = Role(
    "opening",
    "opening cost",
    "openingcost openingcosts opening fixedcost fixedcosts fixedcharge setupcost cost costs rent price",
    "opening cost rent",
)


def read_opening_costs(text: str, ids: Sequence[object], reading: Reading) -> NDArray[np.float64]:
    """The cost of opening each site, from a flag's text: a number or a file's name."""
    try:
        number = float(text)
    except ValueError:
        return read_site_amounts(text, OPENING_COST, ids, reading)
    if not 0 <= number < math.inf:
        raise InputError(f"--opening is {text}; give a number of at least 0, or a file")
    if OPENING_COST.option in reading.given:
        raise InputError("--opening-column is for a file, but --opening is a number; leave it out")
    return np.full(len(ids), number)
