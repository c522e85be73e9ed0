"""Time limits, progress and Ctrl-C in every phase, on a clock that the tests control."""

import threading

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import metagreedy as mg
from benchmarks.hard_cases import street_grid, towns
from metagreedy.contracts import progress
from metagreedy.contracts.picks import Allowed
from metagreedy.objectives import fast_greedy
from metagreedy.objectives.points import rows as point_rows
from metagreedy.objectives.travel import network
from metagreedy.objectives.travel.searched_rows import SearchedRows
from metagreedy.search.time_limit import BOUND_WAS_CUT, GREEDY_WAS_CUT, SWAPS_WERE_CUT, AtMost
from tests.clocks import ticking
from tests.objectives import cases


class Slow(mg.Objective):
    """Facility location in which each gain takes a millisecond of the test's clock."""

    def __init__(self, n_items, monkeypatch):
        super().__init__(n_items)
        self.now = 0.0
        monkeypatch.setattr("time.perf_counter", lambda: self.now)

    def start(self, task):
        return SlowState(self, task)


class SlowState(mg.State):
    def __init__(self, objective, scores):
        self.objective, self.scores, self.levels = objective, scores, np.zeros(len(scores))

    @property
    def value(self):
        return self.levels.sum()

    def gains(self, items):
        self.objective.now += 1e-3 * len(items)
        return np.maximum(self.scores[:, items].T - self.levels, 0).sum(axis=1)

    def add(self, item):
        self.objective.now += 1e-3
        self.levels = np.maximum(self.levels, self.scores[:, item])


SCORES = np.random.default_rng(0).random((40, 3000)) ** 4
LABELS = np.arange(3000) % 5
RULES = {
    "none": {},
    "caps": {"categories": LABELS, "per_category": 2},
    "minimums": {"categories": LABELS, "least_per_category": 2},
    "budget": {"costs": 1 + LABELS, "budget": 20},
}


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("seconds", [0, 1, 5, 40])
def test_a_limit_holds_in_whichever_phase_it_ends(monkeypatch, seconds, rule):
    slow, heard = Slow(3000, monkeypatch), [0.0]
    request = {"initial": [9], "exclude": range(10, 500), **RULES[rule]}
    chosen = mg.maximize(
        slow,
        SCORES,
        10,
        optimizer="swap",
        time_limit=seconds,
        progress=lambda *_: heard.append(slow.now),
        **request,
    )
    assert slow.now <= seconds + 0.25
    assert np.diff(heard).max() < 0.25
    assert chosen.value == pytest.approx(SCORES[:, chosen.items].max(axis=1).sum())
    assert chosen.gains.sum() == pytest.approx(chosen.value)
    assert chosen.items[0] == 9
    assert len(set(chosen.items) - set(request["exclude"])) == len(chosen)
    if rule == "budget":
        assert (1 + LABELS[chosen.items]).sum() <= 20
    else:
        assert len(chosen) == 10
        assert rule == "none" or np.bincount(LABELS[chosen.items]).tolist() == [2] * 5
    assert (GREEDY_WAS_CUT in chosen.notes) == (seconds < 40)
    assert chosen.to_dict().get("notes", []) == list(chosen.notes)
    if seconds == 40:
        assert chosen.value >= mg.maximize(mg.FacilityLocation(3000), SCORES, 10, **request).value


def test_a_ceiling_changes_nothing_unless_it_is_reached(monkeypatch):
    slow = Slow(3000, monkeypatch)
    free = mg.maximize(slow, SCORES, 4, optimizer="swap")
    took = slow.now
    roomy = mg.maximize(slow, SCORES, 4, optimizer="swap", time_limit=AtMost(100 * took))
    assert (roomy.items.tolist(), roomy.notes) == (free.items.tolist(), ())
    assert slow.now < 2.1 * took
    assert mg.maximize(slow, SCORES, 4, optimizer="swap", time_limit=AtMost(0.8 * took)).notes == (
        SWAPS_WERE_CUT,
    )


@pytest.mark.parametrize("name", cases.NAMES)
@pytest.mark.parametrize("readings", [3, 12, 40])
def test_any_objective_gives_a_true_answer_wherever_it_is_cut(monkeypatch, name, readings):
    case = cases.build(name, seed=readings)
    ticking(monkeypatch, 1.0)
    k = 4
    chosen = mg.maximize(case.objective, case.tasks[0], k, [0], optimizer="swap", time_limit=readings)
    assert len(set(chosen.items)) == k
    assert chosen.value == pytest.approx(case.formula(case.tasks[0], chosen.items.tolist()))
    assert chosen.gains.sum() == pytest.approx(chosen.value)


def large_problems():
    nodes, edges = street_grid(25)
    points = towns(600)
    straight = mg.Proximity(nodes, geographic=False, decay="distance")
    yield straight, points
    yield mg.Proximity(nodes, geographic=False, decay="radius", scale=9), points
    yield mg.Roads(nodes, edges, geographic=False), points
    yield mg.Capacitated(straight, points[:, 2].sum() / 15), points


