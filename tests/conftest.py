import gc

import pytest
from hypothesis import HealthCheck, settings

from benchmarks import reference
from tests.local_cluster import local_cluster

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
# Searching the many objects of Numba for cycles would take an eighth of the time.
gc.set_threshold(100_000)


def pytest_collection_finish():
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def reference_data():
    """The folder of public data sets, which the project may not redistribute."""
    if not reference.FOLDER.is_dir():
        pytest.skip(reference.ABSENT)
    return reference.FOLDER


@pytest.fixture(scope="session")
def client():
    with local_cluster() as connected:
        yield connected
