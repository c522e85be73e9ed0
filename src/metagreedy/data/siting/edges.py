"""What all readers of road networks share: their result, and the marks of one-way streets."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from metagreedy.data.cells.labels import parse_labels
from metagreedy.data.files.table import Fault, Mask, Table
from metagreedy.data.places.coordinates import Points
from metagreedy.data.reading import Reading
from metagreedy.data.siting.roles import ONE_WAY
from metagreedy.wording import counted

# Whether one may drive from the first node to the second, and back.
_DIRECTIONS = {
    **dict.fromkeys(("true", "yes", "y", "1", "ft"), (True, False)),
    **dict.fromkeys(("false", "no", "n", "0", "b", "both", ""), (True, True)),
    **dict.fromkeys(("-1", "reverse", "tf"), (False, True)),
}


@dataclass(frozen=True)
class RoadNetworkArrays:
    ids: list[str]
    nodes: Points
    edges: NDArray[np.float64]
    """From, to and cost, one way each. Nodes go by position."""
    unit: str | None
    travel: str | None = None
    """For an OpenStreetMap extract, the mode of travel that chose its streets."""


def directions(
    table: Table, reading: Reading, *, two_way: bool, unmarked: str = "yes"
) -> tuple[Mask, Mask, Fault]:
    """Whether each row runs forward and backward. Without a one-way column, each has the mark `unmarked`."""
    cells = table.find(ONE_WAY, reading)
    words = pl.repeat(unmarked, len(table), eager=True) if cells is None else parse_labels(cells)
    words = words.fill_null("").str.to_lowercase()
    if (words == "b").any():  # Beside B for both, as in Geofabrik's layers, F and T are not false and true.
        words = words.replace({"f": "ft", "t": "tf"})
    forward, backward = (
        words.is_in([word for word, ways in _DIRECTIONS.items() if ways[way]]).to_numpy() for way in (0, 1)
    )
    unclear = Fault(~(forward | backward), "an unclear one-way mark", cells, "use yes, no or -1")
    # In Esri's marks, N is not "no" but "neither way".
    is_open = (words != "n").to_numpy() | two_way | (not words.is_in(["ft", "tf"]).any())
    if not is_open.all():
        closed = counted(int((~is_open).sum()), "street")
        reading.warn(f"{table.name}: left out {closed} marked N, which beside FT and TF means closed")
    return forward & is_open, backward & is_open, unclear