@pytest.fixture
def many_pauses(monkeypatch):
    monkeypatch.setattr(network, "MOST_TABLED", 0)
    monkeypatch.setattr(network, "_NODES_AT_ONCE", 0)
    monkeypatch.setattr(fast_greedy, "_FEWEST_STAGED", 32)
    monkeypatch.setattr(point_rows, "_MOST_UNREPORTED", 0)
    monkeypatch.setattr(point_rows, "_PAIRS_PER_PAUSE", 20_000)


@pytest.mark.parametrize("number", range(4))
def test_greedy_that_pauses_makes_the_same_picks_and_can_be_cut(many_pauses, monkeypatch, number):
    objective, task = list(large_problems())[number]
    stages = []
    paused = mg.maximize(objective, task, 5, exclude=[0], progress=lambda stage, *_: stages.append(stage))
    assert (
        paused.items.tolist()
        == mg.maximize(objective, task, 5, exclude=[0], optimizer="plain").items.tolist()
    )
    assert len(stages) > 5
    read = ticking(monkeypatch, 0.01)
    cut = mg.maximize(objective, task, 20, optimizer="swap", time_limit=0.3)
    assert read() < 0.3 + 0.4
    assert GREEDY_WAS_CUT in cut.notes
    assert len(set(cut.items)) == 20
    assert cut.value == pytest.approx(objective.value(task, cut.items))


@pytest.mark.parametrize("name", cases.NAMES)
def test_a_kernel_on_its_own_thread_makes_the_same_picks(monkeypatch, name):
    case = cases.build(name)
    k = 4
    usual = mg.maximize(case.objective, case.tasks[0], k)
    monkeypatch.setattr(fast_greedy, "MOST_UNSTOPPABLE_WORK", -1)
    assert mg.maximize(case.objective, case.tasks[0], k).items.tolist() == usual.items.tolist()


@pytest.mark.parametrize("name", cases.NAMES)
def test_a_kernel_that_is_told_to_stop_leaves_a_true_state(monkeypatch, name):
    def stopped_at_once(kernel, count_done, total):
        with pytest.raises(progress.OutOfTime):
            [progress.report("choosing", 0, total) for _ in range(1000)]
        return kernel(np.ones(1, bool))

    case = cases.build(name)
    monkeypatch.setattr(fast_greedy, "MOST_UNSTOPPABLE_WORK", -1)
    monkeypatch.setattr(progress, "run_stoppable", stopped_at_once)
    ticking(monkeypatch, 1.0)
    chosen = mg.maximize(case.objective, case.tasks[0], 3, optimizer="swap", time_limit=50)
    assert len(set(chosen.items)) == 3
    assert chosen.value == pytest.approx(case.formula(case.tasks[0], chosen.items.tolist()))


def test_ctrl_c_stops_a_kernel_on_its_own_thread():
    ended = threading.Event()

    def endless(stop):
        while not stop[0]:
            pass
        ended.set()

    def interrupt(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), progress.reported_to(interrupt):
        progress.run_stoppable(endless, lambda: 0, 1)
    assert ended.is_set()


@pytest.mark.parametrize("seconds", [1, 8])
def test_a_certificate_gets_as_long_again_and_is_true_or_absent(monkeypatch, seconds):
    slow = Slow(3000, monkeypatch)
    chosen = mg.maximize(slow, SCORES, 10, optimizer="swap", time_limit=seconds, certify=True)
    assert slow.now <= 2 * seconds + 0.25
    assert (chosen.upper_bound is None) == (BOUND_WAS_CUT in chosen.notes) == (seconds == 1)
    assert seconds == 1 or chosen.upper_bound >= mg.maximize(mg.FacilityLocation(3000), SCORES, 10).value


def test_a_bound_that_pauses_counts_twins_once(many_pauses, monkeypatch):
    points = towns(200)
    objective = mg.Proximity(np.repeat(points[:, :2], 3, axis=0), geographic=False, decay="distance")
    state = objective.start(objective.prepare(points))
    state.add(0)
    allowed = Allowed(600, np.array([3, 30]))
    at_once = state.largest(20, allowed)
    monkeypatch.setattr(point_rows, "_MOST_UNINTERRUPTED", 0)
    assert state.largest(20, allowed).items.tolist() == at_once.items.tolist()


def test_a_poor_sample_does_not_end_the_picks_under_min_gain(monkeypatch):
    scores = np.zeros((3000, 3000))
    np.fill_diagonal(scores, np.where(np.arange(3000) % 2, 2.0, 0.5))
    chosen = mg.maximize(Slow(3000, monkeypatch), scores, 30, min_gain=1, optimizer="swap", time_limit=0.5)
    assert GREEDY_WAS_CUT in chosen.notes
    assert chosen.gains.tolist() == [2.0] * 30


