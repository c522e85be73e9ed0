"""What must hold for every problem and rule, judged by brute force and by linear programs."""

import io
import json
import warnings
from contextlib import redirect_stderr
from functools import partial
from itertools import combinations
from unittest import mock

import httpx
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import metagreedy as mg
from metagreedy.cli import main
from metagreedy.model.fit import METHODS
from metagreedy.search.greedy import OPTIMIZERS
from metagreedy.service import create_app
from metagreedy.siting import facility_location
from tests.differential import rules
from tests.objectives.cases import as_json
from tests.service.conftest import InProcess

# docs/siting.md: differences in reach below this share of the demand may be weighed against cost.
REACH_RESOLUTION = 9 / 2**14
# Among equal covers, travel is told apart to this share of the highest cost for all demand.
TRAVEL_RESOLUTION = 1e-5
# With this warning, and only then, ties may be wider than a thousandth of the highest cost.
BLURRED = "the prices in unserved, times the demand, span so many digits"


def precision(problem):
    """The share to which the judge's own figures are exact."""
    return 1e-9 if problem.capacity is None else 1e-6


def beats(problem, task, items, others):
    """Whether one set is better than another, by more than the documented ties allow."""
    one, other = problem.outcome(task, items), problem.outcome(task, others)
    if one.value is not None:
        return one.value - other.value > precision(problem) * one.value + _tiny(problem, task)
    demand, _, costs, prices = problem.tables[task]
    at_stake = demand.sum() * costs.max(initial=1e-3, where=np.isfinite(costs))
    with warnings.catch_warnings(record=True) as told:
        warnings.filterwarnings("always", BLURRED)
        blur = 4e-10 * problem.objective.value(problem.tasks[task], items)
    blur = blur if told else min(blur, 1e-3 * at_stake)
    blur += precision(problem) * at_stake
    if problem.goal == "price":
        if problem.capacity is not None or (one.price != other.price and not one.reached > other.reached):
            tiers = 1 + (prices.max() > 1e13)  # They share the digits, as docs/siting.md says.
            resolution = REACH_RESOLUTION if prices.min() == prices.max() > 1e6 else 2 * 1e-6 ** (1 / tiers)
            blur += resolution * demand @ prices
        return (other.price - one.price) + (other.travel - one.travel) > blur
    more = (one.served - other.served) / demand.sum()
    if more > REACH_RESOLUTION or one.reached > other.reached:
        return True
    return abs(more) < 1e-12 and other.travel - one.travel > blur


def _tiny(problem, task):
    """A linear program's tolerance is absolute, as is that of a formula that takes a logarithm."""
    if problem.capacity is None:
        return 1e-14
    table = problem.tables[task]
    return 1e-6 * table.demand.sum() * (1.0 if table.scores is None else table.scores.max())


def feasible_sets(problem, rule, k):
    """All allowed sets of at most k items, the required ones among them."""
    free = [item for item in range(problem.objective.n_items) if item not in rule.required]
    sizes = range(k - len(rule.required) + 1)
    sets = ([*rule.required, *more] for size in sizes for more in combinations(free, size))
    return [items for items in sets if rule.accepts(items)]


def maximize(problem, rule, k, **options):
    return mg.maximize(problem.objective, problem.tasks[0], k, **rule.for_one_task, **options)


def check_selection(problem, rule, k, chosen, task=0):
    items, fixed = chosen.items.tolist(), len(chosen.shared)
    assert len(set(items)) == len(items) <= k
    assert len(items) == k or rule.k_is_a_ceiling
    assert rule.accepts(items)
    assert set(rule.required) <= set(items)
    for at in np.flatnonzero(chosen.gains < rule.keywords.get("min_gain", -np.inf)):
        assert at < fixed or not rule.is_enough(items[:at])  # A minimum comes before `min_gain`.
    assert chosen.gains.sum() == pytest.approx(chosen.value, rel=1e-9, abs=1e-14)
    assert chosen.value == pytest.approx(problem.objective.value(problem.tasks[task], items), rel=1e-9)
    if (value := problem.outcome(task, items).value) is not None:
        assert chosen.value == pytest.approx(value, rel=precision(problem), abs=_tiny(problem, task))


