"""The train-test split: which of the user's tasks are trained on, and which are held out."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metagreedy.contracts.capabilities import unwrapped
from metagreedy.contracts.objective import Objective
from metagreedy.data.dataset import Dataset, in_unfinished_period, last_times, left_out_sentence
from metagreedy.errors import InputError
from metagreedy.evaluation.fingerprint import FINGERPRINT_KEY, fingerprint, seen_in
from metagreedy.evaluation.held_out_set import TasksFromFiles
from metagreedy.forecast.registry import find_forecast, ignores_starts
from metagreedy.model.model import Model
from metagreedy.objectives.capacity.capacitated import Capacitated
from metagreedy.objectives.points.proximity import Proximity
from metagreedy.wording import counted, quoted

_FEWEST_TO_SPLIT = 10
_CHOSEN_ANEW = ("method", "core", "shortlist", "seed", "ahead")
# A training sample of this size takes seconds for each method.
_SAMPLE_POINTS, _SAMPLE_SCORES, _SAMPLE_LEAST_TASKS = 30_000, 300_000, 50


@dataclass(frozen=True)
class SplitRule:
    held_out: float
    by: str | None = None
    seed: int = 0
    max_tasks: int | None = None
    """The most tasks to train on. By default it follows from their size."""
    ahead: bool = False
    """Whether choices are made ahead, so that training may hold nothing that is later than a judged task."""


@dataclass(frozen=True)
class DataSplit:
    """A train-test split. `training` is None if nothing is to be trained, and `notes` explain the split."""

    training: Dataset | None
    test: Dataset
    model_has_seen_test: bool
    notes: list[str]


def seen_in_training(model: Model, data: Dataset, *, ahead: bool) -> NDArray[np.bool_]:
    """Which tasks the model is known to have been trained on. With `ahead`, earlier ones count too."""
    seen = np.zeros(len(data), bool)
    if ahead and model.forecast and model.forecast.last_start is not None and data.starts is not None:
        seen |= data.starts <= model.forecast.last_start
    if FINGERPRINT_KEY in model.metadata:
        seen |= seen_in(model.metadata[FINGERPRINT_KEY], data, or_earlier=ahead)
    return seen


def split_for_evaluation(
    model: Model, data: Dataset, past: Dataset | None, rule: SplitRule, *, with_rivals: bool
) -> DataSplit:
    """Hold out tasks that are in neither the model's training data nor that of the other methods."""
    notes, seen = [], seen_in_training(model, data, ahead=rule.ahead)
    if FINGERPRINT_KEY not in model.metadata:
        notes.append(
            "The model does not record its training data, so make sure that these tasks are new to it."
        )
    if past is not None:
        seen |= seen_in(fingerprint(past), data, or_earlier=rule.ahead)
        if seen.all():
            raise InputError(
                "every task shares its time, its content or a user with the training data; "
                "give new tasks, or leave out --train to have these split"
            )
    elif seen.all():
        split = split_for_retraining(model, data, rule)
        why = "The model was trained on these tasks, so its method is trained again without those held out."
        return replace(split, notes=[why, *split.notes])
    if seen.any():
        how = "overlap or precede" if rule.ahead and data.starts is not None else "overlap"
        notes.append(
            f"Of {counted(len(data), 'task')}, {seen.sum():,} {how} the training data and are not judged."
        )
    test = data.take(np.flatnonzero(~seen))
    if rule.ahead:
        test = _without_unfinished_period(test, 1, notes)
    if not with_rivals:
        return DataSplit(None, _with_left_out(test), False, notes)
    if past is None and 2 * seen.sum() >= model.training.n_tasks:
        past = data.take(np.flatnonzero(seen))
    if past is None:
        if len(test) < _FEWEST_TO_SPLIT:
            notes.append("There are too few tasks to train other methods on; --train gives them past tasks.")
            return DataSplit(None, _with_left_out(test), False, notes)
        past, test, how = _split(test, rule)
        notes.append(how)
        notes.append(
            "The other methods train on the rest, which may favour them; --train gives them the model's past."
        )
    training = _sample(past, rule, notes)
    return DataSplit(training, _with_left_out(test), False, notes)


def split_for_retraining(model: Model, data: Dataset, rule: SplitRule) -> DataSplit:
    """Split `data` for a model that is trained again, without the sites that only held-out events gave."""
    notes: list[str] = []
    training, test, how = _split(_without_unfinished_period(data, 2, notes) if rule.ahead else data, rule)
    known = model.metadata.get(FINGERPRINT_KEY)
    if known is not None and seen_in(known, test).any() and known.get("own_sites"):
        objective = _without_sites_of(model, test, training)
        training, test = replace(training, objective=objective), replace(test, objective=objective)
    notes.append(how)
    return DataSplit(_sample(training, rule, notes), _with_left_out(test), True, notes)


def inherited_settings(model: Model, data: Dataset) -> dict[str, Any]:
    """The arguments of `fit` that keep the model's k, optimizer and rules on `data.objective`."""
    old, new = model.objective, data.objective
    settings = {name: given for name, given in model.settings.items() if name not in _CHOSEN_ANEW}
    if new is not old:
        for name in ("pin", "ban"):
            settings[name] = new.positions([old.ids[item] for item in settings[name]])
        if settings.get("categories") is not None:
            settings["categories"] = [settings["categories"][item] for item in old.positions(new.ids)]
    return settings


