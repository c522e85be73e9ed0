"""One file per objective, and the list of them: the only classes that a model file can ask for."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from metagreedy.protocol.objective import Objective

# A line here exports an objective, and lets it be saved and served. The names are part of the model format.
BUILT_IN = {
    "Capacitated": "capacitated",
    "Costs": "costs",
    "Coverage": "coverage",
    "Embedding": "embedding",
    "FacilityLocation": "facility_location",
    "FeatureBased": "feature_based",
    "GenreRatings": "genre_ratings",
    "GraphCut": "graph_cut",
    "LogDet": "log_det",
    "Mixture": "mixture",
    "Modular": "modular",
    "Proximity": "proximity",
    "Roads": "roads",
    "SaturatedCoverage": "saturated_coverage",
}


def built_in(name: str) -> "type[Objective]":
    found: type[Objective] = getattr(import_module(f"{__name__}.{BUILT_IN[name]}"), name)
    return found


def is_built_in(objective: "Objective") -> bool:
    """A subclass is not: its behaviour is the user's code."""
    name = type(objective).__name__
    return name in BUILT_IN and type(objective) is built_in(name)
