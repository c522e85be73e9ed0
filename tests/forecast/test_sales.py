"""The sales forecast, on generated chains whose true rates of sale are known."""

import json
import tracemalloc
from itertools import combinations

import numpy as np
import pytest
from scipy import sparse

import metagreedy as mg
from metagreedy.model import container
from metagreedy.model.facts import model_facts
from tests.forecast.chains import Chain, against_the_best_rule, generated_chain, month, simple_rules, taken

pytestmark = pytest.mark.filterwarnings("ignore:there is only one period")

CHAINS = {
    "alike and thin": {"taste": 0, "units": 150},
    "alike and dense": {"taste": 0.05, "units": 20_000},
    "alike, in bulk": {"taste": 0, "bulk": 3, "units": 900},
    "different and thin": {"taste": 2.5, "units": 150},
    "different and dense": {"taste": 2.5, "units": 20_000},
    "drifting apart": {"drift": 0.6, "units": 10_000},
    "trends": {"trend": 0.6, "units": 2000},
    "seasons": {"season": 1.5, "units": 2000},
    "new and discontinued products": {"turnover": 0.15, "units": 3000},
}
CHAIN = generated_chain(trend=0.3, turnover=0.05)


@pytest.fixture(scope="module")
def model():
    return CHAIN.fit(6, k=30, core=20)


def all_picks(chain, model, period):
    return [chain.choose(model, shop, period).items for shop in range(chain.sales.shape[1])]


def with_sales(change):
    sales = generated_chain(units=5000).sales
    change(sales)
    return Chain(sales, sales)


@pytest.mark.parametrize("periods", [1, 2, 3])
@pytest.mark.parametrize("kind", CHAINS)
def test_it_is_never_clearly_below_the_best_of_six_simple_rules(kind, periods):
    chain = generated_chain(11, periods=periods + 1, shops=20, products=600, **CHAINS[kind])
    truth = chain.truth[periods]
    ours = taken(truth, all_picks(chain, chain.fit(periods, k=50, core=0), periods))
    assert ours > 0.965 * max(taken(truth, picks) for picks in simple_rules(chain.sales, periods, 50))


def test_it_closes_much_of_the_gap_to_the_truth_where_both_the_shop_and_the_chain_tell_something():
    chain = generated_chain(periods=4, shops=40, taste=0.7, trend=0.3, units=200)
    ours = taken(chain.truth[3], all_picks(chain, chain.fit(3, k=40, core=0), 3))
    simple = max(taken(chain.truth[3], picks) for picks in simple_rules(chain.sales, 3, 40))
    best = taken(chain.truth[3], np.argsort(-chain.truth[3])[:, :40])
    assert ours - simple > 0.1 * (best - simple)


def test_trust_and_fading_are_learned_from_the_chain():
    def facts(**kind):
        return generated_chain(shops=20, **kind).fit(k=40, core=0).forecast.facts()

    assert facts(taste=0, units=200)["median_trust"] < 0.2 < 0.8 < facts(taste=2, units=5000)["median_trust"]
    assert facts(drift=0.7, units=20_000)["shop_fade"] < 0.3 < 0.6 < facts(units=500)["shop_fade"]


def test_the_chains_past_need_not_fade_where_all_change_is_noise():
    fades = []
    for random in map(np.random.default_rng, range(5)):
        rates = random.lognormal(0, 0.5, 300) * random.lognormal(0, 1.5, (12, 10, 300))
        fades.append(Chain(random.poisson(rates), rates).fit(k=30, core=0).forecast.facts()["chain_fade"])
    assert 0.8 < min(fades) <= max(fades) == 1


def test_expected_sales_are_in_money_for_one_period():
    chain = generated_chain(units=20_000)
    model = chain.fit(6, k=40, core=20)
    for shop in range(3):
        chosen = chain.choose(model, shop, 6)
        assert chosen.value == pytest.approx(chain.truth[6, shop, chosen.items].sum(), rel=0.05)