def starts_of(data: Dataset) -> Any:
    """Return the starts for choosing ahead, if the tasks are windows. They must not overlap."""
    if not _is_timed(data):
        return None
    assert data.starts is not None
    if data.options.get("sample"):
        raise InputError("--ahead needs every window, in order, and --sample draws only some; leave it out")
    order = np.argsort(data.starts, kind="stable")
    starts, reached = data.starts[order], np.maximum.accumulate(last_times(data)[order])
    # Tasks with the same start never see each other. One that outlasts a later start would leak the future.
    before = np.searchsorted(starts, starts) - 1
    if len(clash := np.flatnonzero((before >= 0) & (reached[before] >= starts))):
        raise InputError(
            f"task {quoted(data.names[order[clash[0]]])} begins before an earlier one ends, so they cannot "
            "be taken in order; for --ahead, form tasks with --window and not by a column"
        )
    return data.starts


def timing_of(data: Dataset, prefix: str = "") -> dict[str, Any]:
    """Return the arguments `starts` and `groups` for choosing ahead, with a prefix to their names."""
    if data.starts is None and (forecast := find_forecast(data.objective.task_kind)) and forecast.group_noun:
        raise InputError("--ahead needs the date of each row; name their column with --time-column")
    return {f"{prefix}starts": starts_of(data), f"{prefix}groups": data.groups}


def _without_unfinished_period(data: Dataset, periods_needed: int, notes: list[str]) -> Dataset:
    """Leave out a last period that is not over, as it would lower every figure that is given per period.

    It stays if too few periods would be left without it.
    """
    is_unfinished = in_unfinished_period(data)
    if data.starts is None or not is_unfinished.any():
        return data
    if len(np.unique(data.starts[~is_unfinished])) < periods_needed:
        notes.append("Only a period that is not over can be judged, so the figures are for a part of one.")
        return data
    notes.append(
        f"The last period is not over, so it is not judged ({counted(is_unfinished.sum(), 'task')})."
    )
    return data.take(np.flatnonzero(~is_unfinished))


def _with_left_out(test: Dataset) -> Dataset:
    """Let the tasks carry their left-out demand into `evaluate` and `tune`, which take only a list."""
    if not test.left_out:
        return test
    return replace(test, tasks=TasksFromFiles(test.tasks, test.left_out, left_out_sentence(test)))


def _is_timed(data: Dataset) -> bool:
    return data.starts is not None and not ignores_starts(data.objective)


def _split(data: Dataset, rule: SplitRule) -> tuple[Dataset, Dataset, str]:
    in_order = rule.ahead and _is_timed(data)
    if in_order and rule.by == "user":
        raise InputError(
            "--ahead replays these tasks in order, so they are split by time; leave out --split-by"
        )
    training, test = data.split(rule.held_out, by="time" if in_order else rule.by, seed=rule.seed)
    by_time = (
        training.starts is not None and test.starts is not None and training.starts.max() < test.starts.min()
    )
    how = "the latest" if by_time else "drawn at random"
    return training, test, f"Held out: {len(test):,} of {counted(len(data), 'task')}, {how}."


def _sample(data: Dataset, rule: SplitRule, notes: list[str]) -> Dataset:
    most = rule.max_tasks
    if most is None and rule.ahead:  # A forecast needs all of its history.
        return data
    if most is None:
        scores = hasattr(data.tasks[0], "nnz")
        size = sum(task.nnz if scores else len(task) for task in data.tasks)
        allowed = _SAMPLE_SCORES if scores else _SAMPLE_POINTS
        most = max(_SAMPLE_LEAST_TASKS, len(data) * allowed // max(1, size))
    if most >= len(data):
        return data
    notes.append(
        f"For speed, training uses {most:,} of {counted(len(data), 'task')}; --max-tasks changes that."
    )
    if rule.ahead and _is_timed(data):
        return data.take(range(len(data) - most, len(data)))
    return data.take(np.sort(np.random.default_rng(rule.seed).choice(len(data), most, replace=False)))


def _without_sites_of(model: Model, test: Dataset, training: Dataset) -> Objective:
    """Return the objective without the sites that exist only because of a held-out event.

    Such a site leaks the test data, which would flatter every method, and full greedy most of all.
    """
    old = unwrapped(model.objective)
    if not isinstance(old, Proximity) or len(model.objective.barred_items()):
        return model.objective
    sites = old.sites @ (1, 1j)  # One number for each location.
    in_test, in_training = (
        np.isin(sites, np.concatenate([task[:, :2] for task in part.tasks]) @ (1, 1j))
        for part in (test, training)
    )
    keep = in_training | ~in_test
    keep[model.pinned] = keep[model.banned] = True
    kept = np.flatnonzero(keep).tolist()
    titles = old.titles and [old.titles[item] for item in kept]
    arguments: dict[str, Any] = old.saved_arguments() | {"sites": old.sites[keep]}
    fewer = Proximity(**arguments, ids=[old.ids[item] for item in kept], titles=titles)
    if isinstance(model.objective, Capacitated):
        return Capacitated(fewer, model.objective.capacity[keep])
    return fewer
