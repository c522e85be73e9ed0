"""The paper's worst-case guarantees. They hold for monotone submodular tasks and exact greedy picks."""

import math

from metagreedy.protocol import checks

_GREEDY = 1 - 1 / math.e


def core_first_guarantee(beta: float, optimum: float) -> float:
    """Proposition 1: the least value that Algorithm 1 reaches; `beta` is the value of its core alone."""
    return _proposition(checks.real_number("beta", beta), optimum)


def personal_first_guarantee(gamma: float, optimum: float) -> float:
    """Proposition 2: the least value that Algorithm 2 reaches; `gamma` is that of its personal picks."""
    return _proposition(checks.real_number("gamma", gamma), optimum)


def meta_greedy_guarantee() -> float:
    """Theorem 1: the share of the optimum that Algorithm 3 always reaches."""
    return 0.53


def randomized_guarantee(k: int, core: int) -> float:
    """Theorem 2: the share of the optimum that Algorithm 4 reaches in expectation; 0 where it says nothing.

    The theorem gives 1 - b - exp(c - 1), with b = max(1 / (k - core), 1 / core) and c = 3 sqrt(b log(1 / b)).
    That is positive only once the core and the personal picks both number 34 or more.
    """
    checks.whole_number("core", core, 0, checks.whole_number("k", k, 0), "k")
    if min(core, k - core) == 0:
        return 0.0
    b = 1 / min(core, k - core)
    return max(0.0, 1 - b - math.exp(3 * math.sqrt(b * math.log(1 / b)) - 1))


def _proposition(first_phase: float, optimum: float) -> float:
    return max(
        first_phase, _GREEDY * (checks.real_number("optimum", optimum) - 2 * first_phase) + first_phase
    )


def optimum_ceiling(first_phase: float, planned_value: float) -> float:
    """The propositions turned round: the largest optimum that fits a run of Algorithm 1 or 2."""
    return (planned_value - first_phase) / _GREEDY + 2 * first_phase
