import re

import matplotlib
import numpy as np
import pytest

import metagreedy as mg
from tests.report.reading import Page

HOSTILE = ["<script>alert(1)</script>", "=1+1", "$\\nope{$", "{{ 7 * 7 }}", "東京 & co", '"><img src=x>']


@pytest.fixture
def report(tmp_path):
    def write(*arguments, **options):
        mg.write_report(tmp_path / "report.html", *arguments, **options)
        return Page(tmp_path / "report.html")

    return write


@pytest.fixture(scope="module")
def shop():
    rng = np.random.default_rng(0)
    return mg.FacilityLocation(6, ids=HOSTILE), [rng.random((4, 6)) for _ in range(24)]


def test_user_text_stays_text_on_the_page_and_in_the_plots(report, shop):
    objective, tasks = shop
    model = mg.fit(objective, tasks[:12], k=6, core=3)
    result = mg.evaluate(dict.fromkeys([*HOSTILE, "bell\a"], model), tasks[12:])
    with matplotlib.rc_context({"text.usetex": True}):
        page = report(result, tasks[12:], title=HOSTILE[0], notes=HOSTILE)
    assert "script" not in page.tags
    assert page.tags.count("img") == 1
    assert set(HOSTILE) <= set(page.texts["bdi"]) & set(page.texts["p"])
    assert {*HOSTILE, "bell\ufffd"} <= {label.rpartition("  ")[0] for label in page.labels}
    assert not any(picture.findall(".//{*}script") for picture in page.pictures)


@pytest.mark.parametrize("longitude", [-74, 180])
def test_a_page_of_places_leads_with_the_verdict_has_maps_and_loads_nothing(report, longitude):
    points = np.random.default_rng(0).normal((-17, longitude), 0.03, (25, 30, 2))
    points[..., 1] = (points[..., 1] + 180) % 360 - 180
    held_out = [*points[13:], np.empty((0, 2))]
    result = mg.compare(mg.Proximity(points[0]), points[1:13], held_out, k=4, time_budget=1e-5)
    page = report(result, held_out, names=[f"<hour {hour}>" for hour in range(13)])
    assert (page.texts["h1"], page.texts["li"][0]) == ([result.headline], result.verdict)
    assert page.texts["dd"][0].startswith("mean distance; ")
    assert "--ahead" in page.texts["li"][-1]
    assert page.tags.index("h1") < page.tags.index("picture") < page.tags.index("figure")
    assert sum(text.startswith("<hour") for text in page.texts["b"]) == page.tags.count("figure") == 3
    assert all(link.startswith("data:image/svg+xml;base64,") for link in page.links)
    assert not re.search(r"url\(|@import", page.texts["style"][0])
    # The scale bars show a town, also where it lies across the date line.
    assert {label for label in page.labels if label.endswith(" km")} <= {"2 km", "5 km"}
    assert "budget" in page.labels


@pytest.mark.parametrize("k", [0, 1])
def test_one_site_and_one_point_still_make_a_page(report, k):
    model = mg.fit(mg.Proximity([[1, 1]], geographic=False, titles=["Depot"]), [[[0, 0]]], k=k)
    page = report(mg.evaluate(model, [[[1, 1]]]), [[[1, 1]]])
    assert page.tags.count("figure") == 1
    assert ("Depot" in page.texts.get("bdi", [])) == bool(k)


def test_a_tuning_shows_its_curves(report, shop):
    tuning = mg.tune(*shop, k=3, share=0.5)
    page = report(tuning)
    assert page.texts["h1"] == [tuning.headline]
    assert {"refined", "full greedy", "chosen", "your goal"} <= set(page.labels)


def test_bad_input_is_named(report, shop):
    objective, tasks = shop
    model = mg.fit(objective, tasks[:12], k=2)
    with pytest.raises(mg.InputError, match="result must come from evaluate"):
        report(model)
    with pytest.raises(mg.InputError, match="names has 1 entries for 12 tasks"):
        report(mg.evaluate(model, tasks[12:]), tasks[12:], names=["one"])