def test_a_new_shop_gets_the_range_of_the_chain(model):
    chosen = model.personalize_ahead()
    best = np.argsort(-CHAIN.truth[5].sum(axis=0))[:30]
    assert len({*chosen.items} & {*best}) >= 24
    assert chosen.shared.tolist() == model.core.tolist()
    for nothing in ([], [np.zeros(400)]):
        assert model.personalize_ahead(nothing).to_dict() == chosen.to_dict()


def test_a_discontinued_best_seller_goes_at_once_and_a_new_one_comes_in():
    old, new = np.argsort(-generated_chain(units=5000).sales.sum(axis=(0, 1)))[:2]

    def change(sales):
        sales[6:, :, old] = sales[:6, :, new] = 0

    chain = with_sales(change)
    picks = all_picks(chain, chain.fit(k=30, core=20), 7)
    assert not any(old in items for items in picks)
    assert all(new in items for items in picks)


def test_a_product_that_only_the_request_has_sold_can_be_chosen():
    def change(sales):
        sales[:6, :, 0], sales[6, :, 0] = 0, sales[6].max()

    chain = with_sales(change)
    assert 0 in chain.choose(chain.fit(6, k=30, core=20), 0, 7).personal


def test_a_shop_that_has_closed_has_no_say_in_the_core():
    def change(sales):
        sales[:, :, :10] = 0
        sales[:, 0, :10], sales[3:, 0] = 5000, 0

    chain = with_sales(change)
    assert chain.sales.sum(axis=(0, 1))[:10].min() > np.sort(chain.sales.sum(axis=(0, 1)))[-60]
    assert chain.fit(k=60, core=60).core.min() >= 10


def test_a_last_period_that_has_barely_begun_changes_little():
    chain = generated_chain(units=5000, trend=0.5, drift=0.3)
    whole, begun = chain.sales.copy(), chain.sales.copy()
    whole[6] = 0
    begun[6] *= np.random.default_rng(0).random(begun[6].shape) < 0.01
    without, with_it = (Chain(sales, sales) for sales in (whole, begun))
    ours, usual = (taken(chain.truth[6], all_picks(c, c.fit(k=40, core=20), 7)) for c in (with_it, without))
    assert ours > 0.99 * usual
    values = [c.choose(c.fit(k=40, core=20), 0, 7).value for c in (with_it, without)]
    assert values[0] == pytest.approx(values[1], rel=0.1)


def test_periods_from_the_time_of_the_choice_on_are_ignored(model):
    known, starts = list(CHAIN.sales[:, 0]), month(np.arange(7))
    with_later = model.personalize_ahead([*known[:6], known[6][::-1] * 100], starts=starts, at=month(6))
    assert with_later.to_dict() == CHAIN.choose(model, 0, 6).to_dict()
    assert model.personalize_ahead(known[:6]).to_dict() == with_later.to_dict()


def test_the_order_and_the_form_of_the_tasks_do_not_matter(model):
    tasks, when = CHAIN.part(0, 6)
    order = np.random.default_rng(0).permutation(len(tasks))
    dense, shuffled = (
        [tasks[at].toarray()[0] for at in order],
        {n: np.array(v)[order] for n, v in when.items()},
    )
    other = mg.fit(CHAIN.products, dense, k=30, core=20, ahead=True, **shuffled)
    assert CHAIN.choose(other, 1, 6).to_dict() == CHAIN.choose(model, 1, 6).to_dict()


