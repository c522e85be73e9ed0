"""The same call gives the same bits, however the work is split and whatever was compiled first.

`make test-processors` runs the tests that are marked `determinism` for other processors too.
"""

import numpy as np
import pytest

import metagreedy as mg
from metagreedy.kernels.shared import jit
from tests.objectives import cases

pytestmark = pytest.mark.determinism

_WITH_RUNNING_TOTALS = ("FeatureBased", "Coverage", "SaturatedCoverage", "GraphCut", "LogDet", "Modular")


@pytest.mark.parametrize("name", [name for name in cases.NAMES if name.startswith(_WITH_RUNNING_TOTALS)])
def test_a_replay_of_the_picks_gives_the_same_value(name):
    """A cluster copies a state by adding its items again."""
    case = cases.build(name)
    for task in case.tasks:
        chosen = mg.maximize(case.objective, task, 20)
        assert chosen.value == case.objective.value(task, chosen.items)


def test_a_formula_does_not_inherit_loose_arithmetic_from_its_first_caller(monkeypatch):
    monkeypatch.setattr(jit, "_cached", jit._compiled)

    @jit.inlined
    def lost(x):
        return (1.0 + x) - 1.0

    loose, strict = (kernel(lambda x: lost(x)) for kernel in (jit.summing_kernel, jit.kernel))
    loose(1e-20)
    assert strict(np.float64(1e-20)) == 0.0
