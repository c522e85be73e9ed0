"""The public data that benchmarks and tests measure on. It may not be redistributed with the project."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import metagreedy as mg

FOLDER = Path(os.environ.get("METAGREEDY_REFERENCE_DATA", Path(__file__).parents[2] / "shared" / "data"))
ABSENT = "the reference data is absent; point METAGREEDY_REFERENCE_DATA at it"


@dataclass
class Split:
    objective: mg.Objective
    train: list[Any]
    test: list[Any]
    perfect: float

    def held_out(self, model: mg.Model) -> float:
        """The mean value on the test tasks, where 1 would satisfy everyone fully."""
        return float(np.mean([chosen.value for chosen in model.personalize_batch(self.test)])) / self.perfect

    def gap_closed(self, **options: Any) -> float:
        """Which share of the way from Algorithm 3 to full greedy a method goes, at k=20 with a core of 16."""
        ours, paper, full = (
            self.held_out(mg.fit(self.objective, self.train, k=20, **{"core": 16, **each}))
            for each in (options, {"method": "meta-greedy"}, {"method": "core-first", "core": 0})
        )
        return (ours - paper) / (full - paper)


def uber(folder: Path = FOLDER, train: str = "train") -> Split:
    with np.load(folder / "uber" / "tasks.npz") as data:
        return Split(
            mg.Proximity(data["sites"], geographic=False), list(data[train]), list(data["test"]), 100
        )


def film_matrices(folder: Path = FOLDER) -> tuple[Any, Any]:
    with np.load(folder / "paper-movies" / "matrices.npz") as data:
        return data["ratings"].astype(float), data["genres"]


def films(folder: Path = FOLDER) -> Split:
    """One-user training tasks, and the groups of five that do not overlap them."""
    ratings, genres = film_matrices(folder)
    train, test = [ratings[i : i + 1] for i in range(99, 199)], [ratings[i : i + 5] for i in range(95)]
    return Split(mg.GenreRatings(genres), train, test, 5)


def p_median(number: int, folder: Path = FOLDER) -> tuple[Any, int, int]:
    """An OR-Library instance: shortest distances, p, and the proven least cost."""
    from scipy.sparse.csgraph import shortest_path

    (nodes, _, p), *edges = np.loadtxt(folder / "p-median" / f"pmed{number}.txt", dtype=int)
    lengths = np.zeros((nodes, nodes))
    for a, b, length in edges:
        lengths[a - 1, b - 1] = lengths[b - 1, a - 1] = length
    optima = dict(
        line.split()
        for line in (folder / "p-median" / "pmedopt.txt").read_text().splitlines()
        if line.strip()
    )
    return shortest_path(lengths), int(p), int(optima[f"pmed{number}"])
