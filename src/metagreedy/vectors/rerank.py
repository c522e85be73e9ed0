"""`rerank`: a relevant and diverse top k, by maximal marginal relevance (MMR) or a greedy DPP.

The algorithms and their references are in `kernels.vectors.rerank`.
"""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from metagreedy.constraints.categories import Categories
from metagreedy.constraints.options import PerCategory
from metagreedy.errors import InputError
from metagreedy.inputs import checks
from metagreedy.inputs.items import MAX_ITEMS
from metagreedy.kernels.shared.jit import LARGEST, Array
from metagreedy.kernels.vectors import rerank as rules
from metagreedy.objectives.tables.modular import Modular
from metagreedy.objectives.vectors.similarity import dense_vectors
from metagreedy.search.selection import Selection

_RULES = {"dpp": rules.greedy_dpp, "mmr": rules.maximal_marginal_relevance}
_POSITIONS = Modular(MAX_ITEMS)
_NO_CAPS = np.empty(0, np.int64)


def rerank(
    vectors: Any,
    relevance: Any,
    k: int,
    *,
    diversity: float = 0.5,
    rule: str = "dpp",
    categories: Iterable[Hashable] | None = None,
    per_category: PerCategory | None = None,
) -> Selection:
    """Choose k of a search's candidates, relevant ones first, but not many that say the same.

    Both rules are greedy heuristics, and neither has a guarantee. The first pick is the most relevant.

    Args:
        vectors: (n, d), one row per candidate. Only their directions count.
        relevance: A number per candidate, higher for better ones. It may be negative.
        k: How many to choose. With fewer candidates, all are returned, in the rule's order.
        diversity: From 0, which sorts by relevance, to 1, which ignores it after the first pick.
        rule: "dpp" picks the largest (1 - diversity) z + diversity log r. Here z is the relevance in standard
            deviations from the mean, and r is the squared sine of the angle to the span of the picks. With
            any diversity it takes a duplicate only when nothing else is left. "mmr" picks the largest
            (1 - diversity) relevance - diversity (the largest cosine with a pick), so it suits relevances
            on the scale of cosines.
        categories: A label for each candidate, in their order, such as its document or brand.
        per_category: The most picks from one category: one number for all, or a mapping from labels, which
            may name some that no candidate has. Fewer than k are returned if the caps allow no more.

    Returns:
        A Selection. Its `gains` are the picks' scores under the rule, which may be negative.

    Raises:
        InputError: If a number is not finite, the lengths differ, or a setting is out of range.

    Example:
        >>> mg.rerank([[1, 0], [1, 0], [0, 1]], [0.9, 0.8, 0.3], 2).items.tolist()
        [0, 2]
        >>> mg.rerank(np.eye(3), [9, 8, 3], 3, categories=["a", "a", "b"], per_category=1).items.tolist()
        [0, 2]
    """
    search = _RULES[checks.one_of("rule", rule, _RULES)]
    diversity, k = checks.real_number("diversity", diversity, high=1.0), checks.whole_number("k", k, 0)
    rows, relevance = _checked(vectors, relevance)
    lengths = rules.lengths_of(rows)
    if not lengths.max(initial=0) <= LARGEST:
        checks.check_values("vectors", rows, signed=True)
    size, order = min(k, len(rows)), np.argsort(-relevance, kind="stable")
    codes, room, by_relevance = _NO_CAPS, _NO_CAPS, order
    if categories is not None or per_category is not None:
        groups, room = _checked_caps(categories, per_category, len(rows))
        codes = groups.codes
        size, order = min(k, int(np.minimum(room, groups.counts(order)).sum())), order[room[codes[order]] > 0]
        by_relevance = order if diversity else order[groups.ranks(order) < room[codes[order]]]
    merits = (1 - diversity) * (_standardised(relevance) if rule == "dpp" else relevance)
    picks, evaluations = by_relevance[:size].copy(), 0
    scores = merits[picks]
    if diversity and size:
        evaluations = search(rows, lengths, order, merits, diversity, codes, room, picks, scores)
    # A pick with a negative score is still a real pick. Marking all as fixed keeps any from counting as idle.
    shared = np.zeros(size, bool)
    return Selection(_POSITIONS, picks, scores, float(scores.sum()), shared, evaluations, n_fixed=size)


def _checked(vectors: Any, relevance: Any) -> tuple[Array, Array]:
    """Check both inputs. They may be empty, because a search can find nothing."""
    values = np.array(checks.numbers("relevance", relevance), np.float64)
    if not values.size and not checks.numbers("vectors", vectors).size:
        return checks.read_only(np.empty((0, 1))), np.empty(0)
    rows = dense_vectors(vectors)
    if values.shape not in ((len(rows),), (len(rows), 1), (1, len(rows))):
        checks.wrong_shape("relevance", values.shape, f"({len(rows)},), with one number per vector")
    checks.check_values("relevance", values, signed=True)
    return checks.read_only(np.ascontiguousarray(rows)), values.reshape(-1)


def _checked_caps(categories: Any, per_category: PerCategory | None, n: int) -> tuple[Categories, Array]:
    """Return the candidates' categories, and a new array of their caps."""
    if categories is None or per_category is None:
        given, missing = ("categories", "per_category")[:: -1 if categories is None else 1]
        raise InputError(f"{given} was given without {missing}; pass both or neither")
    if isinstance(categories, str | Mapping) or not np.iterable(categories):
        raise InputError(
            f"categories must list a label for each candidate, not be a {type(categories).__name__}"
        )
    # A search's results keep the index of the whole collection, so labels are always taken by position.
    labels = categories if isinstance(categories, list | np.ndarray) else list(categories)
    if len(labels) != n:
        raise InputError(f"categories has {len(labels)} labels for {n} candidates; pass one per candidate")
    if not n:
        return Categories([], _NO_CAPS), _NO_CAPS
    groups = Categories.checked(Modular(n), labels)
    if isinstance(per_category, Mapping):  # One mapping serves every search, whichever categories it finds.
        found = set(groups.names)
        per_category = {label: cap for label, cap in per_category.items() if label in found}
    return groups, groups.checked_numbers("per_category", per_category, default=n).astype(np.int64)


def _standardised(values: Array) -> Array:
    """In standard deviations from the mean, or all 0 if they do not differ."""
    if not len(values) or not (width := values.max() - values.min()):
        return np.zeros(len(values))
    # Squares of tiny or huge numbers would leave the range of a double.
    centred = (values - values[0]) / width
    centred -= centred.mean()
    found: Array = centred / np.sqrt((centred * centred).mean())
    return found