def check_greedy(problem, rule, items, sets=None):
    """Each pick is the best that is allowed. Under minimums, it must be part of one of the `sets`."""

    def may_begin(rival):
        return rule.allows(rival) if rule.is_enough([]) else any(set(rival) <= set(each) for each in sets)

    for at in range(len(rule.required), len(items)):
        for rival in (
            [*items[:at], item] for item in range(problem.objective.n_items) if item not in items[:at]
        ):
            assert not (may_begin(rival) and beats(problem, 0, rival, items[: at + 1])), (items, rival)


def check_local_optimum(problem, rule, items):
    for at in range(len(rule.required), len(items)):
        for item in set(range(problem.objective.n_items)) - set(items):
            rival = [*items[:at], item, *items[at + 1 :]]
            assert not (rule.accepts(rival) and beats(problem, 0, rival, items)), (items, rival)


def check_least_travel(problem, rule, items, opening=None):
    """No allowed swap covers as much with less travel, at no higher `opening` cost."""
    if problem.goal != "reach":
        return
    demand, costs = problem.tables[0].demand, problem.tables[0].costs
    own, at_stake = problem.outcome(0, items), demand.sum() * costs.max(initial=0, where=np.isfinite(costs))
    for at in np.flatnonzero(~np.isin(items, rule.required)):
        for item in set(range(problem.objective.n_items)) - set(items):
            rival = [*items[:at], item, *items[at + 1 :]]
            if rule.accepts(rival) and (opening is None or opening[item] <= opening[items[at]]):
                other = problem.outcome(0, rival)
                if other.served >= own.served * (1 - 1e-12):
                    assert other.travel >= own.travel - TRAVEL_RESOLUTION * at_stake, (items, rival)


def mean_cost(problem, task, items):
    outcome = problem.outcome(task, items)
    paying = problem.tables[task].demand.sum() if problem.goal == "price" else outcome.served
    return (outcome.travel + outcome.price) / paying if paying > 0 else np.inf


def _cost_rounding(problem, task):
    _, _, costs, prices = problem.tables[task]
    if problem.capacity is None:
        return 1e-12
    return 1e-6 * (costs.max(initial=0, where=np.isfinite(costs)) if prices is None else prices.max())


def check_bounds(problem, chosen, rivals):
    """No rival may be worth more than the bound, or serve as much below the cost bound."""
    served = problem.outcome(0, chosen.items.tolist()).served
    for rival in rivals:
        assert chosen.upper_bound >= problem.objective.value(problem.tasks[0], rival), rival
        if chosen.cost_bound is not None and not problem.outcome(0, rival).served < served * (1 - 1e-13):
            cost = mean_cost(problem, 0, rival)
            assert chosen.cost_bound <= cost * (1 + 1e-9) + _cost_rounding(problem, 0), rival
    if problem.goal in ("cost", "price") and served > 0:
        assert chosen.cost_bound >= 0


def check_assignment(problem, items):
    """`assign` gives the best split, whatever the order of the items."""
    expected, table = problem.outcome(0, items), problem.tables[0]
    served, backwards = (
        mg.assign(problem.objective, problem.tasks[0], each) for each in (items, items[::-1])
    )
    amount, flows = (
        pytest.approx(served.load.sum(), abs=precision(problem) * table.demand.sum()),
        served.flows,
    )
    assert backwards.load.sum() == amount == table.demand.sum() - served.unserved.sum()
    assert np.isnan(expected.served) or expected.served == amount
    if problem.capacity is not None:
        assert (served.load <= problem.capacity[items] * (1 + 1e-9)).all()
    if table.costs is None:
        value = flows.amount @ table.scores[flows.row, flows.item]
        assert value == pytest.approx(expected.value, rel=precision(problem), abs=_tiny(problem, 0))
    else:
        rounding = (_cost_rounding(problem, 0) + 1e-9) * table.demand.sum()
        assert served.total_cost == pytest.approx(expected.travel + expected.price, rel=1e-6, abs=rounding)