@pytest.mark.parametrize("max_moves", [0, 1, 2, 5])
@pytest.mark.parametrize("rules", [{}, {"categories": [0, 1, 2] * 4, "per_category": 2}])
def test_max_moves_gives_the_best_range_within_the_limit(max_moves, rules):
    chain = generated_chain(products=12, periods=3, units=2000)
    model = chain.fit(k=5, core=1, method="core-first")
    expected, core = model.forecast.task(list(chain.sales[:, 0])), model.core.tolist()

    def is_allowed(items):
        return not rules or np.bincount(np.array(items) % 3).max() <= 2

    others = np.setdiff1d(range(12), core).tolist()
    ranges = [core + list(rest) for rest in combinations(others, 4) if is_allowed(core + list(rest))]
    previous = min(ranges, key=lambda items: expected[items].sum())
    chosen = chain.choose(model, 0, 3, previous=previous, max_moves=max_moves, **rules)
    within = [items for items in ranges if len({*items} - {*previous}) <= max_moves]
    assert sorted(chosen.items) in [sorted(items) for items in within]
    best = max(expected[items].sum() for items in within)
    # Under two sets of caps greedy is not exact.
    assert chosen.value == pytest.approx(best, rel=0.05 if rules else 1e-12)


def test_with_no_moves_a_range_keeps_even_what_no_longer_sells():
    chain = with_sales(lambda sales: sales[:, :, :5].fill(0))
    model = chain.fit(k=30, core=0)
    assert sorted(chain.choose(model, 0, 7, previous=range(30), max_moves=0).items) == [*range(30)]


def test_max_moves_holds_even_if_that_leaves_the_range_short(model):
    with pytest.warns(UserWarning, match="fewer than k=30 products"):
        chosen = model.personalize_ahead(previous=model.core, max_moves=3)
    assert len(chosen.items) == 23


def test_pins_bans_and_caps_hold():
    best = np.argsort(-CHAIN.sales.sum(axis=(0, 1)))
    labels = np.arange(400) % 10
    model = CHAIN.fit(k=30, core=20, pin=best[-1:], ban=best[:3], categories=labels, per_category=3)
    chosen = CHAIN.choose(model, 0, 7, exclude=best[3:5])
    assert best[-1] in model.core
    assert not {*best[:5]} & {*chosen.items}
    assert np.bincount(labels[chosen.items]).tolist() == [3] * 10


def test_weights_steer_the_core():
    chain = generated_chain(taste=2, units=5000)
    weights = [shop == "shop 3" for shop in chain.part()[1]["groups"]]
    core = chain.fit(k=20, core=20, weights=weights).core
    assert len({*core} & {*np.argsort(-chain.truth[0, 3])[:20]}) >= 18


def test_a_warm_start_on_the_latest_periods_learns_what_all_periods_would():
    ids = [f"p{number}" for number in range(400)]
    begun = CHAIN.sales.copy()
    begun[4] *= np.arange(400) % 2  # The last period of the first training is not over.
    tasks, when = Chain(begun, begun).part(0, 5)
    earlier = mg.fit(mg.Modular(400, ids=ids), tasks, k=30, core=20, ahead=True, **when)
    tasks, when = Chain(CHAIN.sales[:, :, ::-1], None).part(4)
    reordered = mg.Modular(400, ids=ids[::-1])
    warm = mg.fit(reordered, tasks, k=30, core=20, ahead=True, warm_start=earlier, max_changes=2, **when)
    known = CHAIN.sales[:, 0]
    cold = CHAIN.fit(k=30, core=20).forecast.task(list(known))
    assert warm.forecast.task(list(known[:, ::-1]))[::-1] == pytest.approx(cold)
    assert len({*(399 - warm.core)} - {*earlier.core}) <= 2


def test_a_warm_start_with_periods_of_another_length_drops_the_history(model):
    weeks = np.datetime64("2031-01-06") + 7 * np.arange(3)
    with pytest.warns(UserWarning, match="another length"):
        warm = mg.fit(
            CHAIN.products, CHAIN.sales[:3, 0], k=30, core=20, ahead=True, starts=weeks, warm_start=model
        )
    assert warm.forecast.facts()["periods"] == 3


