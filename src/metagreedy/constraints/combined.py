"""All the constraints of a request as one value, and the state of a search under them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from importlib import import_module
from typing import Any, Self

import numpy as np

from metagreedy.constraints.base import Constraint, InfeasibleError
from metagreedy.constraints.category_caps import CategoryCaps
from metagreedy.constraints.options import OPTIONS, unpaired
from metagreedy.constraints.two_caps import LargestFit, largest_fit
from metagreedy.contracts.objective import Objective
from metagreedy.contracts.picks import Allowed
from metagreedy.errors import InputError, warn_caller
from metagreedy.inputs import checks
from metagreedy.kernels.shared.jit import Array

_ALL = slice(None)
_NAMES = tuple(option.name for option in OPTIONS if option.name not in ("exclude", "require"))
_FIXED = "the items that must be in (the core, `pin`, `initial` or `require`)"


@cache
def _rule_class(path: str) -> type[Constraint]:
    module, _, name = path.partition(".")
    found: type[Constraint] = getattr(import_module(f"{__package__}.{module}"), name)
    return found


def _close(is_open: Array, closed: Array) -> None:
    np.greater(is_open, closed, out=is_open)  # This is `is_open &= ~closed` in one pass.


@dataclass(frozen=True, eq=False)
class Constraints:
    """The rules for a selection of `size` out of `n_items`. Where there are none, functions take None."""

    n_items: int
    size: int
    rules: tuple[Constraint, ...]

    @classmethod
    def checked(cls, objective: Objective, size: int, arguments: Mapping[str, Any]) -> Self | None:
        """From the arguments of a public call, such as its `locals()`. Other names in them are ignored."""
        for name in _NAMES:  # Most calls have none, and for those a plain loop is the quickest.
            if arguments.get(name) is not None:
                break
        else:
            return None
        given = {name for name in _NAMES if arguments.get(name) is not None}
        if pair := unpaired(given):
            users = [option.name for option in OPTIONS if option.needs == pair[0].name]
            missing = " or ".join(users) or pair[1].name
            raise InputError(f"{pair[0].name} was given without {missing}; pass both or neither")
        paths = (option.rule for option in OPTIONS if option.rule and option.name in given)
        rules = tuple(filter(None, (_rule_class(path).checked(objective, arguments) for path in paths)))
        return cls(objective.n_items, size, rules) if rules else None

    def on_top_of(self, kept: "Constraints | None") -> Self:
        """These and a model's own."""
        return self if kept is None else replace(self, rules=kept.rules + self.rules)

    def saved_arguments(self) -> dict[str, Any]:
        """The arguments of `fit` that give these again."""
        return {name: value for rule in self.rules for name, value in rule.saved_arguments().items()}

    @cached_property
    def narrows(self) -> bool:
        return any(rule.narrows for rule in self.rules)

    @cached_property
    def may_end_short(self) -> bool:
        return any(rule.may_end_short for rule in self.rules)

    @cached_property
    def fills(self) -> bool:
        return all(rule.fills for rule in self.rules)

    @cached_property
    def has_minimum(self) -> bool:
        return any(rule.has_minimum for rule in self.rules)

    @cached_property
    def min_gain(self) -> float:
        return max(rule.least_gain() for rule in self.rules)

    @cached_property
    def gain_factors(self) -> Array | None:
        return next((factors for rule in self.rules if (factors := rule.gain_factors()) is not None), None)

    def open_items(self, chosen: Array, size: int | None = None) -> Array:
        """A mask of the items that may join these, in a selection that grows to `size` at most."""
        is_open = np.ones(self.n_items, bool)
        is_open[chosen] = False
        for rule in self.rules:
            if (closed := rule.closed(chosen, _ALL, self.size if size is None else size, False)) is not None:
                _close(is_open, closed)
        return is_open

    def needed_items(self, chosen: Array) -> Array | None:
        """A mask of the items that would bring these nearer to a minimum; None once all minimums are met."""
        masks = [mask for rule in self.rules if (mask := rule.needed(chosen)) is not None]
        return np.logical_or.reduce(masks) if masks else None

    def allows(self, items: Array) -> bool:
        """Whether these items may be a selection, or the start of one."""
        return self._broken_rule(items) is None

    def is_met_by(self, items: Array) -> bool:
        """Whether these items may be a whole selection."""
        return self.allows(items) and self.needed_items(items) is None

    def check_feasible(self, fixed: Array, free: Array) -> None:
        """Refuse fixed items that break a rule, and rules that the items in the mask `free` cannot meet."""
        for rule in self.rules if self.has_minimum else ():  # Its own reason says more than the next one.
            rule.check_room(
                checks.NO_ITEMS, free | np.isin(np.arange(len(free)), fixed), self.size, owes_size=False
            )
        if broken := self._broken_rule(fixed):
            raise InfeasibleError(f"{_FIXED} {broken.violation(fixed, self.size)} or exclude some of them")
        for rule in self.rules:
            rule.check_room(fixed, free, self.size, owes_size=self.fills)
        fit = None if self.has_minimum else self.largest_fit(fixed, free)
        if fit is not None and len(fixed) + fit.most < self.size:
            warn_caller(
                f"per_category and the model's own caps together allow only {len(fixed) + fit.most} items, "
                f"so the selection has fewer than k={self.size}; raise the caps"
            )

    def largest_fit(self, chosen: Array, is_open: Array) -> LargestFit | None:
        """How many more items fit under two sets of caps. None unless there are two, and k must be reached.

        With one set, no pick can leave too little room for the rest.
        """
        caps = [rule for rule in self.rules if isinstance(rule, CategoryCaps)]
        return (
            largest_fit(caps[0], caps[1], chosen, is_open)
            if len(caps) == 2 and not self.may_end_short
            else None
        )

    def start(self, chosen: Array) -> "FeasibilityState":
        return FeasibilityState(self, chosen, self.open_items(chosen))

    def _broken_rule(self, items: Array) -> Constraint | None:
        for rule in self.rules:
            for at in range(len(items)):
                closed = rule.closed(items[:at], items[at:], self.size, only_last=at > 0)
                if closed is not None and closed.any():
                    return rule
        return None


