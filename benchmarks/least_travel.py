"""What the preference for less travel among equal covers saves, and how long it takes."""

from typing import Any
from unittest import mock

import metagreedy as mg
from benchmarks import reference
from benchmarks.measure import best_seconds, duration, print_table
from benchmarks.siting import manhattan, san_francisco
from metagreedy.contracts.capabilities import goal_of


def compared(name: str, objective: mg.Objective, task: Any, k: int) -> tuple[str, ...]:
    """A table row for the swap search without the tie-break and with it."""

    def with_tie_break() -> mg.Selection:
        return mg.maximize(objective, task, k, optimizer="swap")

    def without() -> mg.Selection:
        with mock.patch.object(type(goal_of(objective)), "breaks_ties_by_travel", False):
            return with_tie_break()

    served = [mg.assign(objective, task, search()) for search in (without, with_tie_break)]
    return (
        f"{name}, k={k}",
        " / ".join(f"{each.share_served:.2%}" for each in served),
        " / ".join(f"{each.mean_cost:,.1f}" for each in served),
        " / ".join(map(duration, best_seconds(without, with_tie_break, rounds=3))),
    )


def main() -> None:
    if not reference.FOLDER.is_dir():
        print(reference.ABSENT)
        return
    metres, people = san_francisco()
    rows = [
        compared(f"San Francisco, within {limit:,} m", mg.Costs(metres, within=limit), people, k)
        for limit, k in ((5000, 4), (5000, 10), (10_000, 4))
    ]
    nodes, edges = manhattan()
    rows.append(
        compared("Manhattan's crossings, within 180 s", mg.Roads(nodes, edges, within=180), nodes, 30)
    )
    print_table(("Without / with the tie-break", "Covered", "Mean travel", "Time"), rows)
