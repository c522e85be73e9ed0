"""Site planning: against spopt and HiGHS, against straight lines, and on a large generated network."""

import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import metagreedy as mg
from benchmarks import reference
from benchmarks.measure import Targets, best_seconds, duration, in_fresh_process, peak_megabytes, print_table

_HIGHS_SECONDS, _SWAP_SECONDS = 35, 1.5


def san_francisco(folder: Path = reference.FOLDER) -> tuple[Any, Any]:
    """Metres from 16 stores to 205 tracts, and the tracts' people."""
    pairs = pl.read_csv(folder / "costs" / "sf-distances.csv")
    table = pairs.pivot("name", index=["DestinationName", "demand"], values="distance").to_numpy()
    return table[:, 2:], table[:, 1]


def net3(folder: Path = reference.FOLDER) -> tuple[Any, Any]:
    """The impact of each scenario until each sensor detects it, and if none does."""
    scenario, sensor, _, impact = np.loadtxt(folder / "costs" / "Net3_ec.impact", skiprows=2).T
    rows, columns = (np.unique(each, return_inverse=True)[1] for each in (scenario, sensor))
    table = np.full((rows.max() + 1, columns.max() + 1), np.nan)
    table[rows, columns] = impact
    return table[:, 1:], table[:, 0]


def manhattan(folder: Path = reference.FOLDER) -> tuple[Any, Any]:
    """Nodes, and edges in seconds."""
    nodes = pl.read_csv(folder / "roads" / "manhattan_nodes.csv").sort("idx").select("lat", "lon")
    edges = pl.read_csv(folder / "roads" / "manhattan_edges.csv", columns=["src", "dst", "free_flow_time_s"])
    return nodes.to_numpy(), edges.to_numpy() - [1, 1, 0]


def _against_spopt(targets: Targets, rows: list[tuple[str, ...]]) -> None:
    try:
        import pulp
        from spopt.locate import PMedian
    except ImportError:
        print("spopt is not installed; install the 'peers' extra\n")
        return
    costs, demand = san_francisco()

    def ours() -> float:
        objective = mg.Costs(costs)
        return mg.assign(objective, demand, mg.maximize(objective, demand, 4, optimizer="swap")).total_cost

    def theirs() -> float:
        solved = PMedian.from_cost_matrix(costs, demand, p_facilities=4).solve(pulp.HiGHS(msg=False))
        return solved.problem.objective.value()

    (our_time,), (their_time,) = best_seconds(ours, rounds=50), best_seconds(theirs, rounds=3)
    rows.append(("San Francisco, k=4", duration(our_time), f"spopt with HiGHS: {duration(their_time)}"))
    targets.at_least("San Francisco: speed over spopt", their_time / our_time, 100)
    targets.at_most("San Francisco: cost above spopt's", round(100 * (ours() / theirs() - 1), 9), 0, "%")


def _serve_each(model: mg.Model, tasks: list[Any]) -> None:
    for task in tasks:
        model.personalize(task)


def _against_straight_lines(targets: Targets, rows: list[tuple[str, ...]]) -> None:
    nodes, edges = manhattan()
    roads, file = mg.Roads(nodes, edges), reference.FOLDER / "uber" / "uber-raw-data-aug14.csv.gz"
    pickups = pl.read_csv(file, columns=["Lat", "Lon"]).sample(60_000, seed=0).to_numpy()
    tasks = list(pickups[roads.snap(pickups).distance <= 0.2][:25_000].reshape(250, 100, 2))
    models = [mg.fit(each, tasks[:50], k=20, core=16) for each in (roads, mg.Proximity(nodes))]
    ours, straight = best_seconds(*(partial(_serve_each, each, tasks[50:]) for each in models), rounds=10)
    rows.append(
        ("Manhattan, `personalize`", duration(ours / 200), f"straight lines: {duration(straight / 200)}")
    )
    targets.at_most("Manhattan: `personalize` on roads over straight lines", ours / straight, 5)


def generated_network(side: int, random: np.random.Generator) -> tuple[Any, Any]:
    """A jittered grid of streets, a tenth of their directions missing, with a fast road in every 25."""
    at = np.arange(side * side).reshape(side, side)
    cells = np.column_stack(np.divmod(at.ravel(), side))
    nodes = [40, -75] + 0.001 * (cells + random.uniform(-0.3, 0.3, cells.shape))
    ends = np.concatenate([np.column_stack([grid[:-1].ravel(), grid[1:].ravel()]) for grid in (at, at.T)])
    ends = np.concatenate([ends, ends[:, ::-1]])
    is_fast = ((cells[ends[:, 0]] % 25 == 0) & (cells[ends[:, 1]] % 25 == 0)).any(axis=1)
    metres = 1e5 * np.linalg.norm(nodes[ends[:, 0]] - nodes[ends[:, 1]], axis=1)
    seconds = metres / np.where(is_fast, 20, random.uniform(5, 12, len(ends)))
    return nodes, np.column_stack([ends, seconds])[is_fast | (random.random(len(ends)) > 0.1)]


