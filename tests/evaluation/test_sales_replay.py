"""Replaying a generated chain period by period. No later period may reach an earlier choice."""

from unittest.mock import Mock

import numpy as np
import pytest

import metagreedy as mg
from metagreedy.evaluation import held_out_set
from metagreedy.evaluation.key_figures import core_rows
from metagreedy.forecast.sales import learn
from tests.forecast.chains import Chain, generated_chain

CHAIN = generated_chain(shops=8, products=150, trend=0.3, turnover=0.05)
CHAIN_RANGE, OWN_TOP = "one range for the chain", "each shop's own top k"


def replayed(chain, k=36, core=12, method="refined", **more):
    tasks, when = chain.part(4)
    return mg.evaluate(chain.fit(4, k=k, core=core, method=method), tasks, ahead=True, **when, **more)


def tuned(chain, **more):
    tasks, when = chain.part()
    return mg.tune(chain.products, tasks, k=36, ahead=True, **when, **more)


def picks_of(result):
    return {name: [*map(list, score.picks)] for name, score in result.scores.items() if name != "hindsight"}


def reversed_from(period):
    sales = CHAIN.sales.copy()
    sales[period:] = 7 * sales[period:, ::-1, ::-1]
    return Chain(sales, None)


@pytest.fixture(scope="module")
def result():
    return replayed(CHAIN)


@pytest.mark.parametrize("more", [{}, {"max_moves": 2}])
@pytest.mark.parametrize("period", [4, 5])
def test_a_period_reaches_no_choice_up_to_its_own_and_does_reach_later_ones(period, more):
    usual, altered = picks_of(replayed(CHAIN, **more)), picks_of(replayed(reversed_from(period), **more))
    count = 8 * (period - 3)
    for name in usual:
        assert usual[name][:count] == altered[name][:count]
        assert usual[name][count:] != altered[name][count:]


def test_products_that_come_later_reach_no_choice_through_the_catalogue():
    """With k above the number of products that ever sold, any filling up would find the later ones."""
    few = CHAIN.sales[:, :, :15]
    later = np.zeros((7, 8, 10))
    later[6] = 1000
    catalogues = (np.dstack([few, 0 * later]), np.dstack([later, few]))
    usual, altered = (
        replayed(Chain(sales, None), k=20, core=18, method="core-first") for sales in catalogues
    )
    for name, picks in picks_of(usual).items():
        assert [[item + 10 for item in items] for items in picks] == picks_of(altered)[name]
        assert altered[name].values == pytest.approx(usual[name].values)


def test_tune_splits_between_periods_and_learns_nothing_from_the_last():
    usual, altered = (tuned(chain, validation=0.2) for chain in (CHAIN, reversed_from(6)))
    assert len(usual.chosen.values) == 16
    assert picks_of(usual) == picks_of(altered)


def test_the_figures_are_those_of_plain_numpy(result):
    sales, forecast = CHAIN.sales, result["refined"].model.forecast
    outcomes = sales[4:].reshape(24, -1)
    for score in result.scores.values():
        assert score.values == pytest.approx(
            [row[items].sum() for row, items in zip(outcomes, score.picks, strict=True)]
        )
        moves = [
            len({*after} - {*before}) for before, after in zip(score.picks, score.picks[8:], strict=False)
        ]
        assert score.moves == pytest.approx(np.mean(moves))
    assert result["hindsight"].values == pytest.approx(np.sort(outcomes)[:, -36:].sum(axis=1))
    for at in range(24):
        period, shop = 4 + at // 8, at % 8
        own, chain = (sales[max(0, period - back) : period].sum(axis=0) for back in forecast.look_backs)
        for name, totals in ((OWN_TOP, own[shop]), (CHAIN_RANGE, chain.sum(axis=0))):
            assert totals[result[name].picks[at]].sum() == pytest.approx(
                np.sort(totals)[-36:].sum(), rel=1e-4
            )


def test_the_first_choices_know_each_shops_training_periods(result):
    model = result["refined"].model
    assert picks_of(result)["refined"][:8] == [list(CHAIN.choose(model, shop, 4).items) for shop in range(8)]
    assert picks_of(result)["no core"] == picks_of(replayed(CHAIN, core=0))["refined"]


def test_it_says_in_money_what_the_core_costs_and_how_many_products_change(result):
    ours, free = result["refined"], result["no core"]
    change = abs(ours.value - free.value)
    verb = "gains" if ours.value > free.value else "costs"
    assert list(result.scores) == ["refined", CHAIN_RANGE, OWN_TOP, "no core", "hindsight"]
    assert f"Against no core, a core of 12 {verb} {change:.4g} per shop and period" in str(result)
    assert f"Per shop and period, {ours.moves:.1f} of the model's products change." in str(result)


