"""Eager swapping and annealing on points and roads, against tables of scores in plain NumPy."""

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import metagreedy as mg
from benchmarks.hard_cases import street_grid, towns
from metagreedy.contracts.serving import levels_of
from metagreedy.kernels.swaps import eager, hilbert
from metagreedy.objectives.travel import network
from metagreedy.search.swaps import local_search
from tests.clocks import ticking
from tests.plain import best_swap_gain

DECAYS = ("distance", "radius", "linear", "logistic")


def point_problem(seed):
    """Every metric, on a plane, in a city, across the date line and over the globe. Some sites are twins."""
    random = np.random.default_rng(seed)
    centre, spread = [(None, 50), ((48, 11), 0.3), ((-17, 179.9), 0.4), ((0, 0), 40)][seed % 4]
    sites, points = ((centre or 0) + spread * random.uniform(-1, 1, (size, 2)) for size in (150, 700))
    sites[:10], points[:20] = sites[10:20], points[:20] * (1, 1.5 if centre is None else 1)
    objective = mg.Proximity(
        sites,
        geographic=centre is not None,
        metric=("manhattan", "euclidean")[seed // 4 % 2],
        decay=DECAYS[(seed // 8 + seed) % 4],
        scale=spread / 5 * (1 if centre is None else 111),
    )
    return objective, np.column_stack([points, random.integers(0, 5, len(points))])


def road_problem(seed):
    """One-way streets, some free and many of equal cost, with sites that share nodes."""
    random = np.random.default_rng(seed)
    nodes, edges = street_grid(14, seed)
    edges = edges[random.random(len(edges)) < 0.85]
    if seed % 2:
        edges[:, 2] = random.integers(0, 4, len(edges)) * 4
    within = None if seed % 4 < 2 else 20.0
    roads = mg.Roads(nodes, edges, random.integers(len(nodes), size=120), within=within, geographic=False)
    return roads, np.column_stack([nodes[random.integers(len(nodes), size=150)], random.integers(0, 5, 150)])


@pytest.fixture
def always_eager(monkeypatch):
    monkeypatch.setattr(network, "MOST_TABLED", 0)
    for name in ("_FEWEST_EAGER_ROWS", "_FEWEST_EAGER_SLOTS", "_MOST_TABLE_EFFORT"):
        monkeypatch.setattr(local_search, name, 0)


PROBLEMS = [*((point_problem, seed) for seed in range(32)), *((road_problem, seed) for seed in range(12))]


@pytest.mark.filterwarnings("ignore:.*far from any road")
@pytest.mark.parametrize(("problem", "seed"), PROBLEMS)
def test_every_candidate_is_valued_as_in_a_table_after_any_swaps(always_eager, problem, seed):
    objective, task = problem(seed)
    n, random, state = objective.n_items, np.random.default_rng(seed), levels_of(objective, task)
    scores, k = state.scores(np.arange(n)), (1, 2, 7, 40)[seed // 3 % 4]
    for item in range(seed % 3):
        state.add(item)
    index = state.rows.swap_index(state.all_weights, state.all_levels, state.span, k)
    slots, every = eager.empty_slots(k, n), np.arange(n)

    def value(items):
        return state.weights @ np.maximum(scores[items].max(axis=0), state.levels)

    for slot in [*range(k), *random.integers(k, size=60)]:
        index.put(index.data, slots, slot, random.choice(every[~slots.is_member]))
    members, changes = slots.members.copy(), np.empty(n)
    proposals = eager.Proposals(every, every, np.full(n, -1), every, np.full(n, np.inf), changes)
    index.try_swaps(index.data, slots, proposals, 0, n)
    for item in np.setdiff1d(every, members)[::3]:
        best = max(value([item, *np.delete(members, slot)]) for slot in range(k))
        assert changes[item] == pytest.approx(best - value(members), abs=1e-11 * value(members))


@pytest.mark.filterwarnings("ignore:.*far from any road")
@pytest.mark.parametrize("seconds", [None, 0.8])
@pytest.mark.parametrize(("problem", "seed"), PROBLEMS[::3])
def test_the_search_ends_at_a_local_optimum_above_greedy(always_eager, monkeypatch, problem, seed, seconds):
    ticking(monkeypatch, 1e-3)
    objective, task = problem(seed)
    state, request = levels_of(objective, task), {"k": 12, "initial": [5, 3], "exclude": range(20, 60)}
    chosen = mg.maximize(objective, task, **request, optimizer="swap", time_limit=seconds)
    scores = state.scores(np.arange(objective.n_items))
    assert chosen.items[:2].tolist() == [5, 3]
    assert len(set(chosen.items) - set(request["exclude"])) == 12
    assert chosen.value == pytest.approx(state.weights @ scores[chosen.items].max(axis=0), rel=1e-12)
    assert chosen.value >= mg.maximize(objective, task, **request).value
    scores[20:60] = 0
    assert best_swap_gain(scores, state.weights, chosen.items, 2) <= 1e-10 * chosen.value
    assert not chosen.notes


def test_at_their_own_sizes_the_forms_agree_with_a_table():
    points = towns(1500)
    objective = mg.Proximity(points[:, :2], geographic=False, metric="euclidean", decay="distance")
    chosen = mg.maximize(objective, points, 40, optimizer="swap")
    distances = np.linalg.norm(points[:, None, :2] - points[:, :2], axis=2)
    assert best_swap_gain(200 - distances, points[:, 2], chosen.items) < 1e-3
    assert mg.maximize(objective, points, 40, optimizer="swap").items.tolist() == chosen.items.tolist()


@pytest.mark.parametrize("on_roads", [False, True])
def test_annealing_a_coarse_problem_beats_greedy(always_eager, monkeypatch, on_roads):
    ticking(monkeypatch, 5e-3)
    nodes, edges = street_grid(30)
    points = towns(7000)
    straight = mg.Proximity(nodes, geographic=False, decay="distance")
    objective = mg.Roads(nodes, edges, geographic=False) if on_roads else straight
    greedy, annealed = (
        mg.assign(objective, points, mg.maximize(objective, points, 20, [7], **more)).mean_cost
        for more in ({}, {"optimizer": "swap", "time_limit": 3})
    )
    assert annealed < 0.99 * greedy


def test_many_sites_added_at_once_gain_what_full_searches_give(monkeypatch):
    monkeypatch.setattr(network, "MOST_TABLED", 0)
    monkeypatch.setattr(network, "_MOST_REMEMBERED", 0)
    nodes, edges = street_grid(12)
    items = np.random.default_rng(0).permutation(len(nodes))[:30]
    graph = csr_array((edges[:, 2], edges[:, :2].T.astype(int)))
    totals = np.minimum.accumulate(dijkstra(graph, indices=items)).sum(axis=1)
    chosen = mg.maximize(mg.Roads(nodes, edges, geographic=False), nodes, 30, items)
    np.testing.assert_allclose(chosen.gains[1:], -np.diff(totals), atol=1e-8)


def test_the_hilbert_curve_visits_a_grid_in_single_steps():
    grid = np.argwhere(np.ones((16, 16))) + 0.5
    keys = hilbert.curve_keys(np.vstack([grid, [[0, 0], [16, 16]]]))[:-2]
    assert (np.abs(np.diff(grid[keys.argsort()], axis=0)).sum(axis=1) == 1).all()