def check_search(problem, rule, k, random):
    """Every optimiser on a problem that is small enough for brute force."""
    sets = feasible_sets(problem, rule, k)
    try:
        maximize(problem, rule, k)
    except mg.InputError:  # `check_selection` sees to it that no other request ends short of k.
        assert max(map(len, sets), default=-1) < k
        assert not sets or not rule.k_is_a_ceiling or "per_category" in rule.keywords or sets == [[]]
        return
    certified = random.choice(OPTIMIZERS)
    found = {
        name: maximize(problem, rule, k, optimizer=name, certify=name == certified) for name in OPTIMIZERS
    }
    found["timed"] = maximize(problem, rule, k, optimizer="swap", time_limit=0.002)
    for chosen in found.values():
        check_selection(problem, rule, k, chosen)
    assert min(found[name].value for name in ("polish", "swap", "timed")) >= found["lazy"].value
    # Under a budget, greedy may go by gain per cost. Where k is only a ceiling, minimums may go first.
    if "budget" not in rule.keywords and (rule.is_enough([]) or not rule.k_is_a_ceiling):
        for name in ("lazy", "plain"):
            check_greedy(problem, rule, found[name].items.tolist(), sets)
    if "min_gain" not in rule.keywords:
        check_local_optimum(problem, rule, found["swap"].items.tolist())
        check_least_travel(problem, rule, found["swap"].items.tolist())
    check_bounds(problem, found[certified], sets)
    best = max(sets, key=lambda items: problem.objective.value(problem.tasks[0], items))
    assert not [rival for rival in sets if beats(problem, 0, rival, best)], best
    if problem.tables is not None:
        check_assignment(problem, found["swap"].items.tolist())


def check_fewest(problem, rule, k, random):
    objective, task, share = problem.objective, problem.tasks[0], random.choice([0.5, 0.9, 1.0])
    rule = (
        rule if rule.keywords.keys() <= {"require", "exclude", "only"} else rules.without_competitors(problem)
    )
    counts_demand = problem.goal != "value" or isinstance(objective, mg.Capacitated)

    def share_of(items):
        if counts_demand:  # `check_assignment` holds this against the judge.
            return np.nan_to_num(mg.assign(objective, task, items).share_served, nan=1.0)
        whole = problem.outcome(0, range(objective.n_items)).value
        return problem.outcome(0, items).value / whole if whole > 1e-14 else 1.0

    shares = [(len(items), share_of(items)) for items in feasible_sets(problem, rule, objective.n_items)]
    options = rule.for_one_task
    if max(reached for _, reached in shares) < share - 1e-8:
        with pytest.raises(mg.InputError, match="out of reach"):
            mg.fewest(objective, task, share, **options)
    elif enough := [size for size, reached in shares if reached >= share - 1e-12]:
        found = mg.fewest(objective, task, share, **options)
        assert len(found) == found.lower_bound <= min(enough)
        assert found.share == pytest.approx(share_of(found.items.tolist()), abs=1e-8)
        assert found.share >= share - 1e-8
        assert rule.allows(found.items.tolist())
        assert set(rule.required) <= set(found.items.tolist())
        check_least_travel(problem, rule, found.items.tolist())


def check_cheapest(problem, rule, k, random):
    """The least total of opening and travel costs. Half of the trials do without trying all sets."""
    objective, task, n = problem.objective, problem.tasks[0], problem.objective.n_items
    if problem.goal in ("value", "share"):
        with pytest.raises(mg.InputError, match=r"has only scores|against market share"):
            mg.cheapest(objective, task, 1)
        return
    rule = rule if rule.keywords.keys() <= {"require", "exclude", "only"} else rules.FREE
    demand, _, costs, prices = problem.tables[0]
    usual = demand.sum() * costs.mean(where=np.isfinite(costs)) if np.isfinite(costs).any() else 1.0
    opening = usual * random.choice([0.02, 0.3, 3]) * random.random(n) * (random.random(n) < 0.9)
    if problem.goal == "reach" and random.random() < 0.5:
        opening = np.ceil(2 * opening / (opening.max() or 1.0))  # Equal costs leave the choice to travel.
    share = 1.0 if prices is not None else random.choice([0.5, 0.9, 1.0])
    k = k + len(rule.required) if random.random() < 0.4 else None
    options = {"share": share, "k": k, "initial": rule.required, "exclude": _barred(problem, rule)}
    with mock.patch.object(facility_location, "_MOST_ENUMERATED", random.choice([-1, n])):
        _check_cheapest(problem, rule, opening, options)


