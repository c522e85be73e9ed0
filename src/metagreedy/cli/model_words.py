"""What a model holds, in plain words. The library's and the paper's names follow in brackets."""

from typing import Any

from metagreedy.constraints.combined import Constraints
from metagreedy.contracts.capabilities import goal_of, unwrapped
from metagreedy.contracts.objective import Objective
from metagreedy.forecast.registry import find_forecast
from metagreedy.model.model import Model
from metagreedy.objectives.capacity.capacitated import Capacitated
from metagreedy.objectives.points.proximity import Proximity
from metagreedy.objectives.travel.costs import Costs
from metagreedy.objectives.travel.roads import Roads
from metagreedy.wording import amount, counted, listed

_GOALS = {
    "Proximity": "sites near the demand",
    "FacilityLocation": "a good item for every client",
    "GenreRatings": "a well-rated item in each genre that a user likes",
    "Embedding": "an item like every vector of a task",
    "Coverage": "cover as much as possible",
}
_METHODS = {
    "refined": "a fixed core, improved by swaps (refined)",
    "shortlist": "shared picks from a learned list (shortlist)",
    "meta-greedy": "the better of core first and personal picks first (meta-greedy, the paper's Algorithm 3)",
    "core-first": "the core is chosen before any personal pick (core-first, the paper's Algorithm 1)",
    "personal-first": "the core is chosen after the personal picks (personal-first, the paper's Algorithm 2)",
    "randomized": "core and personal picks take turns at random (randomized, the paper's Algorithm 4)",
    "two-stage": "all picks come from a learned list (two-stage, by Replacement-Greedy)",
    "exact": "the best core for the training tasks (exact)",
    "greedy-train": "one fixed selection for all tasks (greedy-train)",
    "random": "one fixed selection, drawn at random (random)",
}
_VALUES = {
    "value": "mean value {}",
    "planned_value": "{} with the personal picks made while training (planned value)",
    "beta": "{} from the first core alone (the paper's beta)",
    "gamma": "{} from the first personal picks alone (the paper's gamma)",
    "upper_bound": "at most {} is possible (upper bound)",
}


def goal(model: Model) -> str:
    objective, reading = model.objective, model.metadata.get("reading")
    if isinstance(reading, dict) and reading.get("additive"):
        return f"the highest total score of the selected items ({type(objective).__name__}, additive)"
    source, sought = unwrapped(objective), goal_of(objective)
    name = type(source).__name__
    text = _GOALS.get(name, "the highest value")
    if description := sought.description():
        text = description
    elif isinstance(source, Proximity):
        text += f", by a score that fades over {amount(source.scale, sought.unit)}"
    if isinstance(source, Proximity):
        text += ", in straight lines" if source.metric == "euclidean" else ", along a grid"
        name += f", metric: {source.metric}, decay: {source.decay}"
    elif isinstance(source, Roads):
        text += ", along roads"
    return f"{text} ({name})"


def result(model: Model) -> str:
    line = model.metadata.get("_costs")
    return line[0].lower() + line[1:] if isinstance(line, str) and line else ""


def items(objective: Objective) -> str:
    source = unwrapped(objective)
    text = f"{objective.n_items:,} to choose from"
    if isinstance(source, Roads):
        return f"{text}, on {len(source.nodes):,} nodes and {len(source.edges):,} one-way edges"
    return f"{text}, for {counted(source.n_places, 'place')}" if isinstance(source, Costs) else text


def limits(model: Model) -> list[str]:
    """What every selection of this model keeps to."""
    objective, settings, found = model.objective, model.settings, []
    source = unwrapped(objective)
    if isinstance(objective, Capacitated):
        sizes = dict.fromkeys(map(amount, (objective.capacity.min(), objective.capacity.max())))
        found.append(f"a site serves at most {' to '.join(sizes).replace('-', 'any amount')} (Capacitated)")
    if isinstance(source, Costs) and source.unserved is not None:
        found.append("demand may go unserved, at a price")
    if constraints := Constraints.checked(objective, model.k, settings):
        found += [rule.description() for rule in reversed(constraints.rules)]
    for words, positions in (("always in", model.pinned), ("never in", model.banned)):
        if len(positions):
            found.append(f"{words}: {listed((objective.ids[at] for at in positions.tolist()), 10)}")
    return found


def method(model: Model) -> str:
    return _METHODS.get(model.method, model.method)


def forecast(facts: dict[str, Any] | None) -> list[str]:
    if facts is None or (found := find_forecast(facts["kind"])) is None:
        return []
    return found.describe(facts)


def training(model: Model) -> list[str]:
    record = model.training
    story = [counted(record.n_tasks, "task")]
    if record.order is not None:
        story.append(f"the best start was {record.order}")
    if record.swaps is not None:
        story.append(f"{counted(record.swaps, 'swap')} kept")
    if goal_of(model.objective).minimises_cost:  # Its values hold an arbitrary constant
        return [", ".join(story)]
    values = [(text, getattr(record, name)) for name, text in _VALUES.items()]
    return [", ".join(story), *(text.format(f"{value:.6g}") for text, value in values if value is not None)]
