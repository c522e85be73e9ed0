"""Assortments chosen ahead at the command line, on a generated chain."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest

import metagreedy as mg
from metagreedy.data.dataset import first_parts
from tests.forecast.chains import generated_chain

SALES = generated_chain(shops=5, products=60, periods=6, trend=0.4, units=400).sales
SHOPS = ["=Central", "2", "10", "Nørrebro", "West"]
TRAIN = "train table {} --additive --ahead --window 1mo -k 12 --core {} --method core-first -o range.mg"


def write(name, sales=SALES, first=0, more=()):
    rows = [
        (SHOPS[shop], f"p{item}", f"2030-{period + 1:02}-{1 + item % 28:02}", sales[period, shop, item])
        for period, shop, item in zip(*np.nonzero(sales), strict=True)
        if period >= first
    ]
    with Path(name).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([("shop", "product", "date", "revenue"), *rows, *more])


def ranges(outcome):
    assert outcome.status == 0, outcome.err
    answers = map(json.loads, outcome.out.splitlines())
    return {answer["task"]: [item["id"] for item in answer["items"]] for answer in answers}


@pytest.fixture
def ahead(run):
    """Train on the first four months, and return a function that personalises ahead."""
    write("past.csv", SALES[:4])
    write("all.csv")
    assert "Expected sales per shop in the next period" in run(TRAIN.format("past.csv", 6)).out
    return lambda flags: run(f"personalize range.mg --ahead --format jsonl {flags}")


def test_the_reader_makes_a_sparse_task_of_each_shop_and_period(run):
    more = [("West", "p0", "2030-02-11", -1e6), ("West", "p1", "2030-02-11", -1), ("West", "p2", "", 5)]
    write("sales.csv", more=more)
    data = mg.read_table("sales.csv", additive=True, window="1mo")
    expected = SALES.copy()
    expected[1, 4, :2] = 0, max(0, expected[1, 4, 1] - 1)
    items = [int(id_[1:]) for id_ in data.objective.ids]
    for task, start, shop in zip(data.tasks, data.starts, data.groups, strict=True):
        period = start.item().month - 1
        assert task.toarray()[0] == pytest.approx(expected[period, SHOPS.index(shop), items])
    assert (len(data), data.names[-1][-11:]) == (30, " 2030-06-01")
    assert "skipped 1 row with no time" in " ".join(data.warnings)
    training, test = data.split(0.25)
    assert (len(training.groups), training.starts.max() < test.starts.min()) == (20, True)


@pytest.mark.parametrize(("rule", "value"), [("sum", 9), ("max", 7), ("mean", 6), ("latest", 7), ("once", 2)])
def test_repeated_rows_are_merged_within_a_period(run, rule, value):
    rows = ["A,x,tea,2030-01-01,2", "A,x,tea,2030-01-02,4", "A,y,tea,2030-01-03,3", "A,x,tea,2030-02-01,1"]
    Path("sales.csv").write_text("\n".join(["shop,customer,product,date,revenue", *rows]))
    data = mg.read_table("sales.csv", additive=True, window="1mo", repeats=rule)
    assert [task.sum() for task in data.tasks] == [value, 1]


def test_each_shop_gets_the_range_that_the_library_gives(ahead):
    outcome = ahead("past.csv")
    model = mg.load("range.mg")
    data = mg.read_tasks("past.csv", model)
    assert "chosen for the period that starts at 2030-05-01" in outcome.err
    found = ranges(outcome)
    assert set(found) == set(SHOPS)
    for shop, ids in found.items():
        own = data.take(np.flatnonzero(np.array(data.groups) == shop))
        assert ids == model.personalize_ahead(own.tasks, starts=own.starts).ids
    new = model.personalize_ahead().ids
    assert ranges(ahead("")) == {"a new shop": new}
    assert ranges(ahead("--task West --task East")) == {"West": found["West"], "East": new}


def test_the_latest_periods_are_enough(ahead):
    write("latest.csv", first=4)
    assert ranges(ahead("latest.csv")) == ranges(ahead("all.csv")) != ranges(ahead("past.csv"))


@pytest.mark.parametrize("at", ["2030-05-01", "2030-05-20T12:00"])
def test_no_row_from_the_period_of_at_on_reaches_the_choice(ahead, at):
    assert ranges(ahead(f"all.csv --at {at}")) == ranges(ahead("past.csv"))


@pytest.mark.parametrize("form", ["csv", "json", "jsonl"])
def test_max_moves_counts_from_each_shops_own_last_answer(ahead, run, form):
    before = ranges(ahead("past.csv"))
    run(f"personalize range.mg past.csv --ahead --format {form} -o last.{form}")

    def changes(flags):
        return [len({*ids} - {*before[shop]}) for shop, ids in ranges(ahead(f"all.csv {flags}")).items()]

    assert max(changes("")) > 1
    assert changes(f"--previous last.{form} --max-moves 1") == [min(count, 1) for count in changes("")]


def test_a_shop_without_a_last_answer_is_named(ahead, run):
    run("personalize range.mg past.csv --ahead --task West --task 2 --format csv -o last.csv")
    assert "no answer for 3 shops" in ahead("all.csv --previous last.csv --max-moves 0").err
    assert ahead("--task 10 --previous last.csv --max-moves 0").status == 1


def test_a_core_product_that_was_discontinued_since_training_is_named(ahead):
    model, sales = mg.load("range.mg"), SALES.copy()
    gone = model.objective.ids[model.core[0]]
    sales[4:, :, int(gone[1:])] = 0
    write("latest.csv", sales)
    assert f"expected of 1 item in the core ({gone})" in ahead("latest.csv").err
    assert "in the core" not in ahead("all.csv").err


def test_requests_in_json_are_those_of_the_service(ahead):
    Path("request.json").write_text('{"recent": [{"p59": 9000}], "starts": ["2030-05-01"]}')
    assert "p59" in ranges(ahead("request.json"))["request.json"]


def test_a_warm_start_keeps_the_history_and_the_products_and_takes_in_new_ones(ahead, run):
    latest = SALES.copy()
    latest[:, :, 7] = 0
    write("latest.csv", latest, 4, [(shop, "novelty", "2030-06-30", 900) for shop in SHOPS])
    assert "`train --warm-start` takes them in" in ahead("latest.csv").err
    assert run("train table latest.csv --ahead -k 12 --core 6 --warm-start range.mg -o range.mg").status == 0
    assert "p7" in mg.load("range.mg").objective.ids
    assert "from 6 periods of 5 shops" in run("inspect range.mg").out
    assert all("novelty" in ids for ids in ranges(ahead("latest.csv")).values())


@pytest.mark.parametrize("command", ["evaluate", "tune"])
def test_the_commands_own_split_lets_no_later_period_reach_an_earlier_choice(run, command, monkeypatch):
    """The model has seen the whole file, whose last month brings products that would sort first."""
    seen = []
    monkeypatch.setattr(
        "metagreedy.cli.judging.JudgingFlags.show", lambda _, result, *more: seen.append(result)
    )
    few = SALES[:, :, :10]
    altered = np.concatenate([few[:5], few[5:, ::-1, ::-1]])
    novelties = [(shop, f"a{number}", "2030-06-30", 900) for shop in SHOPS for number in range(5)]
    for sales, more in ((few, [("West", f"z{n}", "2030-06-30", 1) for n in range(5)]), (altered, novelties)):
        write("sales.csv", sales, more=more)
        run(TRAIN.format("sales.csv", 11))
        assert run(f"{command} range.mg sales.csv --ahead").status == 0
    usual, other = (
        {
            name: [
                [next(iter(result.scores.values())).model.objective.ids[i] for i in items]
                for items in score.picks
            ]
            for name, score in result.scores.items()
            if name != "hindsight"
        }
        for result in seen
    )
    assert usual == other
    assert len(usual["each shop's own top k"]) == 15


def test_evaluate_judges_only_later_periods_and_tune_saves_its_choice(ahead, run):
    outcome = run("evaluate range.mg all.csv --ahead --max-moves 1 --format csv --report report.html")
    assert "20 overlap or precede the training data" in outcome.err
    assert 0 < float(next(csv.DictReader(io.StringIO(outcome.out)))["moves"]) <= 1
    assert "products change per shop and period" in Path("report.html").read_text(encoding="utf-8")
    assert run("tune range.mg all.csv --ahead -o range.mg").status == 0
    assert set(ranges(ahead("all.csv"))) == set(SHOPS)


@pytest.mark.parametrize("periods", [[""], [" 2030-01-01", " 2030-02-01"]], ids=["by shop", "by task"])
def test_weights_go_by_shop_or_by_task(run, periods):
    sales = np.zeros((2, 5, 5))
    sales[:, range(5), range(5)] = [50, 40, 30, 20, 10]
    write("sales.csv", sales)
    rows = [f"{shop}{period},{100 if shop == 'West' else 1}" for shop in SHOPS for period in periods]
    line = "train table sales.csv --additive --ahead -k 1 --core 1 --task-weights weights.csv -o range.mg"
    Path("weights.csv").write_text("\n".join(["task,weight", *rows]), encoding="utf-8")
    assert run(line).status == 0
    assert mg.load("range.mg").personalize_ahead().ids == ["p4"]
    Path("weights.csv").write_text("\n".join(["task,weight", *rows[1:]]), encoding="utf-8")
    assert "must list every shop, or else every task" in run(line).err


def test_a_last_period_that_is_not_over_is_noted(run):
    write("sales.csv", SALES[:3], more=[("West", "p1", "2030-04-02", 5)])
    assert "end on 2030-04-02, so their last period is not over" in run(TRAIN.format("sales.csv", 6)).err


@pytest.mark.parametrize("line", ["evaluate range.mg", "evaluate whole.mg", "tune range.mg"])
def test_a_last_period_that_is_not_over_does_not_lower_the_sales_per_period(ahead, run, line):
    write("more.csv", more=[(shop, "p1", "2030-07-01", 5) for shop in SHOPS])
    run(TRAIN.format("more.csv", 6).replace("range.mg", "whole.mg"))
    whole, more = (run(f"{line} {file} --ahead --format csv") for file in ("all.csv", "more.csv"))
    assert "the last period is not over, so it is not judged (5 tasks)" in more.err
    for outcome in (whole, more):
        rows = {row["name"]: row for row in csv.DictReader(io.StringIO(outcome.out))}
        best = np.sort(SALES[3 if line != "evaluate range.mg" else 4 :])[..., -12:].sum(axis=2)
        assert float(rows["hindsight"]["value"]) == pytest.approx(best.mean())


def test_a_period_that_is_not_over_is_judged_if_no_other_can_be(ahead, run):
    write("more.csv", SALES[:4], more=[(shop, "p1", "2030-05-01", 5) for shop in SHOPS])
    outcome = run("evaluate range.mg more.csv --ahead")
    assert (outcome.status, "the figures are for a part of one" in outcome.err) == (0, True)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("train table past.csv --ahead -k 3 -o x.mg", "add --additive"),
        ("train table past.csv --window 1mo -k 3 -o x.mg", "add --additive"),
        ("train table undated.csv --additive --ahead -k 1 -o x.mg", "undated.csv has no dates"),
        ("personalize range.mg undated.csv --ahead", "needs the date of each row"),
        ("personalize range.mg past.csv --ahead --window 1w", "leave out --window"),
        ("personalize range.mg past.csv --ahead --one-task", "chooses for each shop"),
        ("evaluate range.mg all.csv --max-moves 1", "--max-moves is for --ahead"),
        ("evaluate range.mg undated.csv --ahead", "--time-column"),
        ("tune range.mg one.csv --ahead", "these sales are of one period"),
    ],
)
def test_mistakes_are_named(ahead, run, line, message):
    Path("undated.csv").write_text("shop,product,revenue\nWest,p1,5\nWest,p2,3\n")
    write("one.csv", SALES[:1])
    outcome = run(line)
    assert (outcome.status, message in outcome.err) == (1, True), outcome.err


def test_a_shop_that_has_stopped_selling_is_named(ahead):
    sales = SALES.copy()
    sales[5:, 4] = 0
    write("closed.csv", sales, more=[("Returns", "p1", "2030-06-02", -5)])
    outcome = ahead("closed.csv")
    assert "1 shop ('West') had no sales in the latest whole period" in outcome.err
    assert "nothing is known of 'Returns'" in outcome.err
    assert "West" in ranges(outcome)
    for flags in ("all.csv", "closed.csv --task 2", "closed.csv --at 2030-06-01"):
        assert "may have closed" not in ahead(flags).err


@pytest.mark.parametrize("opening", ["2030-06-01", "2030-06-19", "2030-05-19"])
def test_a_shop_that_opens_within_a_period_is_expected_to_sell_for_a_whole_one(ahead, opening):
    days = np.arange(opening, "2030-07-01", dtype="datetime64[D]")
    write("opened.csv", more=[("New", f"p{item}", day, 10) for day in days for item in range(12)])
    outcome = ahead("opened.csv --task New")
    assert ("began to sell in the middle" in outcome.err) == (opening == "2030-06-19")
    model = mg.load("range.mg")
    known = mg.read_tasks("opened.csv", model)
    arguments = known.tasks, known.starts, known.groups, first_parts(known)
    expected = model.forecast.task(model.forecast.known_by_group(*arguments)["New"])
    assert expected.sum() == pytest.approx(30 * 12 * 10)
    assert json.loads(outcome.out)["value"] > 0.5 * expected.sum()


def test_rare_orders_are_not_taken_for_an_opening(run):
    orders = [("One", "p1", "2030-06-28", 5), *(("Few", "p1", f"2030-06-{day}", 5) for day in (14, 22))]
    write("rare.csv", more=orders)
    assert first_parts(mg.read_table("rare.csv", additive=True, window="1mo")) == {}


def test_tune_says_that_a_share_goes_by_its_interval(ahead, run):
    outcome = run("tune range.mg all.csv --ahead --share 90%")
    assert "only if its whole 95% interval does" in " ".join(outcome.out.split())