def test_max_moves_limits_every_shops_changes(result):
    picks = replayed(CHAIN, core=0, max_moves=1)["refined"].picks
    assert max(len({*after} - {*before}) for before, after in zip(picks, picks[8:], strict=False)) == 1
    assert result["no core"].moves > 2
    limited = replayed(CHAIN, max_moves=1)
    assert picks_of(limited)["no core"] == [*map(list, picks)]
    assert "Against no core, a core of 12 " in str(limited)


def test_another_methods_result_is_not_given_as_the_cost_of_a_core(result, tmp_path):
    models = {"ours": result["refined"].model, "drawn": CHAIN.fit(4, k=36, method="random")}
    tasks, when = CHAIN.part(4)
    both = mg.evaluate(models, tasks, ahead=True, **when)
    assert [text for text in both.findings if "Against" in text] == [
        text for text in result.findings if "Against" in text
    ]
    assert [row.score.name for row in core_rows(both.scores)] == ["no core", "ours"]


def test_one_period_has_no_moves_and_a_shop_that_opens_is_judged_as_a_new_one():
    tasks, when = CHAIN.part(6)
    when["groups"][0] = "just opened"
    model = CHAIN.fit(6, k=36, core=12)
    result = mg.evaluate(model, tasks, ahead=True, **when)
    assert result["refined"].moves is None
    assert list(result["refined"].picks[0]) == list(model.personalize_ahead().items)
    assert "cannot be counted" in str(result)


def test_tune_prices_each_size_of_core_and_the_report_shows_it(tmp_path):
    tuning = tuned(CHAIN, share=0.97)
    assert "no core" not in tuning.scores
    prices = [text for text in tuning.findings if "gainst no core" in text]
    assert len(prices) <= 2
    for size in (9, 18, 28, 36):
        change = tuning.scores[f"refined, core {size}"].value - tuning.scores["refined, core 0"].value
        assert f" {size} {'gains' if change > 0 else 'costs'} {abs(change):.4g} " in " ".join(prices)
    mg.write_report(tmp_path / "report.html", tuning)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    free, fixed = tuning.scores["refined, core 0"], tuning.scores["refined, core 36"]
    assert f"<td>{(fixed.values - free.values).sum():+,.0f}</td>" in page
    assert "own best sellers" in page


def test_tune_runs_the_backtest_and_the_baselines_once_and_gets_the_same_models(monkeypatch):
    backtest, runs = Mock(wraps=learn.tuned_settings), Mock(wraps=held_out_set.measure)
    monkeypatch.setattr(learn, "tuned_settings", backtest)
    monkeypatch.setattr(held_out_set, "measure", runs)
    tuning = tuned(CHAIN, share=0.97)
    assert backtest.call_count == 1 < runs.call_count
    assert sum(len(call.args[0]) for call in runs.call_args_list) == len(tuning.scores)
    alone = CHAIN.fit(tuning.model.forecast.facts()["periods"], k=36, core=tuning.model.n_shared)
    assert backtest.call_count == 2
    assert (alone.forecast.smoothing, list(alone.core)) == (
        tuning.model.forecast.smoothing,
        list(tuning.model.core),
    )


def test_compare_takes_groups_and_a_model_without_a_forecast_can_be_judged_too(result):
    (past, when), (later, then) = CHAIN.part(0, 4), CHAIN.part(4)
    held_out = {f"held_out_{name}": value for name, value in then.items()}
    found = mg.compare(CHAIN.products, past, later, k=36, core=12, ahead=True, **when, **held_out)
    assert found["refined"].value == result["refined"].value
    plain = mg.fit(CHAIN.products, past, k=36, core=12)
    both = mg.evaluate({"plain": plain, "ahead": result["refined"].model}, later, ahead=True, **then)
    assert list(both["plain"].picks[0]) == list(plain.personalize(CHAIN.sales[3, 0]).items)


def test_periods_of_training_and_tasks_without_shops_are_refused(result):
    model, (tasks, when) = result["refined"].model, CHAIN.part(3)
    with pytest.raises(mg.InputError, match="judge it on later ones"):
        mg.evaluate(model, tasks, ahead=True, **when)
    tasks, when = CHAIN.part(4)
    with pytest.raises(mg.InputError, match="pass groups"):
        mg.evaluate(model, tasks, ahead=True, starts=when["starts"])
    with pytest.raises(mg.InputError, match="'shop 0' has 2 held-out tasks that start at 2030-05-01"):
        mg.evaluate(model, tasks, ahead=True, starts=when["starts"], groups=["shop 0", *when["groups"][:-1]])
    with pytest.raises(mg.InputError, match="groups is for choosing ahead"):
        mg.evaluate(model, tasks, groups=when["groups"])