def _check_cheapest(problem, rule, opening, options):
    demand, prices = problem.tables[0].demand, problem.tables[0].prices
    solve = partial(mg.cheapest, problem.objective, problem.tasks[0], opening, certify=True, **options)

    def total(items, shortfall):
        outcome = problem.outcome(0, items)
        if prices is None and outcome.served < (options["share"] - shortfall) * demand.sum():
            return np.inf
        return opening[items].sum() + (problem.goal != "reach") * (outcome.travel + outcome.price)

    sets = feasible_sets(problem, rule, options["k"] or problem.objective.n_items)
    if np.isinf(min(total(items, 10 * precision(problem)) for items in sets)):
        with pytest.raises(mg.InputError, match=r"out of reach|sites cannot serve"):
            solve()
    elif np.isfinite(best := min(total(items, 1e-12) for items in sets)):
        found, rounding = solve(), (_cost_rounding(problem, 0) + 1e-12) * demand.sum()
        items = found.items.tolist()
        assert sorted(items) in map(sorted, sets)
        assert found.opening_cost == pytest.approx(opening[items].sum())
        assert found.total_cost == pytest.approx(
            total(items, 10 * precision(problem)), rel=1e-6, abs=rounding
        )
        assert found.total_cost <= best * (1 + 1e-6) + rounding
        assert 0 <= found.cost_bound <= best * (1 + 1e-12) + rounding
        check_least_travel(problem, rule, items, opening)


def _best_model(problem, rule, k, core):
    """The optimum's mean value, and the best set of each task under each core."""
    sets, plans = [items for items in feasible_sets(problem, rule, k) if len(items) == k], []
    values = [[problem.objective.value(task, items) for items in sets] for task in problem.tasks]
    for shared in {shared for items in sets for shared in combinations(sorted(items), core)}:
        fitting = [at for at, items in enumerate(sets) if set(shared) <= set(items)]
        plans.append([max(fitting, key=each.__getitem__) for each in values])
    optimum = max(np.mean([each[at] for each, at in zip(values, plan, strict=True)]) for plan in plans)
    return optimum, [[sets[at] for at in plan] for plan in plans]


def _totals(problem, plan):
    outcomes = [problem.outcome(task, items) for task, items in enumerate(plan)]
    paying = [
        table.demand.sum() if problem.goal == "price" else outcome.served
        for table, outcome in zip(problem.tables, outcomes, strict=True)
    ]
    return sum(outcome.travel + outcome.price for outcome in outcomes), np.array(paying)


def check_training(problem, rule, k, random):
    """A certified model under caps, minimums or neither: its figures, its bounds, and `exact`."""
    kept = rules.drawn(random.choice(["none", "none", "none", "caps", "minimums"]), problem, random, k)
    method, core = str(random.choice([*METHODS, "exact", "refined"])), int(random.integers(k + 1))
    options = {"method": method, "optimizer": str(random.choice(["lazy", "swap"]))} | kept.keywords
    model = mg.fit(problem.objective, problem.tasks, k=k, core=core, certify=True, **options)
    training, found = model.training, model.personalize_batch(problem.tasks)
    for task, chosen in enumerate(found):
        check_selection(problem, kept, k, chosen, task)
    assert training.value == pytest.approx(np.mean([chosen.value for chosen in found]), rel=1e-9)
    optimum, plans = _best_model(problem, kept, k, len(model.core))
    assert training.upper_bound >= optimum
    if training.gap is not None:
        assert optimum * (1 - training.gap - 1e-9) <= training.planned_value <= optimum * (1 + 1e-9)
    if training.mean_cost is not None and problem.goal != "share":
        cost, paying = _totals(problem, [chosen.items.tolist() for chosen in found])
        rounding = max(_cost_rounding(problem, task) for task in range(len(found))) + 1e-9
        assert training.mean_cost == pytest.approx(cost / paying.sum(), rel=1e-6, abs=rounding)
        for cost, as_much in (_totals(problem, plan) for plan in plans):
            if (as_much >= paying * (1 - 1e-13)).all():
                assert training.cost_bound <= cost / as_much.sum() * (1 + 1e-9) + rounding
    return model, kept


def _barred(problem, rule):
    everything = set(range(problem.objective.n_items))
    return everything - set(rule.keywords.get("only", everything)) | set(rule.keywords.get("exclude", ()))