def test_the_model_file_has_version_3_and_gives_the_same_answers(model, tmp_path):
    model.save(tmp_path / "range.mg")
    again = mg.load(tmp_path / "range.mg")
    assert (tmp_path / "range.mg").read_bytes()[8] == 3
    assert CHAIN.choose(again, 2, 7).to_dict() == CHAIN.choose(model, 2, 7).to_dict()
    assert json.dumps(model_facts(again)) == json.dumps(model_facts(model))


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("items", lambda items: items + 400),
        ("items", lambda items: items[::-1]),
        ("amounts", np.negative),
        ("row_sizes", lambda sizes: sizes + 1),
        ("row_shops", lambda shops: shops + 1),
        ("row_starts", lambda starts: starts * 1000),
        ("shop_fade", lambda fade: 2),
        ("prior_sales", lambda sales: 0),
        ("shops", lambda shops: [1] * len(shops)),
    ],
)
def test_a_forecast_that_does_not_fit_together_is_refused(model, name, damage, tmp_path):
    model.save(path := tmp_path / "range.mg")
    content, arrays = container.read(path)
    del content["arrays"]
    if isinstance(saved := content["forecast"][name], dict):
        arrays[saved["array"]] = damage(arrays[saved["array"]])
    else:
        content["forecast"][name] = damage(saved)
    container.write(path, content, arrays)
    with pytest.raises(mg.ModelFileError, match="not a valid model"):
        mg.load(path)


def test_sales_stay_sparse():
    random, n_products, n_tasks = np.random.default_rng(0), 50_000, 10 * 40
    tasks = [
        sparse.csr_array((np.ones(30), random.zipf(1.3, 30) % n_products, [0, 30]), (1, n_products))
        for _ in range(n_tasks)
    ]
    when = {"starts": month(np.arange(n_tasks) // 10), "groups": np.arange(n_tasks) % 10}
    tracemalloc.start()
    try:
        mg.fit(mg.Modular(n_products), tasks, k=10, core=0, ahead=True, **when)
        assert tracemalloc.get_traced_memory()[1] < n_tasks * n_products * 8 / 2
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"starts": None}, "needs their times"),
        ({"groups": None}, "pass groups too"),
        ({"groups": ["a"]}, "groups has 1 names for 2 tasks"),
        ({"groups": ["a", None]}, r"groups\[1\] is None"),
        ({"groups": "ab"}, "groups must be a list"),
        ({"ahead": False, "starts": None}, "groups is only used to learn a forecast"),
        ({"tasks": [[0, 0], [0, 0]]}, "hold no sales"),
        ({"objective": mg.GenreRatings(np.ones((2, 1)))}, "groups is for sales"),
    ],
)
def test_faulty_training_arguments_are_named(arguments, message):
    usual = {"objective": mg.Modular(2), "tasks": [[1, 2], [2, 1]], "starts": month(np.zeros(2, int))}
    with pytest.raises(mg.InputError, match=message):
        mg.fit(**usual | {"groups": ["a", "b"], "k": 1, "ahead": True} | arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"known": np.ones(400)}, r"for one period pass \[task\]"),
        ({"known": [np.ones(400), -np.ones(400)]}, r"known\[1\]: task\[0\] is -1"),
        ({"at": "2020-01-01"}, "no sales are known from before"),
        ({"max_moves": 1}, "without previous"),
    ],
)
def test_faulty_requests_are_named(model, arguments, message):
    with pytest.raises(mg.InputError, match=message):
        model.personalize_ahead(**arguments)


def test_starts_that_differ_between_shops_draw_a_warning():
    tasks, when = CHAIN.part(0, 2)
    when["starts"] = when["starts"] + np.arange(len(tasks)) * np.timedelta64(1, "h")
    with pytest.warns(UserWarning, match="hardly any two shops"):
        mg.fit(CHAIN.products, tasks, k=5, ahead=True, **when)