def _large_network() -> tuple[float, float]:
    """Seconds from arrays to a selection, and the memory of the whole process."""
    random = np.random.default_rng(0)
    for side, count in ((200, 1000), (500, 10_000)):  # The first compiles the kernels.
        nodes, edges = generated_network(side, random)
        sites, points = (nodes[random.choice(len(nodes), count, replace=False)] for _ in range(2))
        started = time.perf_counter()
        mg.maximize(mg.Roads(nodes, edges, sites), points, 20)
    return time.perf_counter() - started, peak_megabytes()


def _capacitated_program(costs: Any, demand: Any, capacity: float, k: int) -> Any:
    """Shares z[place, site], and loads of at most capacity * x[site].

    The rows z <= x only tighten the bound. Stating them for near pairs alone makes HiGHS much faster.
    """
    places, sites = costs.shape
    each_site, is_site = sparse.eye_array(sites), np.arange(sites + costs.size) < sites
    matrix = sparse.block_array(
        [
            [np.ones((1, sites)), None],
            [None, sparse.kron(sparse.eye_array(places), np.ones((1, sites)))],
            [-capacity * each_site, sparse.kron(demand[None], each_site)],
            [-sparse.kron(np.ones((places, 1)), each_site), sparse.eye_array(costs.size)],
        ],
        format="csr",
    )
    is_near = costs.argsort(axis=1).argsort(axis=1) < sites // 4
    matrix = matrix[np.append(np.ones(1 + places + sites, bool), is_near)]
    matrix.eliminate_zeros()
    equal, others = np.append(k, np.ones(places)), sites + is_near.sum()
    return milp(
        np.append(np.zeros(sites), (costs * demand[:, None]).ravel()),
        integrality=is_site,
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(
            matrix, np.append(equal, [-np.inf] * others), np.append(equal, [0] * others)
        ),
        options={"time_limit": _HIGHS_SECONDS},
    )


def capacitated_case(seed: int = 0) -> tuple[Any, Any, float]:
    """Generated: places in towns of uneven size. Ten sites have a quarter more room than all demand needs."""
    random = np.random.default_rng(seed)
    towns = random.uniform(0, 100, (8, 2))[random.choice(8, 1000, p=random.dirichlet(np.full(8, 3)))]
    places, demand = towns + random.normal(0, 10, (1000, 2)), random.integers(1, 100, 1000).astype(float)
    return np.linalg.norm(places[:, None] - places[:100], axis=2), demand, 0.125 * demand.sum()


def _against_highs(targets: Targets, rows: list[tuple[str, ...]]) -> None:
    costs, demand, capacity = capacitated_case()

    def ours() -> float:
        objective = mg.Capacitated(mg.Costs(costs), capacity)
        chosen = mg.maximize(objective, demand, 10, optimizer="swap", time_limit=_SWAP_SECONDS)
        served = mg.assign(objective, demand, chosen)
        return served.total_cost if served.share_served == 1 else np.inf

    ours()  # Compiles the kernels.
    started = time.perf_counter()
    our_cost, our_time, started = ours(), time.perf_counter() - started, time.perf_counter()
    result, their_time = _capacitated_program(costs, demand, capacity, 10), time.perf_counter() - started
    outcome = "optimum" if result.status == 0 else "bound"
    rows.append(
        ("Capacitated, 1,000 by 100", duration(our_time), f"HiGHS's {outcome}: {duration(their_time)}")
    )
    excess = 100 * (our_cost / (result.mip_dual_bound or np.nan) - 1)
    targets.at_most(f"Capacitated: cost above HiGHS's {outcome}", excess, 0.5, "%")
    targets.at_least("Capacitated: speed over HiGHS", their_time / our_time, 20)


def main() -> None:
    targets, rows = Targets(), []
    _against_spopt(targets, rows)
    _against_straight_lines(targets, rows)
    seconds, megabytes = in_fresh_process(_large_network)
    targets.at_most("250,000 generated nodes, 10,000 sites and points, k=20: time", seconds, 60, " s")
    targets.at_most("The same: peak memory", megabytes, 1000, " MB")
    _against_highs(targets, rows)
    print_table(("Work", "metagreedy", "Peer"), rows)
    targets.print()
