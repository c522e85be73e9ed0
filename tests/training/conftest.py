import pytest

from benchmarks import reference
from metagreedy.training import sample


@pytest.fixture(scope="session")
def uber(reference_data):
    return reference.uber(reference_data)


@pytest.fixture(scope="session")
def films(reference_data):
    return reference.films(reference_data)


@pytest.fixture
def small_samples(monkeypatch):
    """Lets "refined" draw samples from problems that are small enough for a test."""
    monkeypatch.setattr(sample, "_ROWS", 500)
    monkeypatch.setattr(sample, "_POINTS", 40)
    monkeypatch.setattr(sample, "_TASKS", 12)