@pytest.mark.parametrize(
    ("starts", "within"),
    [
        (month(np.arange(7)), 30),
        (month(3 * np.arange(7)), 89),
        (month(np.arange(7)) - np.timedelta64(1, "h"), 20),
        (month(0) + np.arange(7) * np.timedelta64(7, "D"), 6),
    ],
    ids=["months", "quarters", "months with an offset", "weeks"],
)
@pytest.mark.parametrize("period", [2, 6])
def test_a_time_within_a_period_stands_for_that_period(starts, within, period):
    sales, shops = CHAIN.sales, [f"shop {shop}" for shop in range(12)]
    when = {"starts": starts[:6].repeat(12), "groups": shops * 6}
    model = mg.fit(CHAIN.products, sales[:6].reshape(72, -1), k=30, core=0, ahead=True, **when)
    expected = model.forecast.task(list(sales[:period, 0]), starts[:period], starts[period])
    assert expected != pytest.approx(model.forecast.task(list(sales[:, 0]), starts, starts[period - 1]))
    for days in (0, 1, within):
        at = starts[period] + np.timedelta64(days, "D")
        assert model.forecast.task(list(sales[:, 0]), starts, at) == pytest.approx(expected)


@pytest.mark.parametrize("periods", [2, 4])
def test_one_off_sales_do_not_pull_the_forecast_below_the_best_simple_rule(periods):
    totals = 0
    for seed in range(10, 14):
        random = np.random.default_rng(seed)
        popularity = random.lognormal(0, 1.2, 500)
        sales = random.poisson(popularity * random.lognormal(0, 2, (periods, 15, 500))) * 1.0
        chain = Chain(sales, popularity)
        model = chain.fit(k=25, core=0)
        ours = [chain.choose(model, shop, periods).items for shop in range(15)]
        totals += np.array(
            [popularity[np.array(picks)].sum() for picks in (ours, *simple_rules(sales, periods, 25))]
        )
    assert totals[0] > 0.98 * totals[1:].max()


@pytest.mark.parametrize(("shops", "periods"), [(2, 2), (3, 2), (3, 3), (5, 4)])
def test_a_few_noisy_shops_do_not_mislead_the_backtest(shops, periods):
    assert against_the_best_rule(range(6), periods, 30, shops=shops, taste=0, noise=2, units=3000) > 0.98


@pytest.mark.parametrize("seed", range(4))
def test_large_orders_are_damped_where_they_spoil_both_the_shops_and_the_chains_sales(seed):
    random = np.random.default_rng(seed)
    rates = 200 * random.lognormal(0, 1.2, 400)
    sales = random.poisson(rates, (2, 6, 400)) + 30 * rates.mean() * (random.random((2, 6, 400)) < 0.02)
    chain = Chain(sales, rates)
    ours = rates[np.array(all_picks(chain, chain.fit(k=30, core=0), 2))].sum()
    assert ours > max(rates[picks].sum() for picks in simple_rules(sales, 2, 30))


@pytest.mark.parametrize("kind", [{"taste": 0, "noise": 2}, {"taste": 2}], ids=["passing", "lasting"])
def test_one_period_loses_little_whether_differences_pass_or_last(kind):
    assert against_the_best_rule(range(3), 1, 30, shops=15, units=6000, **kind) > 0.9


def test_one_period_says_how_far_a_shop_is_trusted():
    with pytest.warns(UserWarning, match="as a compromise, a shop's own sales count for at most 60"):
        model = generated_chain(periods=1, taste=2, units=20_000).fit(k=30, core=0)
    assert model.forecast.facts()["highest_trust"] == pytest.approx(0.6, abs=0.01)


def test_a_model_file_keeps_the_settings_for_one_period_and_may_lack_them(tmp_path):
    model = CHAIN.fit(1, k=30, core=20)
    model.save(path := tmp_path / "range.mg")
    assert CHAIN.choose(mg.load(path), 2, 1).to_dict() == CHAIN.choose(model, 2, 1).to_dict()
    content, arrays = container.read(path)
    del content["arrays"], content["forecast"]["most_trust"], content["forecast"]["chain_power"]
    container.write(path, content, arrays)
    assert mg.load(path).forecast.smoothing == model.forecast.smoothing._replace(most_trust=1, chain_power=1)


def test_a_cluster_learns_the_same_model(model, client):
    remote = CHAIN.fit(6, k=30, core=20, client=client)
    assert CHAIN.choose(remote, 1, 7).to_dict() == CHAIN.choose(model, 1, 7).to_dict()
