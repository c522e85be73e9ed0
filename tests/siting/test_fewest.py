"""fewest against brute force."""

import itertools
import pickle

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, linprog, milp
from scipy.sparse import block_array, csr_array, eye_array

import metagreedy as mg
from benchmarks.hard_cases import street_grid, towns
from metagreedy.siting import cover_problem, pairs, set_covering, share_target
from metagreedy.siting.cover_bound import lagrangian_bound
from tests import plain as formulas
from tests.siting import plain_siting as plain


def least_count(is_enough, candidates, initial=()):
    others = [item for item in candidates if item not in initial]
    sets = (
        [*initial, *more]
        for count in range(len(others) + 1)
        for more in itertools.combinations(others, count)
    )
    return len(next(filter(is_enough, sets)))


def problem(seed):
    random = np.random.default_rng(seed)
    costs = plain.costs_with_gaps(random, 30, 11, 0.6)
    costs[np.arange(30), random.integers(1, 11, 30)] = 20
    return costs, random.integers(0, 9, 30)


@pytest.mark.parametrize("share", [0.6, 0.9, 1])
@pytest.mark.parametrize("within", [25, None])
def test_the_count_is_the_least_and_proven(share, within):
    for seed in range(6):
        (costs, demand), initial, exclude = problem(seed), [3] * (seed % 2), [0] * (seed % 3 == 0)

        def reached(items, costs=costs, demand=demand):
            return demand[(costs[:, items] <= (within or 50)).any(axis=1)].sum() / demand.sum()

        chosen = mg.fewest(mg.Costs(costs, within=within), demand, share, initial=initial, exclude=exclude)
        expected = least_count(lambda items: reached(items) >= share, range(len(exclude), 11), initial)
        assert len(chosen) == chosen.lower_bound == expected
        assert chosen.share == pytest.approx(reached(chosen.items))
        assert reached(chosen.items) >= share
        assert chosen.shared.tolist() == initial
        assert not {*exclude} & {*chosen.items.tolist()}


def test_greedy_alone_answers_where_there_is_no_time():
    # Greedy takes the large middle site first, which the other two then make needless.
    reaches = [[0, 0, 9], [0, 0, 9], [0, 9, 9], [9, 0, 0], [9, 0, 0], [9, 9, 0]]
    found = mg.fewest(mg.Costs(reaches, within=1), None, time_limit=0)
    assert (sorted(found.items), found.lower_bound, found.notes) == ([0, 2], 2, ())


def _random_cover(seed, rows, columns, density):
    random = np.random.default_rng(seed)
    covers = random.random((rows, columns)) < density
    covers[np.arange(rows), random.integers(columns, size=rows)] = True
    return covers, random.integers(1, 50, rows) * 1.0


def _program(covers, demand, share):
    """Columns and then skipped rows, as `rules @ x <= limits`."""
    rules = np.block([[-1.0 * covers, -np.eye(len(covers))], [np.zeros(covers.shape[1]), demand]])
    return rules, np.append(-np.ones(len(covers)), (1 - share) * demand.sum())


def _optimum(covers, demand, share):
    rules, limits = _program(covers, demand, share)
    is_column = np.arange(rules.shape[1]) < covers.shape[1]
    found = milp(
        1.0 * is_column, integrality=is_column, bounds=(0, 1), constraints=LinearConstraint(rules, ub=limits)
    )
    return round(found.fun)


@pytest.mark.parametrize("share", [0.5, 0.93, 1])
def test_the_lagrangian_bound_nears_the_linear_relaxation_and_never_passes_the_optimum(share):
    for seed in range(4):
        covers, demand = _random_cover(seed, 40, 12, 0.15)
        costs = np.random.default_rng(seed).uniform(1, 9, 12)
        reach = cover_problem.reach_of(mg.Costs(1 - covers, within=0), demand, np.arange(12))
        problem = reach.for_search(share, costs, np.empty(0, int))
        subsets = np.array(list(itertools.product([0, 1], repeat=12)))
        best = (subsets @ costs)[(subsets @ covers.T > 0) @ demand >= share * demand.sum()].min()
        relaxed = linprog(np.append(costs, 0 * demand), *_program(covers, demand, share), bounds=(0, 1)).fun
        assert 0 <= lagrangian_bound(problem, np.inf, -np.inf) <= best
        assert 0.99 * relaxed <= lagrangian_bound(problem, np.inf, np.inf) <= best


