"""The built-in objectives by name: the only classes that a model file can ask for."""

from importlib import import_module

from metagreedy.objectives.protocol import Objective

# The names are part of the model format.
BUILT_IN = {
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
    "SaturatedCoverage": "saturated_coverage",
}
# The only arguments that may be sparse in a file: their constructors never make them dense.
KEPT_SPARSE = ("covers", "features", "similarity")


def built_in(name: str) -> type[Objective]:
    found: type[Objective] = getattr(import_module(f"metagreedy.objectives.{BUILT_IN[name]}"), name)
    return found


def is_built_in(objective: Objective) -> bool:
    """A subclass is not: its behaviour is the user's code."""
    name = type(objective).__name__
    return name in BUILT_IN and type(objective) is built_in(name)
