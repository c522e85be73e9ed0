"""The examples in docstrings run as tests."""

import numpy as np
import pytest

import metagreedy as mg


@pytest.fixture(autouse=True)
def _example_setting(request, doctest_namespace):
    if isinstance(request.node, pytest.DoctestItem):
        doctest_namespace.update(np=np, mg=mg)
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
