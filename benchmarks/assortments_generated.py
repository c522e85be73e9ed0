"""The sales forecast against the best simple rule, on generated chains whose true rates of sale are known.

Each figure is what the forecast's 30 of 400 products take of the next period's true rates, with no core, over
what the best of six simple rules takes. The forecast's constants were not tuned on these seeds. A "dated"
period is one month of rows with dates, in which noise, drift and trends change after half of the month.
"""

import warnings

import numpy as np

from benchmarks.measure import print_table
from tests.forecast.chains import against_the_best_rule, halves_against_the_best_rule

K, FIRST_SEED, SHOPS_PER_FIGURE = 30, 1000, 40
SIZES: list[tuple[int | str, int]] = [
    *(("dated", shops) for shops in (2, 5, 15, 100)),
    *((1, shops) for shops in (2, 5, 15, 100)),
    *((2, shops) for shops in (2, 3, 5, 15)),
    *((4, 3), (6, 30), (12, 4)),
]
KINDS = {
    "Alike, sparse": {"taste": 0, "units": 150},
    "Alike, dense": {"taste": 0.05, "units": 20_000},
    "Somewhat different": {"taste": 0.7},
    "Very different, sparse": {"taste": 2.5, "units": 150},
    "Very different, dense": {"taste": 2.5, "units": 20_000},
    "Each stocks half": {"stocked": 0.5, "units": 3000},
    "Drifting apart": {"drift": 0.6, "units": 10_000},
    "Trends": {"trend": 0.6, "units": 2000},
    "Alike, large orders": {"taste": 0, "orders": 1.8},
    "Alike, noisy": {"taste": 0, "noise": 1, "units": 6000},
    "Alike, very noisy": {"taste": 0, "noise": 2, "units": 6000},
    "Different and noisy": {"taste": 1, "noise": 1.5, "units": 3000},
}


def main() -> None:
    warnings.filterwarnings("ignore", "there is only one period")
    ratios = {
        name: [_ratio(periods, shops, kind) for periods, shops in SIZES] for name, kind in KINDS.items()
    }
    ratios["Worst"] = list(np.min(list(ratios.values()), axis=0))
    print_table(
        ("Periods, shops", *(f"{periods}, {shops}" for periods, shops in SIZES)),
        [(name, *(f"{ratio:.3f}" for ratio in row)) for name, row in ratios.items()],
    )


def _ratio(periods: int | str, shops: int, kind: dict[str, float]) -> float:
    seeds = range(FIRST_SEED, FIRST_SEED + max(2, SHOPS_PER_FIGURE // shops))
    if periods == "dated":
        return float(halves_against_the_best_rule(seeds, K, shops=shops, **kind))
    return float(against_the_best_rule(seeds, periods, K, shops=shops, **kind))


if __name__ == "__main__":
    main()
