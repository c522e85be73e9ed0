from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest

import metagreedy as mg
from metagreedy.model.replay import fixed_plan, replay_ahead
from tests.forecast import towns
from tests.forecast.towns import BEACH, CENTRE, GRID, HOMES, HOUR, MONDAY, OFFICES, SITES, fitted, near

LATER = MONDAY + 28 * 24 * HOUR


@pytest.fixture(scope="module")
def by_clock():
    return fitted(*towns.commuting())


@pytest.fixture(scope="module")
def by_recent():
    return fitted(*towns.wandering())


@pytest.fixture(scope="module")
def free():
    return fitted(*towns.wandering(), k=4, core=0)


def crowd(*sites, events=15):
    return near(np.random.default_rng(1), CENTRE, *sites, events=events)


@pytest.mark.parametrize(("hours", "site"), [(5, HOMES), (17, OFFICES), (5 * 24 + 17, BEACH)])
def test_the_site_that_is_always_busy_stays_and_the_other_follows_the_clock(by_clock, hours, site):
    chosen = by_clock.personalize_ahead(at=LATER + hours * HOUR)
    assert (chosen.shared.tolist(), chosen.personal.tolist()) == ([CENTRE], [site])
    assert chosen.value == pytest.approx(GRID.value(crowd(site, events=500), chosen.items) / 1000, abs=0.05)


def test_the_weights_go_to_what_the_data_supports(by_clock, by_recent):
    assert (
        by_clock.forecast.facts()["shares"]["recent"]
        < 0.1
        < 0.6
        < by_recent.forecast.facts()["shares"]["recent"]
    )


@pytest.mark.parametrize("site", [2, 8, 14])
def test_a_site_follows_the_latest_windows(by_recent, site):
    recent, starts = [crowd(12), crowd(site), crowd(site)], LATER + np.arange(3) * HOUR
    assert by_recent.personalize_ahead(recent, starts=starts).personal == [site]
    assert by_recent.personalize_ahead(recent[::-1], starts=starts[::-1]).personal == [site]
    assert by_recent.personalize_ahead(recent, at=LATER).personal == [site]
    assert by_recent.personalize_ahead(recent).personal == [site]


@pytest.mark.parametrize("hours", [20, 45])
def test_in_a_short_history_a_crowd_that_stays_is_not_taken_for_a_rhythm(hours):
    model = fitted(*towns.wandering(hours))
    assert model.forecast.facts()["shares"]["recent"] > 0.5
    assert model.personalize_ahead([crowd(2)] * 2, at=LATER + 3 * HOUR).personal == [2]


def test_changing_the_future_leaves_the_choice_unchanged(by_recent):
    tasks, starts = towns.wandering(40, seed=5)
    other = tasks[:25] + [crowd(10, events=500)] * 15

    def answers(windows):
        one = by_recent.personalize_ahead(windows, starts=starts, at=starts[25]).to_dict()
        return one, [chosen.to_dict() for chosen in replay_ahead(by_recent, windows, starts=starts)]

    (one, replay), (other_one, other_replay) = answers(tasks), answers(other)
    assert one == other_one == replay[25]
    assert replay[:26] == other_replay[:26]
    assert other_replay[26]["items"][1]["id"] == 10 != replay[26]["items"][1]["id"]


def test_empty_windows_and_long_gaps_say_nothing(by_recent):
    nothing = by_recent.personalize_ahead(at=LATER).to_dict()
    empty = [[], np.empty((0, 2)), [[1, 1, 0]]]
    assert by_recent.personalize_ahead([], starts=[], at=LATER).to_dict() == nothing
    assert by_recent.personalize_ahead(empty, at=LATER).to_dict() == nothing
    assert by_recent.personalize_ahead([crowd(8)], starts=[LATER - 49 * HOUR], at=LATER).to_dict() == nothing


def test_training_copes_with_empty_windows_gaps_and_any_order():
    tasks, starts = towns.commuting()
    kept = np.random.default_rng(0).permutation(len(tasks))[:60]
    model = fitted([tasks[at] if at % 9 else [] for at in kept], starts[kept])
    assert model.forecast.window == 6 * HOUR
    assert model.personalize_ahead(at=LATER + 17 * HOUR).personal == [OFFICES]


def test_a_weight_counts_as_so_many_events(by_recent):
    weighted = by_recent.personalize_ahead([[[*SITES[8], 30], [*SITES[2], 2]]], at=LATER)
    repeated = by_recent.personalize_ahead([SITES[[8] * 30 + [2] * 2]], at=LATER)
    assert weighted.personal == repeated.personal == [8]
    assert weighted.value == pytest.approx(repeated.value)


def test_the_unit_of_the_weights_does_not_matter(by_recent):
    def in_millions(task):
        return np.column_stack([task, np.full(len(task), 1e-6)])

    tasks, starts = towns.wandering()
    chosen = fitted(list(map(in_millions, tasks)), starts).personalize_ahead([in_millions(crowd(8))])
    assert chosen.value == pytest.approx(by_recent.personalize_ahead([crowd(8)]).value, rel=1e-3)


