"""The small generated files that the workloads of `metagreedy compile` read."""

from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

_START = np.datetime64("2030-01-07T00:00:00", "ms")
_HOUR = np.timedelta64(1, "h")
# The side of the generated city, in degrees.
_SPAN = 0.05


def write_sample_files(folder: Path) -> None:
    random = np.random.default_rng(0)
    tables = _places(random) | _roads("town", 8) | _roads("region", 80) | _costs(random) | _scores(random)
    for name, columns in tables.items():
        pl.DataFrame(columns).write_csv(folder / f"{name}.csv")
    # The number of rows decides between exact greedy, greedy with bounds, and k-medoids on samples.
    for size, shape in {"few": (60, 8), "many": (3_000, 16), "most": (12_500, 4)}.items():
        for dtype in ("float32", "float64"):
            np.save(folder / f"{size}-{dtype}.npy", random.normal(size=shape).astype(dtype))
    pl.DataFrame(random.normal(size=(60, 8))).write_csv(folder / "vectors.csv")


def _names(prefix: str, numbers: Any) -> list[str]:
    return [f"{prefix}{number}" for number in numbers]


def _hours(random: np.random.Generator, count: int, hours: int) -> Any:
    return _START + np.sort(random.integers(hours, size=count)) * _HOUR


def _places(random: np.random.Generator) -> dict[str, dict[str, Any]]:
    def points(count: int) -> dict[str, Any]:
        return {"lat": 40 + _SPAN * random.random(count), "lon": -74 + _SPAN * random.random(count)}

    return {
        "calls": points(60),
        "crowd": points(4_500),
        "sites": {"id": _names("s", range(30))} | points(30),
        "pickups": {"time": _hours(random, 600, 72)} | points(600),
        "prices": {"id": _names("s", range(30)), "cost": random.uniform(1, 2, 30)},
        "rivals": points(5),
        "kinds": {"id": _names("s", range(30)), "category": _names("c", np.arange(30) % 3)},
    }


def _roads(name: str, side: int) -> dict[str, dict[str, Any]]:
    """A square grid of streets that covers the city."""
    grid = np.arange(side * side).reshape(side, side)
    starts = np.concatenate([grid[:-1].ravel(), grid[:, :-1].ravel()])
    ends = np.concatenate([grid[1:].ravel(), grid[:, 1:].ravel()])
    lat, lon = np.array(np.divmod(grid.ravel(), side)) * _SPAN / (side - 1)
    return {
        f"{name}_nodes": {"id": grid.ravel(), "lat": 40 + lat, "lon": -74 + lon},
        f"{name}_edges": {
            "from": np.concatenate([starts, ends]),
            "to": np.concatenate([ends, starts]),
            "length": 5_000 / side + np.arange(2 * len(starts)) % 7,
        },
    }


def _costs(random: np.random.Generator) -> dict[str, dict[str, Any]]:
    def table(sites: Any, places: Any) -> dict[str, Any]:
        minutes = random.uniform(1, 20, len(sites))
        return {"site": _names("s", sites), "place": _names("p", places), "minutes": minutes}

    # Costs are stored as a dense or a sparse matrix, according to the share of pairs that have a route.
    places = np.repeat(np.arange(2_100), 2)
    return {
        "dense": table(*np.divmod(np.arange(30 * 40), 40)),
        "sparse": table((places + np.arange(len(places)) % 2 * (1 + places % 7)) % 30, places),
        "demand": {"time": _hours(random, 600, 72), "place": _names("p", random.integers(40, size=600))},
    }


def _scores(random: np.random.Generator) -> dict[str, dict[str, Any]]:
    def scores(clients: int, each: int) -> dict[str, Any]:
        items = np.concatenate([random.permutation(30)[:each] for _ in range(clients)])
        client = np.repeat(np.arange(clients), each)
        return {"client": client, "item": _names("s", items), "score": random.uniform(1, 5, len(items))}

    rated, full, thin = scores(40, 12), scores(40, 30), scores(400, 2)
    return {
        "full": full,
        "thin": scores(2_100, 2),
        "full-tasks": {"task": full["client"] % 10} | full,
        "thin-tasks": {"task": thin["client"] % 10} | thin,
        "ratings": {"user": rated["client"], "item": rated["item"], "rating": rated["score"].round()},
        "films": {"id": _names("s", range(30)), "genres": [f"g{n % 4}|h{n % 3}" for n in range(30)]},
        "sales": {
            "date": _hours(random, 2_000, 24 * 7 * 12),
            "shop": _names("shop", random.integers(6, size=2_000)),
            "item": _names("s", random.integers(30, size=2_000)),
            "sales": random.uniform(1, 5, 2_000),
        },
    }
