import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.local_cluster import local_cluster

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of public data sets, which the project may not redistribute."""
    folder = Path(os.environ.get("METAGREEDY_REFERENCE_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the reference data is absent; point METAGREEDY_REFERENCE_DATA at it")
    return folder


@pytest.fixture(scope="session")
def client():
    with local_cluster() as connected:
        yield connected
