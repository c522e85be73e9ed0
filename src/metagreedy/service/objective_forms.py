"""Which form each built-in objective's tasks take, and what one look at all items costs for such a task."""

from collections.abc import Callable
from typing import Any

from metagreedy.model.model import Model
from metagreedy.objectives.facility_location import FacilityLocation
from metagreedy.objectives.modular import Modular
from metagreedy.objectives.protocol import Objective
from metagreedy.service.forms import EXAMPLE_SIZE, Cost, Form, ItemRows, Parts, Rows, Weights

FormOf = Callable[[Any, Objective], Form]

# The weights, and the few arrays of that length which a state keeps.
_BYTES_PER_WEIGHT = 32


def form_for(model: Model) -> Form:
    reading, objective = model.metadata.get("reading"), model.objective
    if isinstance(objective, FacilityLocation) and isinstance(reading, dict) and reading.get("additive"):
        return ItemRows("scores that add up, as {id: score} objects", objective, Cost(), additive=True)
    return _form_of(objective, objective)


def _form_of(objective: Objective, named: Objective) -> Form:
    """Items go by the ids of `named`: a part of a mixture may have none of its own."""
    return _FORMS[type(objective).__name__](objective, named)


def _proximity(objective: Any, named: Objective) -> Form:
    pair = "latitude, longitude" if objective.geographic else "x, y"
    meaning = f"a list of points, all [{pair}] or all [{pair}, weight]"
    # The tree usually spares nearly all of these scores, but a task can be built to defeat it.
    return Rows(meaning, (2, 3), objective.sites[:EXAMPLE_SIZE], Cost(work_per_number=objective.n_items / 2))


def _embedding(objective: Any, named: Objective) -> Form:
    vectors = objective._arguments()["vectors"]
    meaning = f"a list of query vectors, each of {vectors.shape[1]:,} numbers"
    return Rows(meaning, vectors.shape[1:], vectors[:1], Cost(work_per_number=objective.n_items))


def _genre_ratings(objective: Any, named: Objective) -> Form:
    copies = max(1, int(objective.genres.sum(axis=1).max()))  # A rating is stored once for each genre.
    cost = Cost(work_per_number=copies + objective.genres.shape[1], memory_per_number=64 * copies)
    return ItemRows("a list of users, each an {id: rating} object", named, cost)


def _facility_location(objective: Objective, named: Objective) -> Form:
    return ItemRows("a list of clients, each an {id: score} object", named, Cost())


def _per_item(argument: str | None) -> FormOf:
    """`argument` names the matrix that a search reads."""

    def form(objective: Objective, named: Objective) -> Form:
        work = 0 if argument is None else objective._arguments()[argument].size
        return _weights("item, by its id", named, work)

    return form


def _per_column(argument: str, noun: str) -> FormOf:
    def form(objective: Objective, named: Objective) -> Form:
        matrix = objective._arguments()[argument]
        if argument == "similarity" and matrix.shape[1] == objective.n_items:
            return _per_item(argument)(objective, named)
        # Columns have no ids, and so go by their positions, as items without ids do.
        return _weights(f"{noun}, by its number from 0", Modular(matrix.shape[1]), matrix.size)

    return form


def _weights(each: str, columns: Objective, work: int) -> Form:
    cost = Cost(work=work + columns.n_items, memory=_BYTES_PER_WEIGHT * columns.n_items)
    return Weights(f"a weight for each {each}; null for all ones", columns, cost)


def _mixture(objective: Objective, named: Objective) -> Form:
    return Parts([_form_of(part, named) for part in objective._arguments()["parts"]])


_FORMS: dict[str, FormOf] = {
    "Coverage": _per_column("covers", "concept"),
    "Embedding": _embedding,
    "FacilityLocation": _facility_location,
    "FeatureBased": _per_column("features", "feature"),
    "GenreRatings": _genre_ratings,
    "GraphCut": _per_item("similarity"),
    "LogDet": _per_item("vectors"),
    "Mixture": _mixture,
    "Modular": _per_item(None),
    "Proximity": _proximity,
    "SaturatedCoverage": _per_column("similarity", "client"),
}
