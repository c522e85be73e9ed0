"""A clock for tests of time limits, so that they do not depend on the speed of the machine."""

from itertools import count


def ticking(monkeypatch, seconds):
    """Make every reading of the clock so much later than the last. Returns a function that reads it."""
    ticks = count()

    def read():
        return next(ticks) * seconds

    monkeypatch.setattr("time.perf_counter", read)
    return read
