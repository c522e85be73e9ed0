"""The built-in objectives, in a folder per family. A model file can ask only for those listed here."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from metagreedy.contracts.objective import Objective

# A line here exports an objective, and lets it be saved and served. The names are part of the model format.
BUILT_IN = {
    "Capacitated": "capacity.capacitated",
    "Costs": "travel.costs",
    "Coverage": "tables.coverage",
    "Embedding": "vectors.embedding",
    "FacilityLocation": "tables.facility_location",
    "FeatureBased": "tables.feature_based",
    "GenreRatings": "tables.genre_ratings",
    "GraphCut": "tables.graph_cut",
    "LogDet": "vectors.log_det",
    "MarketShare": "market_share",
    "Mixture": "mixture",
    "Modular": "tables.modular",
    "Proximity": "points.proximity",
    "Roads": "travel.roads",
    "SaturatedCoverage": "tables.saturated_coverage",
}


def built_in(name: str) -> "type[Objective]":
    found: type[Objective] = getattr(import_module(f"{__name__}.{BUILT_IN[name]}"), name)
    return found


def is_built_in(objective: "Objective") -> bool:
    """A subclass is not: its behaviour is the user's code."""
    name = type(objective).__name__
    return name in BUILT_IN and type(objective) is built_in(name)
