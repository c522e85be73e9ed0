"""A share of the value where many points score their sites by distance: a quick answer, and a lower bound.

The answer comes from threshold greedy (Badanidiyuru and Vondrák, "Fast algorithms for maximizing submodular
functions", 2014) on random samples of the sites.

The bound is Lagrangian. At any levels of the points, the gains of a selection must add up to what the levels
lack of the target. That takes the most sites if no site gains much more than the others. Subgradient steps
would need thousands of passes to even the gains out, so the levels are scaled instead: they rise around
sites that gain too much, and fall elsewhere.
"""

import numpy as np

from metagreedy.contracts.progress import report
from metagreedy.kernels.shared.jit import TIE, Array
from metagreedy.objectives.points.nearby import NearbyPoints

# A round of greedy samples so many sites for each that is chosen, and aims to add this share to their number.
_SAMPLE_PER_PICK, _GROWTH = 8, 0.25
# The scaling starts on a sample of so many sites for each that is chosen, and at least the second number.
_SAMPLE_PER_SITE, _LEAST_SAMPLE = 12, 1000
# A site's gain grows about with the cube of how far the levels around it lie below the best score.
_EXPONENT = 1 / 3
_LARGEST_FACTOR = 1.3


def threshold_greedy(nearby: NearbyPoints, free: Array, needed: float, n_chosen: int) -> tuple[Array, Array]:
    """Add some of the free sites until the value is `needed` or none gains. Returns them and their gains."""
    random, picks, gains = np.random.default_rng(0), [np.empty(0, np.int64)], [np.empty(0)]
    while (value := nearby.value) < needed and len(free):
        report("greedy", n_chosen, 0)
        sample = random.choice(len(free), min(_SAMPLE_PER_PICK * (n_chosen + 4), len(free)), replace=False)
        found = nearby.gains(free[sample])
        is_spent = found <= TIE * value
        best = np.argsort(-found, kind="stable")[
            : min(1 + int(_GROWTH * n_chosen), np.count_nonzero(~is_spent))
        ]
        if len(best):
            # Neighbours take from each other's gains, so each is looked at again when its turn comes.
            threshold, sites = 0.9 * found[best[-1]], free[sample[best]]
            found = nearby.add(sites, threshold)
            is_added = found >= threshold
            picks.append(sites[is_added])
            gains.append(found[is_added])
            is_spent[best[is_added]], n_chosen = True, n_chosen + len(picks[-1])
        free = np.delete(free, sample[is_spent])
    return np.concatenate(picks), np.concatenate(gains)


class LevelScaling:
    """Moves the levels of `nearby` to where no site gains more than the last of greedy's `picks` did.

    `nearby` starts with the fixed sites, and no level falls below theirs. Scores must be at most 1.
    """

    def __init__(self, nearby: NearbyPoints, picks: Array, free: Array) -> None:
        self._nearby, self._floor, gains = nearby, nearby.levels.copy(), nearby.add(picks)
        self._aim = float(gains[-1 - len(gains) // 10 :].mean())
        shortfall = float(np.average(1 - nearby.levels, weights=nearby.weights))
        nearby.levels = np.maximum(1 - 1.5 * shortfall, self._floor)
        size = max(_SAMPLE_PER_SITE * len(picks), _LEAST_SAMPLE)
        # The picks make sure that the sample has sites in thinly settled areas too.
        self.sample = np.union1d(np.random.default_rng(0).permutation(free)[:size], picks)

    def step(self, sites: Array, size: float = 1.0) -> Array:
        """Scale the levels by the gains of these sites. Returns those gains, at the levels before."""
        nearby = self._nearby
        gains, highest = nearby.gains_around(sites)
        ratios = np.divide(
            self._aim, highest, out=np.full(len(highest), np.inf), where=highest > TIE * self._aim
        )
        factors = np.minimum(ratios ** (size * _EXPONENT), _LARGEST_FACTOR)
        nearby.levels = np.maximum(1 - (1 - nearby.levels) * factors, self._floor)
        return gains
