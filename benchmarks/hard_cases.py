"""Large generated location problems, and public instances with their best known results."""

import gzip
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.reference import FOLDER

# The least known total distance for each TSPLIB file and k (Duran-Mateluna, Ales and Elloumi, 2023).
P_MEDIAN_RECORDS = {
    ("fl1400", 100): 15_962,
    ("fl1400", 500): 3_764,
    ("pcb3038", 100): 351_500,
    ("pcb3038", 500): 134_798,
    ("usa13509", 100): 108_002_205,
    ("usa13509", 1000): 29_268_216,
}
# The most people known to be covered, by k and radius in metres (Máximo, Cordeau and Nascimento, 2023).
COVERING_RECORDS = {("Bronx", 50, 600): 1_205_051, ("NewYork", 100, 400): 1_574_256}
COVERING_EARTH_RADIUS = 6_378_100


def towns(count: int, seed: int = 0) -> Any:
    """(count, 3) generated points with weights in a square of 100 km. 70% of them lie in 40 towns."""
    random = np.random.default_rng(seed)
    centres, spreads, sizes = random.uniform(0, 100, (40, 2)), random.uniform(1, 4, 40), 1 / np.arange(1, 41)
    town = random.choice(40, int(0.7 * count), p=sizes / sizes.sum())
    urban = centres[town] + random.normal(size=(len(town), 2)) * spreads[town, None]
    points = np.vstack([urban.clip(0, 100), random.uniform(0, 100, (count - len(town), 2))])
    return np.column_stack([points, random.integers(1, 100, count)])


def street_grid(side: int, seed: int = 0) -> tuple[Any, Any]:
    """The nodes and edges of a generated grid over that square. Costs are within 50% of the lengths."""
    line, number = np.linspace(0, 100, side), np.arange(side * side).reshape(side, side)
    nodes = np.stack(np.meshgrid(line, line, indexing="ij"), axis=-1).reshape(-1, 2)
    tails = np.concatenate([number[:-1].ravel(), number[:, :-1].ravel()])
    heads = np.concatenate([number[1:].ravel(), number[:, 1:].ravel()])
    costs = line[1] * np.random.default_rng(seed).uniform(0.5, 1.5, len(tails))
    return nodes, np.vstack([np.column_stack([tails, heads, costs]), np.column_stack([heads, tails, costs])])


def _rows_of_numbers(path: Path) -> list[list[float]]:
    with gzip.open(path, "rt") as lines:
        return [list(map(float, line.split())) for line in lines if line.strip()[:1].isdigit()]


def tsplib_points(name: str, folder: Path = FOLDER) -> Any:
    return np.array(_rows_of_numbers(folder / "records" / f"{name}.tsp.gz"))[:, 1:]


def tsplib_cost(points: Any, items: Any) -> int:
    """The records round each distance down."""
    from scipy.spatial import KDTree

    return int(np.floor(KDTree(points[items]).query(points)[0]).sum())


def city_blocks(name: str, folder: Path = FOLDER) -> Any:
    """(blocks, 3) latitude, longitude and population."""
    rows = _rows_of_numbers(folder / "records" / f"{name}.txt.gz")
    return np.column_stack(
        [[row[-2:] for row in rows[: len(rows) // 2]], [row[-1] for row in rows[len(rows) // 2 :]]]
    )
