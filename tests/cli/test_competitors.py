"""`select --competitors`, against Huff's model in plain NumPy."""

from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

from tests.cli.planning import answer, ids
from tests.data.samples import delimited
from tests.siting.plain_siting import huff_shares

RANDOM = np.random.default_rng(0)
HOMES, SHOPS = RANDOM.integers(0, 30, (25, 2)), RANDOM.integers(0, 30, (8, 2))
PEOPLE, AREA = RANDOM.integers(1, 9, 25), RANDOM.integers(1, 6, 8)
NAMES = ["7", "3", "c", "d", "e", "f", "0", "1"]  # The last two are the competitors.
COSTS = np.abs(HOMES[:, None] - SHOPS).sum(axis=2).astype(float)
PLACES = "select places homes.csv --weight-column people "


@pytest.fixture(autouse=True)
def files(save):
    shops = [[name, *at, area] for name, at, area in zip(NAMES, SHOPS.tolist(), AREA.tolist(), strict=True)]
    save(delimited(np.column_stack([HOMES, PEOPLE]).tolist(), ["x", "y", "people"]), "homes.csv")
    for name, rows in (("ours", shops[:6]), ("rivals", shops[6:]), ("all", shops)):
        save(delimited(rows, ["id", "x", "y", "area"]), f"{name}.csv")
    save("id\n1\n0\n", "ids.csv")
    pairs = [
        [name, f"h{at}", COSTS[at, shop], PEOPLE[at]] for shop, name in enumerate(NAMES) for at in range(25)
    ]
    save(delimited(pairs, ["site", "place", "distance", "demand"]), "od.csv")


def won(items, area, power=2):
    return PEOPLE @ huff_shares(COSTS, items, [6, 7], area, power)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    "command",
    [
        PLACES + "--sites ours.csv --competitors rivals.csv",
        PLACES + "--sites all.csv --competitors rivals.csv",
        "select costs od.csv --competitors rivals.csv",
    ],
)
def test_the_share_each_part_and_what_is_taken(run, command, weighted):
    area, power = (AREA, 1) if weighted else (np.ones(8), 2)
    flags = " --attraction ours.csv --attraction-column area --power 1" * weighted
    found = answer(run(f"{command} -k 2 --require 3{flags} --format json"))
    best = max(([1, other] for other in (0, 2, 3, 4, 5)), key=lambda items: won(items, area, power).sum())
    parts = won(best, area, power)
    assert ids(found) == sorted(NAMES[at] for at in best)
    assert found["served"]["share_served"] == pytest.approx(parts.sum() / PEOPLE.sum())
    assert [item["share"] for item in found["items"]] == pytest.approx(parts / PEOPLE.sum())
    taken = won([1], area, power)[0] - parts[0]
    assert found["items"][0]["taken"] == found["served"]["taken_from_required"] == pytest.approx(taken)


def test_a_target_share_takes_the_fewest_sites(run):
    most = max(won(list(items), np.ones(8)).sum() for items in combinations(range(6), 2)) / PEOPLE.sum()
    found = answer(
        run(PLACES + f"--sites all.csv --competitors ids.csv --share {100 * most + 0.5:.2f}% --format json")
    )
    assert len(found["items"]) == found["lower_bound"] == 3


def test_the_table_and_the_report_speak_of_market_share(run):
    out = run(PLACES + "--competitors rivals.csv -k 3 --certify --report plan.html --assignment who.csv").out
    assert out.startswith("Market share: ")
    assert "Proven: no choice wins more than" in out
    assert "Triangles are the competitors" in Path("plan.html").read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--competitors strangers.csv", "this competitor is not among the sites"),
        ("--competitors ids.csv --attraction 3", "not every competitor has one"),
        ("--competitors rivals.csv --attraction-column area", "the candidates have none"),
        ("--competitors ids.csv --capacity 9", "--capacity cannot go with --competitors"),
        ("--competitors ids.csv --require 0", "the id '0' is in both --competitors and --require"),
        ("--competitors ids.csv --power -1", "power"),
        ("--power 3", "goes with --competitors"),
    ],
)
def test_bad_requests_are_refused(run, save, flags, message):
    save("id\n1\nnobody\n", "strangers.csv")
    result = run(f"select costs od.csv -k 2 {flags}")
    assert result.status != 0
    assert message in result.err


@pytest.mark.parametrize("command", [PLACES + "--sites ours.csv", "select costs od.csv"])
def test_a_budget_needs_no_costs_for_competitors(run, save, command):
    save(delimited([[name, 1] for name in NAMES[:6]], ["id", "cost"]), "prices.csv")
    found = answer(run(command + " --competitors rivals.csv --costs prices.csv --budget 1 --format json"))
    assert found["value"] == pytest.approx(max(won([site], np.ones(8)).sum() for site in range(6)))


def test_a_candidate_is_a_competitor_if_its_id_matches_at_about_the_same_place(run, save):
    save(f"id,x,y\nc,{SHOPS[2, 0] + 1e-5},{SHOPS[2, 1]}\nd,500,500\n", "near.csv")
    done = run(PLACES + "--sites ours.csv --competitors near.csv -k 5 --format json")
    assert ids(answer(done)) == ["3", "7", "d", "e", "f"]
    assert "'d' have the id of a candidate but lie elsewhere" in done.err