@pytest.mark.parametrize("shift", [1, -1])
def test_a_clock_change_leaves_the_rhythm_intact(shift):
    tasks, starts = towns.commuting()
    starts[40:] += shift * HOUR
    model = fitted([*tasks, tasks[40]], [*starts, starts[40]])  # An hour may also come twice.
    assert model.forecast.window == 6 * HOUR
    for hours, site in ((5, HOMES), (17, OFFICES)):
        assert model.personalize_ahead(at=LATER + (24 + hours + shift) * HOUR).personal == [site]


def test_every_spelling_of_a_time_means_the_same(by_clock):
    moment = datetime(2024, 4, 30, 17)
    east = moment.replace(tzinfo=UTC).astimezone(timezone(timedelta(hours=11)))
    spellings = [moment, east, east.isoformat(), "2024-04-30 17:00Z", np.datetime64(moment, "ns")]
    assert len({by_clock.personalize_ahead(at=at).value for at in spellings}) == 1


def test_sites_do_not_chase_noise():
    random = np.random.default_rng(0)
    tasks, starts = list(random.uniform(0, 30, (140, 10, 2))), MONDAY + np.arange(140) * HOUR
    model = fitted(tasks[:100], starts[:100], k=5, core=0)
    plan = set(mg.fit(GRID, tasks[:100], k=5, core=5).core)
    assert set(fixed_plan(model)) == plan
    assert all(set(chosen.items) == plan for chosen in replay_ahead(model, tasks[100:], starts=starts[100:]))


@pytest.mark.parametrize("most", [0, 1, 2])
def test_moves_are_capped_and_go_where_they_gain_most(free, most):
    previous, recent = [CENTRE, 0, 1, 4], [crowd(15, 15, 15, 12, 12, 3, events=100)] * 3
    chosen = free.personalize_ahead(recent, previous=previous, max_moves=most)
    assert set(chosen.items) - set(previous) == set([15, 12][:most])
    assert len(chosen) == 4


def test_a_replay_keeps_the_cap_from_window_to_window(free):
    tasks, starts = towns.wandering(30, seed=3)
    sets = [
        set(fixed_plan(free)),
        *(set(each.items) for each in replay_ahead(free, tasks, starts=starts, max_moves=1)),
    ]
    assert max(len(sets[at + 1] - sets[at]) for at in range(30)) == 1


def test_exclusions_requirements_and_constraints_hold(free, by_recent):
    recent, column = [crowd(14, 15, events=100)] * 3, np.arange(16) // 4
    assert {14, 15} < set(free.personalize_ahead(recent).items)

    chosen = free.personalize_ahead(recent, [CENTRE, 15], require=[1])
    assert (len(chosen), {CENTRE, 15, 14, 1} & set(chosen.items)) == (4, {14, 1})
    chosen = free.personalize_ahead(recent, categories=column, per_category=1)
    assert sorted(column[chosen.items]) == [0, 1, 2, 3]
    chosen = free.personalize_ahead(recent, costs=np.ones(16), budget=3)
    assert set(chosen.items) == {CENTRE, 14, 15}
    chosen = free.personalize_ahead(recent, spacing=11)
    assert len({14, 15} & set(chosen.items)) == 1
    assert free.personalize_ahead(recent, min_gain=0.15).gains.min() >= 0.15
    assert len(by_recent.personalize_ahead(recent, [CENTRE]).personal) == 2


def test_pins_and_bans_hold():
    model = fitted(*towns.commuting(), k=3, core=2, pin=[10], ban=[OFFICES])
    assert model.core.tolist() == [10, CENTRE]
    assert OFFICES not in model.personalize_ahead(at=LATER + 17 * HOUR).items


@pytest.mark.parametrize("count", [1, 2, 30])
@pytest.mark.parametrize("timed", [True, False])
def test_few_windows_or_no_times_give_the_usual_demand(count, timed):
    model = fitted([crowd(12)] * count, MONDAY + np.arange(count) * HOUR if timed else None)
    assert set(model.personalize_ahead([crowd(12)]).items) == {CENTRE, 12}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"at": 17}, "at is 17, which is not a time"),
        ({"at": "noon"}, "not a time"),
        ({"known": [[]], "starts": np.array(["NaT"], "M8[s]")}, r"starts\[0\]"),
        ({"known": [[]], "starts": [LATER, LATER]}, "2 times for 1 tasks"),
        ({"known": SITES}, r"pass \[task\]"),
        ({"known": [[], [[np.nan, 0]]]}, r"tasks\[1\].*NaN"),
        ({"max_moves": 1}, "without previous"),
        ({"previous": [CENTRE], "max_moves": 0}, "infeasible: max_moves=0"),
    ],
)
def test_bad_requests_are_refused(by_clock, arguments, message):
    with pytest.raises(mg.InputError, match=message):
        by_clock.personalize_ahead(**arguments)


def test_bad_training_is_refused():
    tasks, starts = towns.commuting(1)
    for call, message in [
        (lambda: fitted([[1, 2]], None, mg.FacilityLocation(2)), "no forecast for the tasks of Facility"),
        (lambda: fitted(tasks, starts, ahead=False), "pass ahead=True"),
        (lambda: fitted(tasks, starts[1:]), "3 times for 4 tasks"),
        (lambda: fitted(tasks, starts, certify=True), "cannot go with ahead"),
        (lambda: fitted([[]], starts[:1]), "no demand"),
        (lambda: mg.fit(GRID, tasks, k=2).personalize_ahead(), "ahead=True"),
    ]:
        with pytest.raises(mg.InputError, match=message):
            call()
