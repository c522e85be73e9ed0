"""Swap and polish beside FasterPAM (the kmedoids package) and greedy, on one thread."""

from functools import partial
from typing import Any

import numpy as np

import metagreedy as mg
from benchmarks import reference
from benchmarks.measure import Targets, best_seconds, duration, print_table
from metagreedy import threads

_INSTANCES = (*range(1, 11), *range(21, 31), 40)
_STARTS = 10


def _cost(costs: Any, items: Any) -> float:
    return float(costs[:, items].min(axis=1).sum())


def _faster_pam(costs: Any, k: int, starts: int) -> tuple[list[float], float]:
    """Each start's cost, and the mean time of one, with the matrix in whichever order suits it better."""
    import kmedoids

    found = []

    def run(matrix: Any) -> None:
        found[:] = [kmedoids.fasterpam(matrix, k, random_state=seed, n_cpu=1) for seed in range(starts)]

    orders = (partial(run, order(costs)) for order in (np.ascontiguousarray, np.asfortranarray))
    seconds = min(best_seconds(*orders, rounds=1)) / starts
    assert all(np.isclose(each.loss, _cost(costs, each.medoids)) for each in found)
    return [each.loss for each in found], seconds


def _p_median(targets: Targets) -> None:
    excess, seconds = [], []
    for number in _INSTANCES:
        distances, p, least = reference.p_median(number)
        losses, one_start = _faster_pam(distances, p, _STARTS)
        solve = partial(mg.maximize, mg.Costs(distances), None, p)
        swap = partial(solve, optimizer="swap")
        greedy_time, swap_time, build_time = best_seconds(solve, swap, partial(mg.Costs, distances))
        swap(time_limit=0.01)
        limit = _STARTS * one_start
        searched = np.mean([_cost(distances, swap(time_limit=limit, seed=seed).items) for seed in range(3)])
        ours = [_cost(distances, solve().items), *[_cost(distances, swap().items)] * 2, searched]
        excess.append(np.array([*ours, np.mean(losses), min(losses)]) / least - 1)
        seconds.append([greedy_time, swap_time, swap_time + build_time, limit, one_start, limit])
    names = ("greedy", "swap", "swap, and building Costs", "swap with time_limit", "FasterPAM", "best of 10")
    above, took = (dict(zip(names, np.mean(each, axis=0), strict=True)) for each in (excess, seconds))
    print_table(
        (f"{len(_INSTANCES)} OR-Library p-median problems", "Mean cost above the optimum", "Mean time"),
        ([name, f"{above[name]:.3%}", duration(took[name])] for name in names),
    )
    targets.at_most("p-median: swap's excess cost over FasterPAM's", above["swap"] / above["FasterPAM"], 1)
    targets.at_most("  its time over FasterPAM's", took["swap"] / took["FasterPAM"], 0.5)
    share = above["swap with time_limit"] / above["best of 10"]
    targets.at_most("  in the time of ten starts, its excess cost over theirs", share, 0.2)


def _manhattan_times() -> tuple[Any, Any]:
    """Seconds to each strongly connected node from each other, and August's pickups within 200 m of each."""
    import pandas as pd
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components, dijkstra
    from scipy.spatial import KDTree

    nodes, arcs = (
        pd.read_csv(reference.FOLDER / "roads" / f"manhattan_{each}.csv") for each in ("nodes", "edges")
    )
    arcs = arcs.groupby(["src", "dst"], as_index=False)["free_flow_time_s"].min()
    towards = csr_array((arcs["free_flow_time_s"], (arcs["dst"] - 1, arcs["src"] - 1)), (len(nodes),) * 2)
    parts = connected_components(towards, connection="strong")[1]
    kept = np.flatnonzero(parts == np.bincount(parts).argmax())
    pickups = pd.read_csv(reference.FOLDER / "uber" / "uber-raw-data-aug14.csv.gz", usecols=["Lat", "Lon"])
    km = 111.195 * np.array([1, np.cos(np.radians(nodes["lat"].mean()))])
    away, nearest = KDTree(nodes[["lat", "lon"]].to_numpy()[kept] * km).query(
        pickups.to_numpy() * km, distance_upper_bound=0.2
    )
    return dijkstra(towards[kept][:, kept]), np.bincount(nearest[np.isfinite(away)], minlength=len(kept))


def _manhattan(targets: Targets) -> None:
    times, demand = _manhattan_times()
    objective, weighted, rows = mg.Costs(times), demand[:, None] * times, []
    for k in (20, 100):
        losses, one_start = _faster_pam(weighted, k, 3)
        swap = partial(mg.maximize, objective, demand, k, optimizer="swap")
        cost, (seconds,) = _cost(weighted, swap().items), best_seconds(swap, rounds=3)
        for name, its_cost, its_time in (("swap", cost, seconds), ("FasterPAM", np.mean(losses), one_start)):
            rows.append([f"k={k}, {name}", f"{its_cost / demand.sum():.3f} s", duration(its_time)])
        targets.at_most(
            f"Manhattan, k={k}: cost above FasterPAM's", 100 * (cost / np.mean(losses) - 1), 0, "%"
        )
        targets.at_most("  its time over FasterPAM's", seconds / one_start, 0.5)
    print_table(("Manhattan, August's pickups", "Mean drive", "Time"), rows)


def _uber(targets: Targets) -> None:
    split = reference.uber()
    solve = partial(mg.maximize, split.objective, k=20)
    ways = {"full greedy": solve, "swap": partial(solve, optimizer="swap")} | {
        f"shortlist, {name}": mg.fit(
            split.objective, split.train, k=20, core=16, method="shortlist", optimizer=name
        ).personalize
        for name in ("lazy", "polish")
    }

    def mean_value(way: Any) -> float:
        return float(np.mean([way(task).value for task in split.test])) / split.perfect

    value = {name: mean_value(way) for name, way in ways.items()}
    took = dict(zip(ways, best_seconds(*(partial(mean_value, way) for way in ways.values())), strict=True))
    print_table(
        ("Uber tasks, 100,000 sites, k=20", "Value per customer", "Time per task"),
        ([name, f"{value[name]:.5f}", duration(took[name] / len(split.test))] for name in ways),
    )
    certified = [solve(task, optimizer="swap", certify=True) for task in split.test[::5]]
    gaps = [100 * (1 - chosen.value / chosen.upper_bound) for chosen in certified]
    targets.at_least("Uber: swap's value, out of 100", 100 * value["swap"], 97.15, "")
    targets.at_most("  its time over full greedy's", took["swap"] / took["full greedy"], 5)
    targets.at_most(
        f"  mean certified gap on {len(gaps)} tasks (widest {max(gaps):.3f}%)", np.mean(gaps), 0.1, "%"
    )
    lead = 100 * (value["shortlist, polish"] - value["full greedy"])
    targets.at_least("Uber: shortlist with polish above full greedy, out of 100", lead, 0, "")
    targets.at_most("  its time over full greedy's", took["shortlist, polish"] / took["full greedy"], 0.7)


def main() -> None:
    targets = Targets()
    with threads.limit(1):
        for work in (_p_median, _manhattan, _uber):
            work(targets)
    targets.print()
