"""One period of dated sales, which the forecast backtests on its two halves."""

import pickle

import numpy as np
import pytest

import metagreedy as mg
from metagreedy.data.scores.periods import with_products_of
from tests.forecast.chains import generated_chain, halves_against_the_best_rule, read_dated

pytestmark = pytest.mark.filterwarnings("ignore:there is only one period")

DIFFERENT = generated_chain(periods=3, taste=2, units=5000).sales


def fitted(data):
    return mg.fit(
        data.objective, data.tasks, k=30, core=0, ahead=True, starts=data.starts, groups=data.groups
    )


@pytest.mark.parametrize(
    "kind",
    [{"taste": 2.5, "units": 10_000}, {"stocked": 0.5, "units": 1500}, {"taste": 0, "orders": 1.8}],
    ids=["very different", "each stocks half", "large orders"],
)
def test_one_period_of_dated_rows_is_not_below_the_best_simple_rule(kind):
    assert halves_against_the_best_rule(range(1), 30, shops=30, **kind) > 0.99


def test_the_halves_tell_tastes_from_chance_and_training_says_so(tmp_path):
    with pytest.warns(UserWarning, match="the backtest compares its halves"):
        model = fitted(read_dated(DIFFERENT[:2]))
    alike = fitted(read_dated(generated_chain(periods=2, taste=0, noise=1, units=5000).sales))
    assert alike.forecast.facts()["median_trust"] < 0.2 < 0.8 < model.forecast.facts()["median_trust"]
    model.save(path := tmp_path / "range.mg")
    assert mg.load(path).forecast.smoothing == model.forecast.smoothing


def test_later_periods_do_not_reach_the_halves():
    data = read_dated(DIFFERENT * np.array([1, 1, 50])[:, None, None], ["01-05", "01-20", "02-03"])
    january = data.take(np.flatnonzero(data.starts == data.starts[0]))
    expected = fitted(read_dated(DIFFERENT[:2])).forecast.smoothing
    assert fitted(january).forecast.smoothing == pytest.approx(expected)


def test_the_halves_survive_a_wider_catalogue_and_the_way_to_a_cluster():
    data = read_dated(DIFFERENT[:2])
    wider = with_products_of(data, mg.Modular(1, ids=["discontinued"]))
    wider.tasks[:] = pickle.loads(pickle.dumps(wider.tasks))
    assert fitted(wider).forecast.smoothing == pytest.approx(fitted(data).forecast.smoothing)


def test_totals_keep_the_compromise_whatever_their_dates():
    is_early = np.random.default_rng(0).random(DIFFERENT[0].shape) < 0.5
    for parts in (DIFFERENT[:1], DIFFERENT[0] * np.array([is_early, ~is_early])):
        with pytest.warns(UserWarning, match="as a compromise"):
            model = fitted(read_dated(parts))
        assert model.forecast.facts()["highest_trust"] == pytest.approx(0.6, abs=0.02)


def test_an_order_that_is_returned_in_the_other_half_counts_in_neither():
    plain, returned = DIFFERENT[:2].copy(), DIFFERENT[:2].copy()
    plain[:, :, :40] = 0
    returned[:, :, :40] = np.array([1e5, -1e5])[:, None, None]
    expected = fitted(read_dated(plain)).forecast.smoothing
    assert fitted(read_dated(returned)).forecast.smoothing == pytest.approx(expected)
