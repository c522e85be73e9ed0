"""`select --opening`, against brute force."""

from itertools import combinations

import numpy as np
import pytest

from tests.cli.planning import COSTS, DEMAND, SITES, answer, ids, pairs
from tests.data.samples import delimited
from tests.report.reading import Page

RENTS = np.array([30.0, 45.0, 8.0])


@pytest.fixture
def od(save):
    save(delimited(pairs(DEMAND), ["site", "place", "minutes", "demand"]), "od.csv")
    save("id,staff,Fixed cost\nwest,1,8\nnorth,2,30\nsouth,3,45\n", "rents.csv")


def least(opening, price, most=3):
    sets = [list(each) for size in range(1, most + 1) for each in combinations(range(3), size)]
    totals = [opening[each].sum() + price * (COSTS[:, each].min(axis=1) @ DEMAND) for each in sets]
    return min(totals), [SITES[site] for site in sets[np.argmin(totals)]]


@pytest.mark.parametrize(
    ("flags", "opening", "price", "most"),
    [
        ("--opening rents.csv", RENTS, 1, 3),
        ("--opening rents.csv --travel-price 0.1", RENTS, 0.1, 3),
        ("--opening rents.csv --travel-price 300/h -k 2", RENTS, 5, 2),
        ("--opening rents.csv --opening-column staff", np.array([2, 3, 1]), 1, 3),
        ("--opening 50", np.full(3, 50), 1, 3),
    ],
)
def test_the_total_is_the_least_in_money(run, od, flags, opening, price, most):
    found = answer(run(f"select costs od.csv --certify --format json {flags}"))
    total, sites = least(opening, price, most)
    assert sorted(ids(found)) == sites
    assert found["total_cost"] == pytest.approx(total) == found["cost_bound"]
    assert [item["opening_cost"] for item in found["items"]] == [opening[SITES.index(site)] for site in sites]
    assert found["total_cost"] == pytest.approx(found["opening_cost"] + price * found["served"]["total_cost"])


def test_the_table_and_the_report_give_both_costs(run, od):
    status, out, _ = run("select costs od.csv --opening rents.csv --certify --report plan.html")
    line = "Total cost 140: 83 to open 3 sites, and 57 for travel at 1 per min and unit of demand."
    assert (status, least(RENTS, 1)[0]) == (0, 140)
    assert f"{line}\nProven: no other choice costs less." in out
    assert "total cost, of which 83 is for opening" in Page("plan.html").texts["dd"]


def test_within_a_limit_the_share_is_reached_at_the_least_opening_cost(run, od):
    found = answer(run("select costs od.csv --opening rents.csv --within 5 --share 80% --format json"))
    assert (ids(found), found["total_cost"]) == (["north"], 30)
    found = answer(run("select costs od.csv --opening rents.csv --within 5 --only south,west --format json"))
    assert (sorted(ids(found)), found["total_cost"]) == (["south", "west"], 53)


def test_points_take_their_opening_costs_from_the_file_of_sites(run, save):
    save("x,y\n0,0\n1,0\n10,0\n", "homes.csv")
    save("x,y,rent\n0,0,3\n1,0,1\n10,0,20\n", "lots.csv")
    found = answer(run("select places homes.csv --sites lots.csv --opening lots.csv --format json"))
    assert (ids(found), found["total_cost"]) == ([1], 11)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--opening -5", "give a number of at least 0"),
        ("--opening nan", "give a number of at least 0"),
        ("--opening some.csv", "no opening cost is given for 2 sites"),
        ("--opening 5 --opening-column rent", "--opening-column is for a file"),
        ("--opening 5 --travel-price 0", "give a number above 0"),
        ("--opening 5 --travel-price 2/fortnight", "give a number above 0"),
        ("--opening 5 --travel-price 2/km", "is per km, but the data is in min"),
        ("--opening 5 --travel-price 2 --within 5", "cannot go with --within"),
        ("--opening 5 --spacing 2", "--spacing cannot go with --opening"),
        ("--opening 5 --require north,west -k 1", "raise -k"),
        ("--opening rents.csv -o rents.csv", "rents.csv"),
        ("-k 1 --travel-price 2", "--travel-price goes with --opening"),
    ],
)
def test_flags_that_do_not_fit_are_refused(run, od, save, flags, message):
    save("id,cost\nwest,8\n", "some.csv")
    status, out, err = run(f"select costs od.csv {flags}")
    assert (status != 0, out) == (True, "")
    assert message in err


def test_the_table_and_csv_give_each_sites_opening_cost(run, od):
    assert (
        "opening cost" in run("select costs od.csv --opening rents.csv").out.split("\n\n")[1].splitlines()[0]
    )
    header, *rows = run("select costs od.csv --opening rents.csv --format csv").out.splitlines()
    assert header.endswith(",opening_cost")
    assert {row.split(",")[2]: float(row.split(",")[-1]) for row in rows}.items() <= dict(
        zip(SITES, RENTS, strict=True)
    ).items()
