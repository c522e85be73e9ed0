"""The training methods by name, and one run of training from start to end."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from metagreedy.constraints.base import InfeasibleError
from metagreedy.constraints.completion import feasible_completion
from metagreedy.errors import InputError
from metagreedy.training import paper
from metagreedy.training.bound import BOUND_SECONDS, bound_optimum
from metagreedy.training.exact import exact
from metagreedy.training.problem import Learned, Problem
from metagreedy.training.refined import refined
from metagreedy.training.served import as_served, warn_of_rounding
from metagreedy.training.shortlist import shortlist
from metagreedy.training.two_stage import two_stage

METHODS: dict[str, Callable[[Problem], Learned]] = {
    "refined": refined,
    "shortlist": shortlist,
    "meta-greedy": paper.meta_greedy,
    "core-first": paper.core_first,
    "personal-first": paper.personal_first,
    "randomized": paper.randomized,
    "two-stage": two_stage,
    "exact": exact,
    "greedy-train": paper.greedy_train,
    "random": paper.random,
}


def train(problem: Problem, method: str, *, certify: bool = False) -> Learned:
    """Run one of `METHODS`. With `certify`, also bound what any model of its kind can reach."""
    learned = _completable(problem, method)
    swaps_finely = learned.is_served or (method == "refined" and problem.is_one_task)
    if method not in ("exact", "random") and not swaps_finely and problem.pool.constraints is None:
        warn_of_rounding(problem, learned.core)
    if certify:
        fixed = problem.core if learned.shortlist is None else len(problem.pinned)
        pool, deadline = problem.pool.in_one_shard(), time.monotonic() + BOUND_SECONDS
        bounded = replace(problem, pool=pool, core=fixed, deadline=deadline)
        learned = learned.noting(upper_bound=bound_optimum(bounded, learned.core))
    return as_served(problem, learned)


def _completable(problem: Problem, method: str) -> Learned:
    """Train a core that personal picks can complete so as to meet all minimums.

    Training keeps slots for the minimums. But under a spacing, the core may lie too close to all the sites
    that could fill them. Training is then repeated with some sites that meet the minimums held in the core.
    """
    rules, allowed = problem.pool.constraints, problem.pool.allowed
    if rules is None or not (rules.has_minimum and rules.may_end_short):
        return METHODS[method](problem)
    if method == "exact":
        raise InputError("method='exact' cannot keep both minimums and a spacing; use method='refined'")
    completion = feasible_completion(rules, np.array(problem.pinned, np.int64), allowed).tolist()
    learned = METHODS[method](problem)
    try:
        feasible_completion(rules, np.array(learned.core, np.int64), allowed)
    except InfeasibleError:
        return METHODS[method](replace(problem, pinned=(problem.pinned + completion)[: problem.core]))
    return learned