def test_adding_many_sites_reports_and_gives_the_same_gains(monkeypatch):
    points, stages = towns(100), []
    objective = mg.Proximity(points[:, :2], geographic=False)
    at_once = mg.maximize(objective, points, 60, range(60))
    monkeypatch.setattr(point_rows, "_PAIRS_PER_PAUSE", 1000)
    in_parts = mg.maximize(objective, points, 60, range(60), progress=lambda stage, *_: stages.append(stage))
    assert in_parts.gains.tolist() == at_once.gains.tolist()
    assert len(stages) > 5


@pytest.mark.parametrize("geographic", [False, True])
@pytest.mark.parametrize("metric", ["manhattan", "euclidean"])
@pytest.mark.parametrize("decay", ["logistic", "linear", "radius", "distance"])
def test_sites_added_on_sorted_points_gain_the_same(monkeypatch, geographic, metric, decay):
    points = towns(700)
    points[::7, 2] = 0
    points[:, :2] = points[:, :2] / 5 + (60, 170)  # On the globe, they straddle the date line.
    how = {"geographic": geographic, "metric": metric, "decay": decay, "scale": 90 if geographic else 1}
    objective = mg.Proximity(points[:400, :2], **how)
    one_by_one = mg.maximize(objective, points, 300, range(300))
    monkeypatch.setattr(point_rows, "_FEWEST_SITES_TO_SORT", 100)
    monkeypatch.setattr(point_rows, "_FEWEST_POINTS_TO_SORT", 100)
    together = mg.maximize(objective, points, 300, range(300))
    assert together.gains == pytest.approx(one_by_one.gains, rel=1e-12)
    assert together.value == one_by_one.value


@pytest.mark.parametrize("within", [None, 12])
def test_sites_added_by_pruned_searches_gain_what_the_table_says(monkeypatch, within):
    items, points = np.random.default_rng(0).permutation(625)[:200], towns(900)
    tabled = mg.maximize(mg.Roads(*street_grid(25), within=within, geographic=False), points, 200, items)
    monkeypatch.setattr(network, "MOST_TABLED", 0)
    searched = mg.maximize(mg.Roads(*street_grid(25), within=within, geographic=False), points, 200, items)
    assert searched.gains == pytest.approx(tabled.gains, rel=1e-9)


def test_a_table_of_roads_is_filled_only_if_there_is_time(monkeypatch):
    monkeypatch.setattr(network, "_ALWAYS_FILLED", 0)
    filled, set_minima = [], network.set_block_minima
    monkeypatch.setattr(network, "set_block_minima", lambda *given: filled.append(set_minima(*given)))
    roads, points = mg.Roads(*street_grid(25), geographic=False), towns(600)
    ticking(monkeypatch, 0.01)
    hurried = mg.maximize(roads, points, 5, optimizer="swap", time_limit=0.5)
    assert not filled
    mg.maximize(roads, points, 5, optimizer="swap", time_limit=AtMost(1000))
    assert filled
    assert hurried.value == pytest.approx(roads.value(points, hurried.items))


@pytest.mark.parametrize("rule", ["caps", "minimums", "budget", "spacing", "min_gain"])
def test_late_picks_under_constraints_are_added_together(many_pauses, monkeypatch, rule):
    (nodes, edges), points, labels = street_grid(25), towns(900), np.arange(625) % 5
    roads = mg.Roads(nodes, edges, geographic=False)
    request = {
        "caps": {"categories": labels, "per_category": 24},
        "minimums": {"categories": labels, "least_per_category": 23},
        "budget": {"costs": 1 + labels, "budget": 300},
        "spacing": {"spacing": 5},
        "min_gain": {"min_gain": 300},
    }[rule]
    calls, add = [], SearchedRows.add
    monkeypatch.setattr(SearchedRows, "add", lambda *given: calls.append(0) or add(*given))
    ticking(monkeypatch, 0.01)
    chosen = mg.maximize(roads, points, 120, optimizer="swap", time_limit=0.3, **request)
    items, counts = chosen.items, np.bincount(labels[chosen.items])
    assert len(calls) < 30 < len(set(items)) == len(items)
    assert chosen.value == pytest.approx(roads.value(points, items))
    assert {
        "caps": counts.tolist() == [24] * 5,
        "minimums": counts.min() >= 23 and len(items) == 120,
        "budget": (1 + labels[items]).sum() <= 300 and chosen.gains.min() > 0,
        "spacing": pdist(nodes[items]).min() >= 5,
        "min_gain": chosen.gains.min() >= 300,
    }[rule]


def test_the_clock_stands_still_during_an_import(monkeypatch):
    slow = Slow(1, monkeypatch)
    monkeypatch.setattr(progress, "_COMPILING", progress._CompilerClock())
    monkeypatch.setattr(progress, "import_module", lambda _: setattr(slow, "now", 5.0))
    progress.load_off_the_clock("a_large_library")
    assert (slow.now, progress.search_time()) == (5, 0)