def split_exclusions(
    constraints: Constraints | None, excluded: Array, required: Array = checks.NO_ITEMS
) -> tuple[Constraints | None, Array]:
    """Turn the rules that only bar items into exclusions, which keep the fastest searches."""
    if constraints is None:
        return None, excluded
    rules = []
    for rule in constraints.rules:
        if (barred := rule.excluded()) is None:
            rules.append(rule)
        else:
            excluded = np.union1d(excluded, barred) if len(excluded) else barred
            rule.check_room(required, Allowed(constraints.n_items, excluded).mask(), constraints.size, True)
    if len(rules) < len(constraints.rules):
        constraints = replace(constraints, rules=tuple(rules)) if rules else None
    return constraints, excluded


def allowed_items(objective: Objective, arguments: Mapping[str, Any]) -> Array:
    """The positions that neither `exclude` nor any rule among the arguments bars from the start."""
    n = objective.n_items
    excluded = np.union1d(checks.positions("exclude", arguments.get("exclude"), n), objective.barred_items())
    return Allowed(n, split_exclusions(Constraints.checked(objective, 0, arguments), excluded)[1]).items()


@dataclass
class FeasibilityState:
    """The items that one task has chosen, and the mask of those that the constraints leave open to it."""

    constraints: Constraints
    chosen: Array
    is_open: Array
    scales_gains: bool = False  # Whether greedy ranks by gain times the constraints' `gain_factors`.
    next_look_ahead: float = np.inf  # Until so many items are chosen, no pick can leave too little room.

    def copy(self, *, scales_gains: bool = False) -> Self:
        return replace(self, is_open=self.is_open.copy(), scales_gains=scales_gains)

    def look_ahead(self, allowed: Allowed | None = None) -> None:
        """Close the items that would leave no room for a whole selection, now and whenever it matters."""
        wanted = self.constraints.size - len(self.chosen)
        if allowed is not None:
            self.is_open &= allowed.mask()
        if wanted > 0 and (fit := self.constraints.largest_fit(self.chosen, self.is_open)) is not None:
            # A pick takes one from what is wanted, and at most two from what fits.
            self.next_look_ahead = len(self.chosen) + fit.most - wanted
            if fit.most <= wanted:
                self.is_open &= fit.is_usable

    def add(self, item: int) -> None:
        self.chosen, self.is_open[item] = np.append(self.chosen, item), False
        for rule in self.constraints.rules:
            if (closed := rule.closed(self.chosen, _ALL, self.constraints.size, only_last=True)) is not None:
                _close(self.is_open, closed)
        if len(self.chosen) >= self.next_look_ahead:
            self.look_ahead()

    def lowest(self, allowed: Allowed) -> int:
        """The first position that is both open and allowed, or -1."""
        mask = self.is_open & allowed.mask()
        return int(mask.argmax()) if mask.any() else -1

    @property
    def gain_factors(self) -> Array | None:
        return self.constraints.gain_factors if self.scales_gains else None
