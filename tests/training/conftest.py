import pytest

from benchmarks import reference


@pytest.fixture(scope="session")
def uber(reference_data):
    return reference.uber(reference_data)


@pytest.fixture(scope="session")
def films(reference_data):
    return reference.films(reference_data)
