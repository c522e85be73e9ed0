"""The reference files that are hard to read, and a year of real invoices."""

import numpy as np
import polars as pl
import pytest

import metagreedy as mg

HOURLY = {"window": "1h"}
PLACES = [
    *(
        (name, HOURLY, 48, 60, "")
        for name in ("midnight-and-clock.csv", "clock-as-digits.csv", "date-parts.csv")
    ),
    ("midnight-and-clock.csv", HOURLY | {"time_column": "Time"}, 48, 60, ""),
    ("date-and-clock-suffixes.csv", HOURLY, 48, 60, ""),
    ("two-dates.csv", {}, 6, 60, "'date_refit', not 'OPENDATE'"),
    ("two-digit-years.csv", {}, 10, 60, ""),
    ("metres.csv", {}, 6, 60, "--scale 1000"),
    ("metres-with-zeros.csv", {}, 6, 45, "skipped 15 rows with 0,0"),
    ("with-a-notice.zip", {}, 6, 60, "legal_disclaimer.txt"),
    ("year-month.csv", {"time_column": "Month"}, 6, 60, ""),
    *(
        (name, {}, 6, 60, "")
        for name in ("date-parts.csv", "year-month.csv", "wkt.csv", "pair-in-a-cell.csv")
    ),
    *((name, {}, 6, 60, "") for name in ("geoparquet.parquet", "points.gpkg", "geometry-type.parquet")),
    *((f"unused-{kind}-column.parquet", {}, 6, 6, "") for kind in ("offset", "interval")),
    *((name, {}, 1, 6, "") for name in ("gda94.geojson", "hidden-sheet.xlsx", "padded-streams.csv.xz")),
]


@pytest.fixture
def hard(reference_data):
    return reference_data / "hard-files"


@pytest.mark.parametrize(("name", "options", "n_tasks", "n_points", "remark"), PLACES)
def test_places(hard, capfd, name, options, n_tasks, n_points, remark):
    data = mg.read_places(hard / name, **options)
    points = np.concatenate(data.tasks)
    assert (len(data), len(points), capfd.readouterr().err) == (n_tasks, n_points, "")
    assert remark in " ".join(data.notes + data.warnings)
    assert data.objective.geographic != ("metres" in name)
    assert "metres" in name or np.allclose(points, (40.75, -73.95), atol=0.06)
    assert "two-digit" not in name or [start[:4] for start in data.names] == list(map(str, range(1962, 1972)))


@pytest.mark.parametrize(
    "name", ["line.geojson", "second-stream-damaged.csv.bz2", "second-stream-damaged.csv.xz"]
)
def test_refusals(hard, name):
    with pytest.raises(mg.InputError, match="holds a line" if "line" in name else "is damaged"):
        mg.read_places(hard / name)


@pytest.mark.parametrize("name", ["repeat-sales.csv", "guest-sales.csv"])
def test_sales(hard, name):
    data = mg.read_table(hard / name, additive=True)
    best = mg.maximize(data.objective, data.tasks[0], 1)
    assert (list(best.ids), best.value) == (["milk"], 100)


def test_scores(hard):
    assert "select costs" in mg.read_table(hard / "distances.csv", score_column="distance").warnings[0]
    assert [task.toarray().sum(axis=1).tolist() for task in mg.read_table(hard / "baskets.csv").tasks] == [
        [2] * 5
    ] * 2
    assert mg.read_ratings(hard / "wide-ratings.csv").tasks[0].toarray().tolist() == [[5, 4, 0, 3]]
    assert mg.read_ratings(hard / "spaced-genres.csv").objective.genres.shape == (3, 2)
    books = mg.read_ratings(hard / "no-genres.csv")
    assert len(mg.fit(books.objective, books.tasks, k=3, core=2).core) == 2


@pytest.mark.parametrize("additive", [True, False], ids=["revenue", "reach"])
def test_each_country_gets_a_range_whose_worth_agrees_with_polars(reference_data, additive):
    file = reference_data / "retail" / "online_retail.csv.gz"
    data = mg.read_table(file, additive=additive)
    model = mg.fit(data.objective, data.tasks, k=12, core=8)
    rows = pl.read_csv(
        file, schema_overrides=dict.fromkeys(["InvoiceNo", "StockCode", "CustomerID"], pl.String)
    )
    if additive:
        net = rows.group_by("Country", "StockCode").agg(
            worth=(pl.col("Quantity") * pl.col("UnitPrice")).sum()
        )
    else:
        who = pl.coalesce("CustomerID", "guest " + pl.col("InvoiceNo"))
        net = rows.group_by("Country", "StockCode", who).agg(worth=pl.col("Quantity").sum())
    ranges = set()
    for country, task in zip(data.names, data.tasks, strict=True):
        chosen = model.personalize(task)
        sold = net.filter(pl.col("worth") > 0, pl.col("StockCode").is_in(list(chosen.ids)), Country=country)
        assert chosen.value == pytest.approx(
            sold["worth"].sum() if additive else sold["CustomerID"].n_unique()
        )
        ranges.add(frozenset(chosen.ids))
    assert (len(data), len(frozenset.intersection(*ranges)) >= 8, len(ranges) > 20) == (38, True, True)