def check_request(problem, model, kept, rule):
    """A request's rule holds beside the model's own. Returns the answer, or None if it is rightly refused."""
    both, k = kept & rule, model.k
    core = [item for item in model.core.tolist() if item not in _barred(problem, rule)]
    both = both._replace(keywords=both.keywords | {"require": list(dict.fromkeys(core + rule.required))})
    if model.shortlist is not None and model.n_shared == k:  # Greedy then picks from the list alone.
        listed = {*model.shortlist.tolist(), *both.required}
        offered = both & rules.Rule({}, listed.issuperset) if listed - _barred(problem, rule) else both
        if max(map(len, feasible_sets(problem, offered, k)), default=-1) < k:
            return None
    most = max(map(len, feasible_sets(problem, both, k)), default=-1)
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "per_category and the model's own caps")
        try:
            chosen = model.personalize(problem.tasks[0], **rule.keywords)
        except mg.InputError:
            assert most < k
            return None
    assert both.k_is_a_ceiling or (len(chosen), bool(caught)) == (most, most < k)
    check_selection(problem, both, k if both.k_is_a_ceiling else most, chosen)
    return None if caught else chosen


def _command_line(folder, request):
    (folder / "task.json").write_text(json.dumps(request))
    model, task, answer = (str(folder / name) for name in ("model.mg", "task.json", "answer.json"))
    with redirect_stderr(io.StringIO()) as err:
        status = main(["personalize", model, task, "--format", "json", "--output", answer])
    assert status == 0, err.getvalue()
    return json.loads((folder / "answer.json").read_text())


def check_interfaces(problem, model, rule, chosen, folder):
    """The saved model, the command line and the service give the library's answer."""
    if isinstance(problem.objective, mg.Custom):  # A model file holds no code.
        return
    model.save(folder / "model.mg")
    again, request = mg.load(folder / "model.mg"), {"task": as_json(problem.tasks[0])} | rule.keywords
    assert again.training == model.training
    assert again.personalize(problem.tasks[0], **rule.keywords).to_dict() == chosen.to_dict()
    transport = InProcess(create_app(folder / "model.mg", reload_seconds=0))
    with httpx.Client(transport=transport, base_url="http://127.0.0.1") as client:
        served = client.post("/v1/personalize", json=request)
    assert served.status_code == 200, served.text
    for answer in (served.json(), _command_line(folder, request)):
        assert [item["id"] for item in answer["items"]] == chosen.ids
        assert answer["value"] == pytest.approx(chosen.value, rel=1e-9)


def relaxed_optimum(table, k):
    """The linear relaxation of maximal covering. No Lagrangian bound can lie below it."""
    reaches = sparse.csr_array(np.isfinite(table.costs) * 1.0)
    rows, n = reaches.shape
    limits = sparse.block_array([[-reaches, sparse.eye_array(rows)], [np.ones((1, n)), None]])
    goal = np.append(np.zeros(n), -table.demand / table.demand.max())
    return -linprog(goal, limits, np.append(np.zeros(rows), k), bounds=(0, 1)).fun * table.demand.max()


def check_large(problem, rule, k, random):
    """Too many items for brute force, and enough for the site tree to have several levels."""
    try:
        greedy = maximize(problem, rule, k, certify=True)
    except mg.InputError:  # Brute force confirms such refusals on small problems.
        assert not rule.is_enough([])
        return
    swapped = maximize(problem, rule, k, optimizer="swap")
    for chosen in (greedy, swapped):
        check_selection(problem, rule, k, chosen)
    check_bounds(problem, greedy, [greedy.items.tolist(), swapped.items.tolist()])
    if "budget" not in rule.keywords and rule.is_enough([]):
        check_greedy(problem, rule, greedy.items.tolist())
    if "min_gain" not in rule.keywords:
        check_local_optimum(problem, rule, swapped.items.tolist())
        check_least_travel(problem, rule, swapped.items.tolist())
    if problem.goal == "reach" and not rule.keywords:
        assert greedy.upper_bound >= relaxed_optimum(problem.tables[0], k) * (1 - 1e-6)
    if not rule.keywords:
        bound = mg.upper_bound(problem.objective, problem.tasks[:1], k=k, core=k // 2, time_limit=0.2)
        assert swapped.value <= bound < np.inf
