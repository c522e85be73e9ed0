"""How long the page of `explore` takes from a click to the redrawn answer, in Chromium."""

import statistics

from benchmarks import reference
from benchmarks.browser import chromium, served, settle
from benchmarks.measure import Targets, duration, print_table

_SF, _NY = reference.FOLDER / "costs", reference.FOLDER
_CASES = {
    "San Francisco, k=4": (
        0.3,
        ("3000", "5000"),
        [
            "costs",
            _SF / "sf-distances.csv",
            "--demand",
            _SF / "sf-demand.csv",
            "--sites",
            _SF / "sf-sites.csv",
            "-k",
            4,
        ],
    ),
    "Manhattan, k=20": (
        1.0,
        ("400", "800"),
        [
            "places",
            _NY / "uber/uber-raw-data-aug14.csv.gz",
            "--roads",
            _NY / "roads/manhattan_edges.csv",
            "--max-snap",
            "200m",
            "-k",
            20,
        ],
    ),
}
# The second frame begins once the first, which has the answer, has been painted.
_TIMED = """async ([selector, text]) => {
  const control = document.querySelector(selector), began = performance.now();
  const frame = () => new Promise(requestAnimationFrame);
  if (text === null) control.click();
  else control.value = text, control.dispatchEvent(new Event("change"));
  do await frame(); while (document.body.getAttribute("aria-busy") === "true");
  await frame();
  return (performance.now() - began) / 1000;
}"""
_KEEP, _RULE_OUT = "#sites tr:last-child button", "#sites tr:nth-child(2) button + button"


def main() -> None:
    targets, rows = Targets(), []
    with chromium() as browser:
        for name, (target, limits, words) in _CASES.items():
            # Each click asks something new, and comes while the curve of the last one is being traced.
            clicks = [("#set-baseline", None), (_RULE_OUT, None), (_KEEP, None), ("#more", None)]
            clicks += [(_RULE_OUT, None), ("#covers", None), *(("#limit", limit) for limit in limits)]
            clicks += [(_RULE_OUT, None), ("#more", None), (_KEEP, None), ("#undo", None)]
            for _ in range(2):  # The first run fills the cache of kernels.
                with served("explore", *words) as address, browser.new_page() as page:
                    page.goto(address)
                    settle(page)
                    seconds = [page.evaluate(_TIMED, click) for click in clicks]
                    assert not page.inner_text("#problem")
            rows.append((name, len(seconds), duration(statistics.median(seconds)), duration(max(seconds))))
            targets.at_most(f"The slowest click, {name}", max(seconds), target, " s")
    print_table(("Case", "Clicks", "Median", "Slowest"), rows)
    targets.print()
