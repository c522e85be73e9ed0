import json

import numpy as np
import pytest

from metagreedy.cli.explore.page_flags import PageFlags
from tests.cli.conftest import run, save
from tests.data.samples import delimited

__all__ = ["run", "save"]

MARKUP = "<img src=x onerror=alert(1)>"
# In the order in which the reader numbers them.
IDS = ["-7", "007", "7", MARKUP, "=1+1", "a,b", "it's here", "north"]


class Problem:
    """Generated sites and places, with their distances in km."""

    def __init__(self):
        random = np.random.default_rng(0)
        self.sites, self.places = (
            random.uniform((50, 8), (50.1, 8.1), (n, 2)).round(5) for n in (len(IDS), 40)
        )
        self.demand = random.integers(1, 20, len(self.places))
        self.km = np.linalg.norm((self.places[:, None] - self.sites) * (111, 71), axis=2).round(3)


@pytest.fixture
def problem(save):
    made = Problem()
    pairs = [(IDS[site], f"p{place}", km, 9 - km / 2) for (place, site), km in np.ndenumerate(made.km)]
    save(delimited(pairs, ["site", "place", "distance_km", "time_min"]), "od.csv")
    save(
        delimited([(id_, *at) for id_, at in zip(IDS, made.sites, strict=True)], ["id", "lat", "lon"]),
        "sites.csv",
    )
    homes = [(f"p{place}", *at, made.demand[place]) for place, at in enumerate(made.places)]
    save(delimited(homes, ["id", "lat", "lon", "demand"]), "homes.csv")
    return made


@pytest.fixture
def opened(run, monkeypatch):
    """Run an `explore` command up to where it would serve its page, and return that page's view."""

    def open_view(line, *more):
        views = []
        monkeypatch.setattr(PageFlags, "show", lambda _, load: views.append(load()))
        outcome = run(line, *more)
        assert outcome.status == 0, outcome.err
        return views[0]

    return open_view


def results(view, job, **changes):
    """As the page gets them, through JSON."""
    body = json.dumps(view.scene.get("first", {}) | changes).encode()
    return json.loads(json.dumps(list(view.jobs[job](body)), allow_nan=False))
