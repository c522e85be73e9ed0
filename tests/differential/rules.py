"""The constraints of the differential test. A new one joins by a function and one line in `RULES`."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np


class Rule(NamedTuple):
    keywords: dict  # Those of `Model.personalize`.
    allows: Callable[[list[int]], bool]  # It holds for any subset of an allowed set.
    k_is_a_ceiling: bool = False
    is_enough: Callable[[list[int]], bool] = lambda items: True  # It holds for any superset.

    def accepts(self, items):
        return self.allows(items) and self.is_enough(items)

    @property
    def required(self):
        return self.keywords.get("require", [])

    @property
    def for_one_task(self):
        """The keywords of `maximize` and `fewest`."""
        return {"initial" if name == "require" else name: value for name, value in self.keywords.items()}

    def __and__(self, other):
        return Rule(
            self.keywords | other.keywords,
            lambda items: self.allows(items) and other.allows(items),
            self.k_is_a_ceiling or other.k_is_a_ceiling,
            lambda items: self.is_enough(items) and other.is_enough(items),
        )


FREE = Rule({}, lambda items: True)


def without_competitors(problem):
    return Rule(
        {}, lambda items: all(item < problem.objective.n_items - problem.n_competitors for item in items)
    )


def drawn(name, problem, random, k):
    return RULES[name](problem, random, k) & without_competitors(problem)


def _required_and_excluded(problem, random, k):
    first, *others = random.permutation(problem.objective.n_items - problem.n_competitors)[:3].tolist()
    return Rule({"require": [first], "exclude": others}, lambda items: not set(items) & set(others))


def _only(problem, random, k):
    listed = random.permutation(problem.objective.n_items)[: -problem.objective.n_items // 3].tolist()
    return Rule({"only": listed}, set(listed).issuperset)


def caps(problem, random, k):
    n_categories = random.integers(2, 4)
    labels = [f"c{code}" for code in random.permutation(problem.objective.n_items) % n_categories]
    cap = -(-k // int(n_categories))
    return Rule(
        {"categories": labels, "per_category": cap},
        lambda items: max(Counter(labels[item] for item in items).values(), default=0) <= cap,
    )


def minimums(problem, random, k, with_caps=False):
    rule = caps(problem, random, k + 1)
    labels, least = (
        rule.keywords["categories"],
        {"c0": max(1, k // 2), "c1": int(k > 1 and random.integers(2))},
    )
    return (rule if with_caps else FREE) & Rule(
        {"categories": labels, "least_per_category": least},
        FREE.allows,
        is_enough=lambda items: all([labels[item] for item in items].count(c) >= n for c, n in least.items()),
    )


def _budget(problem, random, k):
    costs = 1.0 * random.integers(0, 6, problem.objective.n_items)
    budget = float(costs.min() + random.integers(1, 3 * k))
    return Rule({"costs": costs.tolist(), "budget": budget}, lambda items: costs[items].sum() <= budget, True)


def _spacing(problem, random, k):
    if problem.apart is None:
        return FREE
    # Half-way between two distances that differ, so that rounding decides no pair.
    distances = np.unique(np.round(problem.apart, 6))
    at = len(distances) // 4
    spacing = float(distances[at : at + 2].mean()) or 1.0
    return Rule(
        {"spacing": spacing},
        lambda items: all(problem.apart[pair] >= spacing for pair in combinations(items, 2)),
        True,
    )


def _min_gain(problem, random, k):
    """Whether an item gains enough depends on the order, so the checks read that off the selection."""
    return Rule({"min_gain": 0.1 * problem.objective.value(problem.tasks[0], [0]) + 1e-3}, FREE.allows, True)


def _together(*makers):
    def make(problem, random, k):
        rule = FREE
        for maker in makers:
            rule &= maker(problem, random, k)
        return rule

    return make


RULES = {
    "none": _together(),
    "require-exclude": _required_and_excluded,
    "only": _only,
    "caps": caps,
    "minimums": minimums,
    "require-minimums-caps": _together(_required_and_excluded, partial(minimums, with_caps=True)),
    "minimums-budget": _together(minimums, _budget),
    "minimums-spacing-min-gain": _together(minimums, _spacing, _min_gain),
    "budget": _budget,
    "spacing": _spacing,
    "min-gain": _min_gain,
    "caps-budget": _together(caps, _budget),
    "require-caps-spacing": _together(_required_and_excluded, caps, _spacing),
}
