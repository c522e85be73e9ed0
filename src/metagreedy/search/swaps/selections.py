"""Local search from each task's greedy selection."""

from functools import partial
from itertools import chain

import numpy as np

from metagreedy.protocol.batch import Batch
from metagreedy.protocol.objective import Objective
from metagreedy.search.optimizers import Optimizer, in_parts
from metagreedy.search.selection import Selection
from metagreedy.search.swap_rules import EMPTY, SwapRules
from metagreedy.search.swaps import Improved, improve, polish


def improved_selections(
    objective: Objective,
    batch: Batch,
    greedy: list[Selection],
    k: int,
    rules: SwapRules,
    optimizer: Optimizer,
    deadline: float | None,
) -> list[Selection]:
    """`batch` is empty, and ends up holding the sets found. Places that greedy left open may get filled."""
    n_fixed = len(rules.fixed)
    if n_fixed:
        batch.add(rules.fixed)

    def search(task: int) -> Improved:
        items, new_state = greedy[task].items[n_fixed:], partial(batch.branch, task)
        if missing := k - len(greedy[task]):
            items = np.append(items, [EMPTY] * missing)
        if optimizer.name == "polish":
            return polish(new_state, items, rules)
        return improve(new_state, items, rules, deadline=deadline, seed=optimizer.seed)

    parts = in_parts(batch, lambda tasks: [search(task) for task in range(len(batch))[tasks]])
    improved = list(chain.from_iterable(parts))
    picks = [items[items != EMPTY] for items, _ in improved]
    gains = [batch.add(items, slice(task, task + 1))[0] for task, items in enumerate(picks)]
    found = []
    for task, (chosen, value) in enumerate(zip(greedy, batch.values().tolist(), strict=True)):
        chosen.evaluations += improved[task].evaluations
        if value <= chosen.value:  # An equal set might fall short by rounding.
            found.append(chosen)
            continue
        items, all_gains, shared = picks[task], gains[task], set(chosen.shared.tolist())
        if n_fixed:
            items, all_gains = np.append(rules.fixed, items), np.append(chosen.gains[:n_fixed], all_gains)
        roles = np.array([item in shared for item in items.tolist()])
        found.append(Selection(objective, items, all_gains, value, roles, chosen.evaluations, n_fixed))
    return found
