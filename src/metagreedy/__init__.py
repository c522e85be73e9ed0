"""Learn a shared core from past "choose k of n" tasks, and personalise it for a new one."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from metagreedy import thread_variables as _thread_variables  # noqa: F401 (it limits libraries' threads)
from metagreedy.objectives import BUILT_IN as _BUILT_IN
from metagreedy.version import __version__ as __version__

if TYPE_CHECKING:
    from metagreedy.contracts.objective import Objective as Objective
    from metagreedy.contracts.state import State as State
    from metagreedy.data.dataset import Dataset as Dataset
    from metagreedy.data.new_tasks import read_tasks as read_tasks
    from metagreedy.data.partitions import read_partitioned as read_partitioned
    from metagreedy.data.places.read import read_places as read_places
    from metagreedy.data.scores.long_table import read_table as read_table
    from metagreedy.data.scores.ratings import read_ratings as read_ratings
    from metagreedy.errors import InputError as InputError
    from metagreedy.errors import ModelFileError as ModelFileError
    from metagreedy.evaluation.compare import compare as compare
    from metagreedy.evaluation.evaluate import Evaluation as Evaluation
    from metagreedy.evaluation.evaluate import evaluate as evaluate
    from metagreedy.evaluation.score import Score as Score
    from metagreedy.evaluation.tune import Tuning as Tuning
    from metagreedy.evaluation.tune import tune as tune
    from metagreedy.model.fit import fit as fit
    from metagreedy.model.fit import upper_bound as upper_bound
    from metagreedy.model.model import Model as Model
    from metagreedy.model.selector import Selector as Selector
    from metagreedy.model.storage import load as load
    from metagreedy.objectives.capacity.capacitated import Capacitated as Capacitated
    from metagreedy.objectives.custom import Custom as Custom
    from metagreedy.objectives.market_share import MarketShare as MarketShare
    from metagreedy.objectives.mixture import Mixture as Mixture
    from metagreedy.objectives.points.proximity import Proximity as Proximity
    from metagreedy.objectives.tables.coverage import Coverage as Coverage
    from metagreedy.objectives.tables.facility_location import FacilityLocation as FacilityLocation
    from metagreedy.objectives.tables.feature_based import FeatureBased as FeatureBased
    from metagreedy.objectives.tables.genre_ratings import GenreRatings as GenreRatings
    from metagreedy.objectives.tables.graph_cut import GraphCut as GraphCut
    from metagreedy.objectives.tables.modular import Modular as Modular
    from metagreedy.objectives.tables.saturated_coverage import SaturatedCoverage as SaturatedCoverage
    from metagreedy.objectives.travel.costs import Costs as Costs
    from metagreedy.objectives.travel.roads import Roads as Roads
    from metagreedy.objectives.vectors.embedding import Embedding as Embedding
    from metagreedy.objectives.vectors.log_det import LogDet as LogDet
    from metagreedy.report.page import write_report as write_report
    from metagreedy.search.diagnosis import check_objective as check_objective
    from metagreedy.search.maximize import maximize as maximize
    from metagreedy.search.selection import Selection as Selection
    from metagreedy.siting.assign import assign as assign
    from metagreedy.siting.cheapest import cheapest as cheapest
    from metagreedy.siting.fewest import fewest as fewest
    from metagreedy.training.guarantees import core_first_guarantee as core_first_guarantee
    from metagreedy.training.guarantees import meta_greedy_guarantee as meta_greedy_guarantee
    from metagreedy.training.guarantees import personal_first_guarantee as personal_first_guarantee
    from metagreedy.training.guarantees import randomized_guarantee as randomized_guarantee
    from metagreedy.training.record import Training as Training
    from metagreedy.vectors.rerank import rerank as rerank
    from metagreedy.vectors.summarize import summarize as summarize

# Public names load on first use, so that `import metagreedy` pays for neither Numba nor Polars.
_HOMES = {
    "assign": "siting.assign",
    "cheapest": "siting.cheapest",
    "fewest": "siting.fewest",
    "Dataset": "data.dataset",
    "read_partitioned": "data.partitions",
    "read_places": "data.places.read",
    "read_ratings": "data.scores.ratings",
    "read_table": "data.scores.long_table",
    "read_tasks": "data.new_tasks",
    "InputError": "errors",
    "ModelFileError": "errors",
    "Evaluation": "evaluation.evaluate",
    "compare": "evaluation.compare",
    "evaluate": "evaluation.evaluate",
    "Score": "evaluation.score",
    "Tuning": "evaluation.tune",
    "tune": "evaluation.tune",
    "fit": "model.fit",
    "upper_bound": "model.fit",
    "Model": "model.model",
    "Training": "training.record",
    "load": "model.storage",
    "Objective": "contracts.objective",
    "State": "contracts.state",
    "Selector": "model.selector",
    "Custom": "objectives.custom",
    "check_objective": "search.diagnosis",
    "write_report": "report.page",
    "maximize": "search.maximize",
    "Selection": "search.selection",
    "summarize": "vectors.summarize",
    "rerank": "vectors.rerank",
    "core_first_guarantee": "training.guarantees",
    "personal_first_guarantee": "training.guarantees",
    "meta_greedy_guarantee": "training.guarantees",
    "randomized_guarantee": "training.guarantees",
} | {name: f"objectives.{module}" for name, module in _BUILT_IN.items()}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'metagreedy' has no attribute {name!r}")
    globals()[name] = found = getattr(import_module(f"metagreedy.{_HOMES[name]}"), name)
    return found


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
