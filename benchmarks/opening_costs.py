"""`cheapest`: beside the optima of the literature's instances, and on large generated regions."""

import time
from typing import Any

import numpy as np

import metagreedy as mg
from benchmarks import reference
from benchmarks.covering_instances import RECORDS, set_covering, warehouses
from benchmarks.hard_cases import towns
from benchmarks.measure import Targets, duration, in_fresh_process, peak_megabytes, print_table

# By kind: the seconds allowed, how many percent above the optimum is allowed, and each instance's optimum.
CASES = {
    "uncapacitated": (3, 1e-5, {"cap41.txt": 932_615.75, "capa.txt": 17_156_454.478, "MO1": 1305.95141}),
    "set covering": (10, 1e-5, {"scp41": 429, "scpa1": 253}),
    "capacitated": (30, 0.5, {"cap41.txt": 1_040_444.375, "capa.txt": 19_240_822.449}),
}
# Places, sites, the mean opening cost per place, and a site's capacity as a share of the demand.
REGIONS = (
    (10_000, 1000, 1.0, None),
    (10_000, 1000, 1.0, 0.01),
    (10_000, 10_000, 0.5, None),
    (100_000, 100_000, 0.5, None),
    (100_000, 100_000, 0.02, None),
)


def _timed(objective: mg.Objective, task: Any, opening: Any, seconds: float | None) -> tuple[Any, float]:
    began = time.perf_counter()
    chosen = mg.cheapest(objective, task, opening, time_limit=seconds, certify=True)
    return chosen, time.perf_counter() - began


def on_instance(kind: str, name: str) -> tuple[Any, float]:
    """The answer and the seconds."""
    if kind == "set covering":
        covers, costs = set_covering(name)
        return _timed(mg.Costs(covers, within=1), None, costs, CASES[kind][0])
    costs, demand, opening, capacity = warehouses(name)
    objective = mg.Costs(costs) if kind == "uncapacitated" else mg.Capacitated(mg.Costs(costs), capacity)
    return _timed(objective, demand, opening, CASES[kind][0])


def on_region(
    places: int, sites: int, per_place: float, capacity: float | None
) -> tuple[int, float, float, float]:
    """The sites opened, the cost over the bound, the seconds and the peak memory, with the default limit."""
    for size, count, seconds in (
        (2000, 2000, 1.0),
        (places, sites, None),
    ):  # The first run loads the kernels.
        points, random = towns(size), np.random.default_rng(0)
        candidates = points[random.choice(size, count, replace=False), :2]
        objective: mg.Objective = mg.Proximity(
            candidates, geographic=False, metric="euclidean", decay="distance"
        )
        if capacity is not None:
            objective = mg.Capacitated(objective, capacity * points[:, 2].sum())
        chosen, took = _timed(objective, points, per_place * size * random.uniform(0.7, 1.3, count), seconds)
    return len(chosen), chosen.total_cost / chosen.cost_bound - 1, took, peak_megabytes()


def main() -> None:
    targets, rows = Targets(), []
    for case in REGIONS:
        opened, gap, seconds, megabytes = in_fresh_process(on_region, *case)
        shown = f"{case[0]:,}", f"{case[1]:,}", "none" if case[3] is None else f"{case[3]:.0%}"
        rows.append((*shown, opened, f"{gap:.2%}", duration(seconds), f"{megabytes:,.0f} MB"))
    print_table(
        ("Generated places", "Sites", "Capacity", "Opened", "Above the bound", "Time", "Peak memory"), rows
    )
    if not RECORDS.exists():
        print(reference.ABSENT)
        return
    rows = []
    for kind, (_, allowed, optima) in CASES.items():
        on_instance(kind, next(iter(optima)))  # Loads the kernels.
        for name, optimum in optima.items():
            chosen, seconds = on_instance(kind, name)
            costs = (f"{cost:,.2f}" for cost in (optimum, chosen.total_cost, chosen.cost_bound))
            rows.append((f"{name}, {kind}", *costs, duration(seconds)))
            above = 100 * (chosen.total_cost / optimum - 1)
            targets.at_most(f"{name}, {kind}: cost above the optimum", above, allowed, "%")
    print_table(("Instance", "Optimum", "Cost", "Bound", "Time"), rows)
    targets.print()
