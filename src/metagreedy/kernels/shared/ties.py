"""The rule by which every compiled search tells equal gains from better ones."""

from metagreedy.kernels.shared.jit import TIE, Array, as_int, inner
from metagreedy.kernels.shared.lanes import WIDTH, filled, largest, load, lowest_bit, maximum


@inner
def least_tying(best: float, value: float) -> float:
    """The least gain that counts as equal to the best, and is not negligible."""
    # In this form an infinite best stays infinite, and so reaches the caller that refuses it.
    return max(best * (1 - TIE) - TIE * value, TIE * value * (1 + 2e-16), 5e-324)


@inner
def best_of(gains: Array, value: float) -> int:
    """The first place whose gain equals the best, or -1 if that is negligible."""
    lanes = filled(0.0)
    for at in range(0, len(gains), WIDTH):
        lanes = maximum(lanes, load(gains, at))
    enough = least_tying(largest(lanes), value)
    for at in range(0, len(gains), WIDTH):
        found: int = load(gains, at) >= enough
        if found:
            return at + as_int(lowest_bit(found))
    return -1
