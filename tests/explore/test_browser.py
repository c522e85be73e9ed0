"""Both pages in real Chromium."""

import shlex
from pathlib import Path

import pytest

from benchmarks.browser import chromium, served, settle
from tests.explore.conftest import IDS, MARKUP
from tests.explore.test_replay import trained

__all__ = ["trained"]
pytestmark = pytest.mark.browser

FILES = "costs od.csv --demand homes.csv --sites sites.csv"


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def page(browser):
    """A page that fails the test if it has an error, shows a dialogue or loads from another server."""
    with browser.new_page(viewport={"width": 1300, "height": 900}) as page:
        faults, servers = [], set()
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: faults.append(dialog))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("request", lambda request: servers.add(request.url.split("/")[2]))
        yield page
        assert (faults, len(servers)) == ([], 1)


def chosen(page):
    settle(page)
    return {int(face.get_attribute("data-item")) for face in page.locator("#map :is(.chosen, .kept)").all()}


def test_keep_rule_out_change_k_and_download(page, problem, run):
    with served("explore", *FILES.split(), "-k", 3) as address:
        page.goto(address)
        first = chosen(page)
        kept = min(set(range(len(IDS))) - first)
        page.get_by_role("button", name="Use this plan as the baseline").click()
        settle(page)

        page.get_by_role("button", name=f"Keep {IDS[kept]}", exact=True).press("Enter")
        assert kept in chosen(page)
        assert page.evaluate("document.activeElement.ariaLabel") == f"Keep {IDS[kept]}"
        out = min(chosen(page) - {kept})
        page.hover(f"#map .chosen[data-item='{out}']")
        assert page.inner_text(".leaflet-tooltip").startswith(f"{IDS[out]}\nLoad: ")
        page.click(f"#map .chosen[data-item='{out}']")
        page.locator(".leaflet-popup").get_by_text("Rule out").click()
        assert out not in chosen(page)
        page.get_by_label("Sites (k)").fill("5")
        page.keyboard.press("Enter")
        plan = chosen(page)
        assert (len(plan), "better off" in page.inner_text("#winners")) == (5, True)

        with page.expect_download() as download:
            page.get_by_role("button", name="CSV").click()
        expected = run(f"select {FILES} -k 5 --format csv", "--require", IDS[kept], "--exclude", IDS[out]).out
        assert Path(download.value.path()).read_text() == expected
        assert run("", *shlex.split(page.inner_text("#command"))[1:], "--format", "csv").out == expected

        page.wait_for_selector("#chart[aria-busy=false]")
        assert page.locator("#chart circle").count() == len(IDS) - 1
        page.get_by_label("Sites (k)").fill("8")
        page.keyboard.press("Enter")
        assert (chosen(page), page.input_value("#k")) == (plan, "5")
        assert "only 7 sites" in page.get_by_role("alert").inner_text()
        for _ in range(3):
            page.get_by_role("button", name="Undo").click()
            settle(page)
        assert chosen(page) == first

        page.get_by_role("button", name=f"Keep {MARKUP}").click()
        settle(page)
        page.click(f"#map .kept[data-item='{IDS.index(MARKUP)}']")
        assert MARKUP in page.inner_text(".leaflet-popup")
        assert page.locator("img").count() == 0


def test_a_long_search_shows_progress_and_gives_way(page, problem):
    with served("explore", *FILES.split(), "-k", 3, "--time-limit", 1) as address:
        page.goto(address)
        settle(page)
        page.click("#more")
        page.wait_for_selector("#progress progress")
        page.click("#more")
        assert len(chosen(page)) == 5
        page.click("#undo")
        assert len(chosen(page)) == 3


def test_quick_hands_lose_nothing(page, problem):
    def at_once(*ids):
        page.evaluate("(ids) => ids.forEach((id) => document.getElementById(id).click())", ids)

    with served("explore", *FILES.split(), "-k", 1) as address:
        page.goto(address)
        for k in (1, 2, 3):
            assert len(chosen(page)) == k
            page.click("#more")
        settle(page)
        at_once("undo", "undo")
        assert len(chosen(page)) == 2
        page.click("#undo")
        assert (len(chosen(page)), page.is_disabled("#undo")) == (1, True)
        assert "1 site" in page.locator("#figures th").all_inner_texts()

        page.evaluate("more.click(); limit.value = 'half typed'")
        assert (len(chosen(page)), page.input_value("#limit")) == (2, "half typed")

        names = []
        page.on("download", lambda download: names.append(download.suggested_filename))
        at_once("geojson", "csv")
        while len(names) < 2:
            page.wait_for_event("download")
        assert sorted(names) == ["plan.csv", "plan.geojson"]


def test_the_map_widens_to_a_far_site_that_is_kept(page, problem, save):
    save("id,lat,lon\nnear,50.05,8.05\nfar,51,8\n", "two.csv")
    with served("explore", "places", "homes.csv", "--sites", "two.csv", "-k", 1) as address:
        page.goto(address)
        settle(page)
        page.get_by_role("button", name="Keep far").click()
        settle(page)
        assert 0 < page.locator("#map .kept").bounding_box()["y"] < page.viewport_size["height"]


def test_a_model_plays_through_its_windows(page, trained):
    trained("--ahead")
    with served("explore", "model", "m.mg", "next.csv") as address:
        page.goto(address)
        settle(page)
        assert page.inner_text("#method").startswith("Chosen ahead")
        page.wait_for_selector("#overall tr")
        page.get_by_label("Window", exact=True).fill("5")
        settle(page)
        page.get_by_role("button", name="Play").click()
        page.wait_for_selector("#window:has-text('2030-01-16T18:00')")
        settle(page)
        counts = [page.locator(f"#map .{kind}").count() for kind in ("core", "personal", "baseline")]
        assert (counts, page.inner_text("#play")) == ([1, 2, 3], "Play")
