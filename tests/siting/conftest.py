import itertools

import pytest

import metagreedy as mg
from metagreedy.contracts import progress
from metagreedy.siting import set_covering, share_target


@pytest.fixture
def ticks(monkeypatch):
    """A clock that advances by a millisecond whenever it is read, with as little work in between."""
    monkeypatch.setattr(set_covering, "_WORK_PER_CALL", 20_000)
    monkeypatch.setattr(
        share_target, "maximize", lambda *given, time_limit=0, **how: mg.maximize(*given, **how)
    )
    readings = itertools.count()
    monkeypatch.setattr(progress, "time", type("Clock", (), {"perf_counter": lambda: next(readings) / 1000}))
    monkeypatch.setattr(progress, "_COMPILING", type("Never", (), {"seconds": lambda: 0.0}))
    return progress.search_time
