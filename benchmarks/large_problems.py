"""The swap search at real sizes, and beside the records of public instances, on one thread."""

import time
from typing import Any

import numpy as np

import metagreedy as mg
from benchmarks import hard_cases, reference
from benchmarks.measure import Targets, duration, in_fresh_process, peak_megabytes, print_table
from metagreedy import threads
from metagreedy.kernels.points.geometry import EARTH_RADIUS

_LIMIT, _RECORD_LIMIT, _SEEDS = 8, 3, range(3)
# The mean distances at which release 0.2.0 ends an untimed swap, for 100 sites and under capacities.
_RELEASED_COST, _CAPACITATED_COST = 2.78857, 4.910236


def _straight(points: Any) -> mg.Proximity:
    return mg.Proximity(points[:, :2], geographic=False, metric="euclidean", decay="distance")


def _problem(kind: str, size: int) -> tuple[mg.Objective, Any]:
    if kind == "roads":
        return mg.Roads(*hard_cases.street_grid(round(size**0.5)), geographic=False), hard_cases.towns(
            size // 10
        )
    points = hard_cases.towns(size)
    if kind == "capacitated":
        return mg.Capacitated(_straight(points), 1.25 * points[:, 2].sum() / 30), points
    return _straight(points), points


def _solve(kind: str, size: int, k: int, options: dict[str, Any]) -> tuple[float, float, float, float]:
    """The mean cost, the time, the longest silence between two reports, and the peak memory."""
    with threads.limit(1):
        objective, task = _problem(kind, size)
        # These calls load or compile the kernels, and index the sites.
        mg.maximize(
            *_problem(kind, min(size, 1000 if kind == "capacitated" else 10_000)),
            40,
            progress=lambda *_: None,
            **(options and {"optimizer": "swap", "time_limit": 1}),
        )
        heard = [time.perf_counter()]
        chosen = mg.maximize(
            objective, task, k, progress=lambda *_: heard.append(time.perf_counter()), **options
        )
        heard.append(time.perf_counter())
        megabytes = peak_megabytes()
        return (
            mg.assign(objective, task, chosen).mean_cost,
            heard[-1] - heard[0],
            np.diff(heard).max(),
            megabytes,
        )


def _generated(targets: Targets) -> None:
    timed, untimed = {"optimizer": "swap", "time_limit": _LIMIT}, {"optimizer": "swap"}
    rows, results = [], {}
    for kind, full_size, k in (
        ("points", 100_000, 100),
        ("points", 100_000, 1000),
        ("roads", 100_000, 50),
        ("capacitated", 3000, 30),
    ):
        for size in (full_size // 10, full_size):
            for name, options in (("greedy", {}), ("swap", untimed), (f"swap, {_LIMIT} s", timed)):
                if options is untimed and kind == "roads" and size == full_size:
                    continue  # This takes minutes.
                cost, seconds, _, megabytes = results[kind, k, name] = in_fresh_process(
                    _solve, kind, size, k, options
                )
                rows.append(
                    (
                        f"{kind}, {size:,}, k={k:,}",
                        name,
                        f"{cost:.4f}",
                        duration(seconds),
                        f"{megabytes:,.0f} MB",
                    )
                )
    print_table(("Generated case", "Search", "Mean distance", "Time", "Peak memory"), rows)

    def above(kind: str, k: int, other: float | None = None) -> float:
        return 100 * (results[kind, k, f"swap, {_LIMIT} s"][0] / (other or results[kind, k, "greedy"][0]) - 1)

    targets.at_most("Points, k=100: cost above that of 0.2.0", above("points", 100, _RELEASED_COST), 0.3, "%")
    targets.at_least("Points, k=1,000: cost below greedy's", -above("points", 1000), 3.5, "%")
    targets.at_least("Roads, k=50: cost below greedy's", -above("roads", 50), 2.5, "%")
    overrun = max(result[1] for (_, _, name), result in results.items() if name.endswith(" s")) - _LIMIT
    targets.at_most("The longest overrun of the limit", overrun, 0.25, " s")
    targets.at_most(
        "The longest time without a report", max(result[2] for result in results.values()), 2, " s"
    )
    cost, seconds, _, _ = results["capacitated", 30, "swap"]
    targets.at_most("Capacitated, swap: time", seconds, 15, " s")
    targets.at_most("  its cost over that of 0.2.0", cost / _CAPACITATED_COST, 1)


def _timed_runs(objective: mg.Objective, task: Any, k: int) -> list[mg.Selection]:
    return [
        mg.maximize(objective, task, k, optimizer="swap", time_limit=_RECORD_LIMIT, seed=seed)
        for seed in _SEEDS
    ]


def _records(targets: Targets) -> None:
    rows, medians, coverings = [], [], []
    for (name, k), record in hard_cases.P_MEDIAN_RECORDS.items():
        points = hard_cases.tsplib_points(name)
        costs = [
            hard_cases.tsplib_cost(points, chosen.items)
            for chosen in _timed_runs(_straight(points), points, k)
        ]
        medians.append(100 * (np.array(costs) / record - 1))
        rows.append(
            (f"{name}, k={k:,}", f"{record:,}", f"{medians[-1].mean():.2f}%", f"{medians[-1].max():.2f}%")
        )
    for (name, k, metres), record in hard_cases.COVERING_RECORDS.items():
        blocks, radius = (
            hard_cases.city_blocks(name),
            metres * EARTH_RADIUS / hard_cases.COVERING_EARTH_RADIUS,
        )
        objective = mg.Proximity(blocks[:, :2], metric="euclidean", decay="radius", scale=radius)
        coverings.append(
            100 * (1 - np.array([chosen.value for chosen in _timed_runs(objective, blocks, k)]) / record)
        )
        rows.append(
            (
                f"{name}, k={k}, {metres} m",
                f"{record:,}",
                f"{coverings[-1].mean():.2f}%",
                f"{coverings[-1].max():.2f}%",
            )
        )
    print_table(
        (f"From coordinates, {_RECORD_LIMIT} s", "Record", f"Gap, mean of {len(_SEEDS)} seeds", "Worst"), rows
    )
    targets.at_most("TSPLIB: mean cost above the records", float(np.mean(medians)), 0.3, "%")
    targets.at_most("  at worst", float(np.max(medians)), 0.5, "%")
    targets.at_most("Maximal covering: mean coverage below the records", float(np.mean(coverings)), 0.1, "%")


def main() -> None:
    targets = Targets()
    _generated(targets)
    if reference.FOLDER.is_dir():
        with threads.limit(1):
            _records(targets)
    targets.print()