@pytest.mark.parametrize("share", [0.9, 1])
def test_local_search_alone_finds_the_optimum_that_greedy_misses(share, monkeypatch, ticks):
    monkeypatch.setattr(set_covering, "MOST_PROGRAM_PAIRS", 0)
    greedy_missed = 0
    for seed in range(4):
        covers, demand = _random_cover(seed, 70, 60, 0.06)
        objective, best = mg.Costs(1 - covers, within=0), _optimum(covers, demand, share)
        found = mg.fewest(objective, demand, share, time_limit=0.5)
        assert found.lower_bound <= best == len(found)
        greedy_missed += len(mg.fewest(objective, demand, share, time_limit=0)) > best
    assert greedy_missed


@pytest.mark.parametrize("share", [0.5, 0.9, 1])
@pytest.mark.parametrize("form", ["plane", "blocks", "globe", "blocks on the globe", "roads"])
def test_a_thinned_problem_gives_a_true_cover_and_a_true_bound(form, share, monkeypatch, ticks):
    random = np.random.default_rng(len(form))
    points, demand = random.normal(0, 1, (150, 2)), random.integers(1, 9, 150)
    if form == "roads":
        lengths = formulas.distances(points, points, geographic=False, metric="euclidean")
        ends = np.column_stack([np.repeat(np.arange(150), 8), lengths.argsort(axis=1)[:, 1:9].ravel()])
        ends = np.unique(np.concatenate([ends, ends[:, ::-1]]), axis=0)
        edges = np.column_stack([ends, lengths[tuple(ends.T)] * random.uniform(1, 1.5, len(ends))])
        objective, covers = (
            mg.Roads(points, edges, within=0.7, geographic=False),
            plain.travel_costs(150, edges) <= 0.7,
        )
    else:
        how = {"geographic": "globe" in form, "metric": "manhattan" if "blocks" in form else "euclidean"}
        points, radius = (3 * points + (75, 179), 200) if "globe" in form else (points, 0.7)
        objective = mg.Proximity(points, decay="radius", scale=radius, **how)
        covers = formulas.distances(points, points, **how) <= radius
    task = np.column_stack([points, demand])
    assert pairs.pairs_of(objective, task).usable(np.arange(150), np.arange(150)).nnz == covers.sum()
    monkeypatch.setattr(cover_problem, "MOST_PAIRS", covers.sum() // 2)
    found, best = mg.fewest(objective, task, share, time_limit=0.3), _optimum(covers, demand, share)
    assert demand[covers[:, found.items].any(axis=1)].sum() >= share * demand.sum()
    assert best / 3 <= found.lower_bound <= best <= len(found) <= 1.3 * best + 1


@pytest.mark.parametrize("kind", ["covering", "scores", "capacities"])
def test_the_time_limit_holds_and_a_note_says_so(kind, ticks):
    covers, demand = _random_cover(0, 200, 100, 0.04)
    objective, task = {
        "covering": (mg.Costs(1 - covers, within=0), demand),
        "scores": (mg.FacilityLocation(100), covers * np.random.default_rng(0).random(covers.shape)),
        "capacities": (mg.Capacitated(mg.Costs(1 - covers, within=0), 400), demand),
    }[kind]
    reports, began = [], ticks()
    found = mg.fewest(objective, task, 0.9, time_limit=0.05, progress=lambda *step: reports.append(step))
    assert ticks() - began < 0.08
    assert found.share >= 0.9
    assert len(found) / 3 < found.lower_bound < len(found)
    assert "time_limit" in found.notes[0]
    assert len(reports) > 5


def test_an_interrupt_from_a_report_ends_the_search():
    def interrupt(stage, *_):
        if stage == "local search":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        mg.fewest(mg.Costs(1 - _random_cover(0, 300, 200, 0.04)[0], within=0), None, progress=interrupt)


def test_hasty_picks_reach_the_share():
    scores = np.random.default_rng(0).random((60, 80)) ** 8
    target = share_target.ShareTarget(mg.FacilityLocation(80), scores, 0.9, np.array([5]), np.array([7]))
    items = target.greedy(np.array([5]), -np.inf).tolist()
    shares = [scores[:, some].max(axis=1).sum() / scores.max(axis=1).sum() for some in (items[:-1], items)]
    assert shares[0] < 0.9 <= shares[1]
    assert (items[0], len({*items, 7})) == (5, len(items) + 1)


@pytest.mark.parametrize("metric", ["manhattan", "euclidean"])
def test_the_value_of_the_nearest_sites_is_that_of_all(metric):
    sites, points = (np.random.default_rng(size).normal((60, 10), 0.3, (size, 2)) for size in (200, 300))
    nothing = np.empty(0, int)
    whole = share_target.ShareTarget(mg.Proximity(sites, metric=metric), points, 1, nothing, nothing).whole
    assert whole == pytest.approx(formulas.proximity_scores(points, sites, metric=metric).max(axis=1).sum())


def _least_for_scores(scores, needed, fixed):
    """The optimum of the integer program, with a variable for each pair."""
    (rows, sites), n = scores.nonzero(), scores.shape[1]
    of_row, of_site = (csr_array(np.eye(size)[at]) for size, at in ((len(scores), rows), (n, sites)))
    value = csr_array(-scores[rows, sites][None])
    matrix = block_array([[None, value], [None, of_row.T], [-of_site, eye_array(len(rows))]])
    rules = LinearConstraint(matrix, ub=np.concatenate([[-needed], np.ones(len(scores)), 0 * rows]))
    is_site = np.arange(n + len(rows)) < n
    bounds = (1.0 * np.isin(np.arange(len(is_site)), fixed), 1)
    return round(milp(1.0 * is_site, integrality=is_site, bounds=bounds, constraints=rules).fun)


@pytest.mark.parametrize("by_tree", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_scaled_levels_give_a_true_and_useful_bound(seed, by_tree, monkeypatch, ticks):
    monkeypatch.setattr(share_target, "_MOST_SWEPT", 0)
    monkeypatch.setattr(share_target, "_SHARE_PER_PASS", 0 if by_tree else 1)
    points, fixed = towns(90, seed), np.array([3] * (seed % 2), int)
    how = {"geographic": False, "metric": "euclidean"}
    objective = mg.Proximity(points[::2, :2], decay="linear", scale=14, **how)
    lengths = formulas.distances(points[:, :2], points[::2, :2], **how)
    scores = points[:, 2:] * np.maximum(1 - lengths / 14, 0)
    needed = 0.8 * scores.max(axis=1).sum()
    target = share_target.ShareTarget(objective, points, 0.8, fixed, np.empty(0, int))
    hasty, best = target.greedy(fixed, -np.inf), _least_for_scores(scores, needed, fixed)
    assert scores[:, hasty].max(axis=1).sum() >= needed
    assert 0.7 * best <= target.scaled_count(hasty, 1000) <= best <= len({*hasty}) == len(hasty) <= 1.3 * best
    found = mg.fewest(objective, points, 0.8, initial=fixed, time_limit=0.1)
    assert found.lower_bound <= best <= len(found)


@pytest.mark.parametrize("share", [0.8, 1])
def test_slow_roads_are_searched_from_no_more_nodes_than_time_allows(share, monkeypatch, ticks):
    (nodes, edges), sources, search = street_grid(12), [], pairs.targets_within
    edges[:, 2] *= np.random.default_rng(0).uniform(0.6, 1.6, len(edges))  # The way back costs otherwise.

    def slow(graph, some, *more):
        sources.extend(ticks() for _ in some for _ in range(10))
        return search(graph, some, *more)

    monkeypatch.setattr(pairs, "targets_within", slow)
    monkeypatch.setattr(pairs, "_SECONDS_PER_NODE", 1e-4)
    monkeypatch.setattr(cover_problem, "_FEWEST_SEARCHES", 8)
    covers, began = plain.travel_costs(144, edges) <= 50, ticks()
    found = mg.fewest(mg.Roads(nodes, edges, within=50, geographic=False), nodes, share, time_limit=1.2)
    assert ticks() - began < 1.45
    assert len(sources) / 10 < 144
    assert covers[:, found.items].any(axis=1).mean() >= share
    assert 1 <= found.lower_bound <= _optimum(covers, np.ones(144), share) <= len(found)


@pytest.mark.parametrize("items", [np.arange(0, 81, 9), np.arange(81)])
@pytest.mark.parametrize("within", [30, None])
def test_roads_list_the_same_pairs_from_either_end(items, within):
    (nodes, edges), random = street_grid(9), np.random.default_rng(0)
    edges[:, 2] *= random.uniform(0.5, 2, len(edges))
    sites, rows = random.integers(0, 81, 81), np.arange(5, 45)  # Some sites share a node.
    listing = pairs.pairs_of(mg.Roads(nodes, edges, sites, within=within, geographic=False), nodes)
    at = formulas.distances(
        listing.row_positions[rows, :2], nodes, geographic=False, metric="manhattan"
    ).argmin(axis=1)
    costs = plain.travel_costs(81, edges)[at][:, sites]
    for limits in (None, random.uniform(-5, 30, 40)):
        is_near = costs <= ((within or np.inf) if limits is None else limits[:, None])
        is_near &= np.isin(np.arange(81), items)
        found = listing.usable(rows, items, limits)
        assert found.nnz == is_near.sum()
        assert found.toarray() == pytest.approx(costs * is_near)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("within", [30, None])
def test_capacities_need_more_sites(seed, within):
    random = np.random.default_rng(seed)
    costs, demand, capacity = (
        random.uniform(0, 50, (9, 6)),
        random.integers(1, 9, 9),
        random.integers(8, 20, 6),
    )
    usable = np.where(costs <= (within or 50), 1.0, -np.inf)

    def is_enough(items):
        return (
            items and plain.best_split(usable[:, items], demand, capacity[items]) >= 0.9 * demand.sum() - 1e-9
        )

    chosen = mg.fewest(mg.Capacitated(mg.Costs(costs, within=within), capacity), demand, 0.9)
    assert len(chosen) == chosen.lower_bound == least_count(is_enough, range(6))
    assert is_enough(chosen.items.tolist())


@pytest.mark.parametrize("seed", range(5))
def test_other_objectives_reach_a_share_of_their_whole_value(seed, monkeypatch, ticks):
    scores = np.random.default_rng(seed).random((25, 10)) ** 4

    def is_enough(items):
        return scores[:, items].max(axis=1, initial=0).sum() >= 0.85 * scores.max(axis=1).sum()

    chosen, best = mg.fewest(mg.FacilityLocation(10), scores, 0.85), least_count(is_enough, range(10))
    assert is_enough(chosen.items)
    assert chosen.lower_bound == best == len(chosen)
    monkeypatch.setattr(share_target, "_MOST_PRUNED_SETS", 0)
    assert best - 1 <= mg.fewest(mg.FacilityLocation(10), scores, 0.85, time_limit=1).lower_bound <= best


@pytest.mark.parametrize("share", [0.9, 1])
def test_yes_or_no_scores_are_solved_as_set_covering(share):
    covers, demand = _random_cover(1, 70, 60, 0.06)
    for objective, task in (
        (mg.Coverage(covers.T), demand),
        (mg.FacilityLocation(60), covers * demand[:, None]),
    ):
        found = mg.fewest(objective, task, share)
        assert len(found) == found.lower_bound == _optimum(covers, demand, share)


def test_a_radius_on_plain_points_and_on_roads():
    line = np.column_stack([np.arange(9), np.zeros(9)])
    edges = [[a, b, 1] for a in range(9) for b in (a - 1, a + 1) if 0 <= b < 9]
    for objective in (
        mg.Proximity(line, geographic=False, decay="radius", scale=1),
        mg.Roads(line, edges, within=1, geographic=False),
    ):
        assert sorted(mg.fewest(objective, line).items) == [1, 4, 7]


def test_the_result_is_a_selection_that_keeps_its_bound():
    chosen = mg.fewest(mg.Costs([[1, 9], [9, 1]], within=2, ids=["a", "b"]), [1, 3], 0.5)
    assert isinstance(chosen, mg.Selection)
    shown = pickle.loads(pickle.dumps(chosen)).to_dict()
    assert (shown["lower_bound"], shown["share"], shown["value"], shown["items"][0]["id"]) == (
        1,
        0.75,
        3,
        "b",
    )
    assert len(mg.fewest(mg.Costs([[1, 9]], within=2), [0])) == 0


def test_a_share_out_of_reach_tells_what_can_be_reached():
    objective = mg.Costs([[1, 9], [9, 9]], within=2)
    with pytest.raises(mg.InputError, match="reach only 75% of the demand"):
        mg.fewest(objective, [3, 1])
    with pytest.raises(mg.InputError, match="have room for only 50%"):
        mg.fewest(mg.Capacitated(objective, 1), [3, 1], 0.7)
    for share in (0, 1.5, "all"):
        with pytest.raises(mg.InputError, match="share must be"):
            mg.fewest(objective, None, share)
