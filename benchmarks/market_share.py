"""Huff's model with swaps, on generated places."""

from functools import partial

import numpy as np

import metagreedy as mg
from benchmarks.hard_cases import towns
from benchmarks.measure import Targets, best_seconds, duration, print_table

_COMPETITORS = 50


def main() -> None:
    places, random = towns(10_000), np.random.default_rng(0)
    sites = places[random.permutation(len(places))[: 1000 + _COMPETITORS], :2] + random.normal(
        0, 0.1, (1050, 2)
    )
    attraction, rivals = random.uniform(1, 4, len(sites)), range(1000, len(sites))
    forms = {
        "Costs": (mg.Costs(np.linalg.norm(places[:, None, :2] - sites, axis=2)), places[:, 2]),
        "Proximity": (mg.Proximity(sites, geographic=False, metric="euclidean"), places),
    }
    targets, rows = Targets(), []
    for name, (wrapped, task) in forms.items():

        def solve(optimizer: str, wrapped: mg.Objective = wrapped, task: object = task) -> mg.Selection:
            return mg.maximize(
                mg.MarketShare(wrapped, rivals, attraction=attraction), task, 20, optimizer=optimizer
            )

        for optimizer in ("lazy", "swap"):
            (seconds,) = best_seconds(partial(solve, optimizer), rounds=2)
            rows.append(
                (
                    f"{name}, {optimizer}",
                    f"{solve(optimizer).value / places[:, 2].sum():.2%}",
                    duration(seconds),
                )
            )
        targets.at_most(f"20 of 1,000 sites for 10,000 places, {name}, swap", seconds, 2, " s")
    print_table(("Against 50 competitors", "Share won", "Time"), rows)
    targets.print()
