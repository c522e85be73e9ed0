from typing import NamedTuple

import pytest

from metagreedy.cli import main
from tests.data.conftest import save
from tests.data.samples import city, delimited

__all__ = ["save"]


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def run(capsys, save):
    """Run a command line, such as "inspect a.mg", in this process and in an empty folder."""

    def invoke(line, *more):
        status = main([*line.split(), *map(str, more)])
        out, err = capsys.readouterr()
        remarks = [line for line in err.splitlines(keepends=True) if not line.startswith("note: compiling")]
        return Outcome(status, out, "".join(remarks))

    return invoke


@pytest.fixture
def city_model(run, save):
    """city.mg, trained on the generated pickups.csv, and now.csv to use it on."""
    save(delimited(city(600, hours=6)), "pickups.csv")
    save(delimited([point for _, *point in city(40, seed=1)], ["lat", "lon"]), "now.csv")
    assert run("train places pickups.csv -k 5 --core 3 -o city.mg").status == 0
    return "city.mg"
