"""Seeded random problems for the three fast paths, each with its scores as a plain matrix."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from hypothesis import strategies as st
from scipy import sparse

import metagreedy as mg
from tests import plain

seeds = st.integers(0, 2**32 - 1)

# centre, spread in degrees
REGIONS = {
    "New York": ((40.7, -74.0), 0.1),
    "Sydney": ((-33.9, 151.2), 0.1),
    "the date line": ((-17.0, 180.0), 0.2),
    "Europe": ((50.0, 10.0), 10.0),
    "the pole": ((89.9, 0.0), 60.0),
    "the globe": ((0.0, 0.0), 100.0),
}


@dataclass
class Problem:
    objective: mg.Objective
    tasks: list
    scores: list

    @property
    def n(self):
        return self.objective.n_items

    @property
    def functions(self):
        return [partial(plain.value, scores) for scores in self.scores]


def _row_count(random):
    return random.choice([0, 1, 3, 16, 17, 70], p=[0.05, 0.1, 0.25, 0.2, 0.2, 0.2])


def places(random, n, m):
    geographic, on_grid = random.random() < 0.5, random.random() < 0.4
    centre, spread = list(REGIONS.values())[random.integers(len(REGIONS))]

    def draw(count):
        if not geographic:
            return random.integers(-6, 7, (count, 2)) * 1.0 if on_grid else random.normal(1e4, 5, (count, 2))
        lat, lon = random.normal(centre, spread, (count, 2)).T
        return np.column_stack([np.clip(lat, -90, 90), (lon + 180) % 360 - 180])

    sites = draw(n)
    sites[random.integers(0, n, n // 3)] = sites[random.integers(0, n, n // 3)]
    options = {
        "geographic": geographic,
        "metric": str(random.choice(["manhattan", "euclidean"])),
        "decay": str(random.choice(["logistic", "exponential", "linear", "radius"])),
        "scale": random.choice([0.02, 1, 5, 50]) * (20 * spread if geographic else 1),
    }
    tasks = [draw(_row_count(random)) for _ in range(m)]
    for at in np.flatnonzero(random.random(m) < 0.4):
        weights = random.choice([0, 1, 2, 1e-3, 1e6] if random.random() < 0.5 else [0, 1, 2], len(tasks[at]))
        tasks[at] = np.column_stack([tasks[at], weights])
    scores = [plain.proximity_scores(task, sites, **options) for task in tasks]
    return Problem(mg.Proximity(sites, **options), tasks, scores)


def ratings(random, n, m):
    genres = random.random((n, random.integers(1, 6))) < 0.4
    tasks = [
        random.integers(0, 11, (random.integers(0, 4), n)) / 2 * (random.random(n) < 0.6) for _ in range(m)
    ]
    scores = [plain.genre_scores(task, genres) for task in tasks]
    store = sparse.csr_array if random.random() < 0.5 else np.asarray
    return Problem(mg.GenreRatings(genres), [store(task) for task in tasks], scores)


def matrices(random, n, m):
    shapes = [(_row_count(random), n) for _ in range(m)]
    tied, density = random.random() < 0.5, random.choice([0, 0.1, 0.5, 1], p=[0.05, 0.3, 0.35, 0.3])
    scores = [
        (random.integers(0, 4, shape) if tied else random.random(shape)) * (random.random(shape) < density)
        for shape in shapes
    ]
    scores = [each.astype(np.float32).astype(float) for each in scores]
    store = [np.asarray, np.asfortranarray, np.float32, sparse.csc_array][random.integers(4)]
    return Problem(mg.FacilityLocation(n), [store(each) for each in scores], scores)


KINDS = [places, ratings, matrices]


def draw(kind, seed, *, sizes=(1, 2, 7, 40, 300), most_tasks=5, most_picks=8):
    """A problem with its k and core, the edge cases being likely."""
    random = np.random.default_rng(seed)
    n = int(random.choice(sizes))
    k = n if n <= most_picks and random.random() < 0.3 else int(random.integers(1, min(n, most_picks) + 1))
    return kind(random, n, random.integers(1, most_tasks + 1)), k, int(random.integers(0, k + 1))


def city(seed=0, n=2000, m=30, points=40):
    """Generated sites, and tasks that each cluster round a few of them."""
    random = np.random.default_rng(seed)
    sites = random.normal(0, 8, (n, 2))
    tasks = [
        sites[random.choice(n, 4)].repeat(points // 4, axis=0) + random.normal(size=(points, 2))
        for _ in range(m)
    ]
    return mg.Proximity(sites, geographic=False), tasks
