"""Time limits that are too short for the costs of every site, on a clock that counts the work."""

import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import metagreedy as mg
from benchmarks.hard_cases import street_grid, towns
from metagreedy.kernels.travel import paths
from metagreedy.objectives import item_scores
from metagreedy.objectives.travel import network
from metagreedy.search.time_limit import SITES_WERE_SAMPLED, AtMost
from metagreedy.siting import facility_location, location_problem
from metagreedy.siting.capacitated_search import CapacitatedSearch
from tests.clocks import ticking

NODES, EDGES = street_grid(20)
POINTS = towns(900)
DEMAND = POINTS[:, 2]
WRAPPERS = {
    "capacities": lambda objective: mg.Capacitated(objective, DEMAND.sum() / 4),
    "competitors": lambda objective: mg.MarketShare(objective, [105, 290]),
}


@pytest.fixture(params=["with room for a table", "without"])
def clock(request, monkeypatch):
    """A search of the whole network takes 0.02 s, and all 400 take 8 s. A reading takes 5 ms."""
    now, search = [0.0], paths.costs_between

    def read():
        now[0] += 0.005
        return now[0]

    def slow_search(graph, sources, targets):
        now[0] += 0.02 * len(sources)
        return search(graph, sources, targets)

    monkeypatch.setattr("time.perf_counter", read)
    monkeypatch.setattr(paths, "costs_between", slow_search)
    monkeypatch.setattr(network, "_ALWAYS_FILLED", 0)
    monkeypatch.setattr(network, "_NODES_AT_ONCE", 8 * len(NODES))
    if request.param == "without":
        monkeypatch.setattr(network, "MOST_TABLED", 0)
    return read


def roads():
    return mg.Roads(NODES, EDGES, geographic=False)


def table():
    """The same problem, with costs from SciPy."""
    graph = csr_array((EDGES[:, 2], EDGES[:, :2].T.astype(int)))
    return mg.Costs(dijkstra(graph)[:, roads().snap(POINTS).node].T)


@pytest.mark.parametrize("has_capacities", [False, True])
def test_cheapest_searches_from_as_many_sites_as_there_is_time_for(clock, has_capacities):
    wrapped = WRAPPERS["capacities"] if has_capacities else lambda objective: objective
    plan = mg.cheapest(wrapped(roads()), POINTS, 5e4, initial=[3], time_limit=2, certify=True)
    assert clock() < 2.5
    served = mg.assign(wrapped(table()), DEMAND, plan.items)
    assert served.share_served == pytest.approx(1)
    assert plan.total_cost == pytest.approx(served.total_cost + 5e4 * len(plan))
    best = mg.cheapest(wrapped(table()), DEMAND, 5e4, initial=[3], time_limit=0.5).total_cost
    assert plan.cost_bound <= best
    assert plan.total_cost < 1.3 * best


@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_a_wrapper_chooses_among_the_sites_that_it_has_time_for(clock, wrapper):
    objective, exact = WRAPPERS[wrapper](roads()), WRAPPERS[wrapper](table())
    chosen = mg.maximize(objective, POINTS, 5, [3], range(10, 60), optimizer="swap", time_limit=2)
    assert clock() < 2.5
    assert SITES_WERE_SAMPLED in chosen.notes
    assert chosen.items[0] == 3
    assert len(set(chosen.items) - set(range(10, 60))) == 5
    assert chosen.value == pytest.approx(objective.value(POINTS, chosen.items))
    served = mg.assign(exact, DEMAND, chosen.items)
    greedy = mg.assign(exact, DEMAND, mg.maximize(exact, DEMAND, 5, [3], range(10, 60)).items)
    assert served.share_served > 0.85 * greedy.share_served
    assert wrapper == "competitors" or served.mean_cost < 1.2 * greedy.mean_cost


def test_a_certificate_counts_the_sites_that_were_not_sampled(clock, monkeypatch):
    market = WRAPPERS["competitors"](roads())
    monkeypatch.setattr("metagreedy.search.time_limit._TABLE_SHARE", 0.001)
    chosen = mg.maximize(market, POINTS, 1, optimizer="swap", time_limit=AtMost(20), certify=True)
    best = mg.maximize(WRAPPERS["competitors"](table()), DEMAND, 1).value
    assert chosen.value < best <= chosen.upper_bound * (1 + 1e-9)


def test_with_time_for_all_routes_no_site_is_left_out(clock):
    market = WRAPPERS["competitors"](roads())
    chosen = mg.maximize(market, POINTS, 3, optimizer="swap", time_limit=AtMost(100))
    assert chosen.notes == ()
    assert chosen.items.tolist() == mg.maximize(market, POINTS, 3, optimizer="swap").items.tolist()


@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_fewest_around_roads_keeps_to_its_limit(clock, wrapper):
    found = mg.fewest(WRAPPERS[wrapper](roads()), POINTS, 0.7, time_limit=2)
    assert clock() < 2.5
    exact = WRAPPERS[wrapper](table())
    assert found.share == pytest.approx(mg.assign(exact, DEMAND, found.items).share_served)
    assert found.share >= 0.7
    assert found.lower_bound <= len(mg.fewest(exact, DEMAND, 0.7, time_limit=1))


@pytest.mark.parametrize("wrapper", WRAPPERS)
@pytest.mark.parametrize("estimate", [1e-6, 1e-5])
def test_fewest_around_many_points_keeps_to_its_limit(monkeypatch, wrapper, estimate):
    """Scoring all sites takes 4 s, whether or not that is foreseen."""
    now, padded = [0.0], item_scores.ItemScores._padded

    def slow_scores(scores, items):
        now[0] += 0.01 * len(items)
        return padded(scores, items)

    monkeypatch.setattr("time.perf_counter", lambda: now[0])
    monkeypatch.setattr(item_scores.ItemScores, "_padded", slow_scores)
    monkeypatch.setattr(item_scores, "_MOST_KEPT_SCORES", 0)
    monkeypatch.setattr(item_scores, "_SCORES_AT_ONCE", 4000)
    monkeypatch.setattr(item_scores, "_SECONDS_PER_SCORE", estimate)
    objective = WRAPPERS[wrapper](mg.Proximity(NODES, geographic=False, decay="distance"))
    found = mg.fewest(objective, POINTS, 0.7, time_limit=2)
    assert now[0] < 2.5
    assert found.share == pytest.approx(mg.assign(objective, POINTS, found.items).share_served)
    assert found.share >= 0.7
    assert len(set(found.items)) == len(found)


@pytest.mark.parametrize("count", [21, 100])
def test_a_relaxation_that_is_cut_short_does_not_open_too_many_sites(monkeypatch, count):
    monkeypatch.setattr(location_problem, "PAIRS_PER_ROUND", 100_000)
    monkeypatch.setattr(facility_location, "_rounded", lambda problem, *_: problem.items[:count])
    monkeypatch.setattr(CapacitatedSearch, "improved", lambda _, best, *__, **___: (best, True))
    depots = WRAPPERS["capacities"](table())
    ticking(monkeypatch, 0.005)
    plan = mg.cheapest(depots, DEMAND, 5e4, time_limit=2)
    assert len(plan) < count
