"""`--share`, as a share of all the demand that the user gave."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from metagreedy.cli.judging import parse_share
from metagreedy.constraints.combined import allowed_items
from metagreedy.contracts.capabilities import goal_of
from metagreedy.contracts.objective import Objective
from metagreedy.contracts.serving import serve
from metagreedy.data.dataset import Dataset
from metagreedy.data.scores.long_table import CLIENT_WEIGHT
from metagreedy.errors import InputError
from metagreedy.goals.base import NO_COSTS
from metagreedy.objectives.capacity.capacitated import Capacitated
from metagreedy.wording import percent

Result = TypeVar("Result")

_DEMAND, _CLIENTS, _VALUE = "the demand", "the clients", "the value of all items"
_WEIGHT = "the weight of the clients"


def share_basis(data: Dataset) -> str:
    """What --share is a share of. Yes-or-no scores count clients, and graded scores count value."""
    goal = goal_of(data.objective)
    if isinstance(data.objective, Capacitated) or goal.serves_demand:
        return _DEMAND
    if CLIENT_WEIGHT in data.options:
        return _WEIGHT
    is_yes_or_no = (
        goal is NO_COSTS and not data.options.get("additive") and len(np.unique(data.tasks[0].data)) == 1
    )
    return _CLIENTS if is_yes_or_no else _VALUE


def with_share_of_all(
    solve: Callable[..., Result], data: Dataset, task: Any, text: str, **keywords: Any
) -> tuple[Result, float]:
    """Call `fewest` or `cheapest`, rescaling the share for what it cannot see.

    That is left-out rows and unscored clients. Returns the answer, and the fraction that it does see.
    """
    objective, share, basis = data.objective, parse_share("--share", text), share_basis(data)
    known = _visible_fraction(data, task, basis)
    try:
        if share <= known * (1 + 1e-12):
            return solve(objective, task, min(share / known, 1.0), **keywords), known
    except InputError:
        if known == 1 or share <= known * _reachable(objective, task, basis, keywords):
            raise
    most = np.floor(known * _reachable(objective, task, basis, keywords) * 1e4 + 1e-9) / 100
    why = "have no score for any item" if basis in (_CLIENTS, _WEIGHT) else "is in rows that were left out"
    raise InputError(
        f"--share {text.strip()} is out of reach: at most {most:g}% of {basis} can be reached, since "
        f"{percent(1 - known)} {why}; ask for no more than that"
    )


def _visible_fraction(data: Dataset, task: Any, basis: str) -> float:
    """The fraction of all demand or clients that `fewest` sees, and so takes for 100%."""
    if basis == _WEIGHT:
        return float(task.max(axis=1).sum() / data.options[CLIENT_WEIGHT])
    if basis == _CLIENTS:
        return float(np.count_nonzero(np.diff(task.indptr)) / (task.shape[0] + data.left_out.demand))
    if not data.left_out.demand or (basis == _VALUE and goal_of(data.objective) is NO_COSTS):
        return 1.0
    used = float(serve(data.objective, task, np.empty(0, np.int64)).demand.sum())
    return used / (used + data.left_out.demand)


def _reachable(objective: Objective, task: Any, basis: str, keywords: dict[str, Any]) -> float:
    """The share that all allowed items reach together, as `fewest` counts it."""
    everything = np.arange(objective.n_items)
    allowed = allowed_items(objective, keywords)
    if not goal_of(objective).serves_whole_rows:  # An assignment would list every pair of a site and a place.
        return objective.value(task, allowed) / (serve(objective, task, allowed[:0]).total_demand or 1.0)
    if basis == _DEMAND:
        return float(np.nan_to_num(serve(objective, task, allowed).share_served))
    return objective.value(task, allowed) / (objective.value(task, everything) or 1.0)
