"""Training several methods on the same tasks, and judging them side by side."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from metagreedy.contracts.objective import Objective, checked_objective
from metagreedy.contracts.progress import Progress
from metagreedy.errors import InputError
from metagreedy.evaluation.evaluate import Evaluation, checked_budget, judge
from metagreedy.evaluation.held_out_set import HeldOutSet, listed
from metagreedy.forecast.registry import ignores_starts
from metagreedy.inputs import checks
from metagreedy.model.fit import METHODS, TAKEN_BY, fit
from metagreedy.model.model import Model

USUAL_METHODS = ("refined", "shortlist", "meta-greedy", "randomized", "greedy-train", "random")
# A shortlist cannot choose ahead, and the baselines of choosing ahead need no training of their own.
_USUAL_METHODS_AHEAD = ("refined", "meta-greedy")


def compare(
    objective: Objective,
    training: Iterable[Any],
    held_out: Iterable[Any],
    *,
    k: int,
    core: int | None = None,
    methods: Iterable[str] = USUAL_METHODS,
    ahead: bool = False,
    starts: Any = None,
    held_out_starts: Any = None,
    groups: Any = None,
    held_out_groups: Any = None,
    known: float | None = None,
    within: float | None = None,
    time_budget: float | None = None,
    client: Any = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Evaluation:
    """Train several methods on some tasks, and `evaluate` them all on others.

    `Dataset.split` makes two such parts, by time or by user.

    Args:
        objective: The items, and how a selection of them is scored.
        training: The tasks to learn from.
        held_out: The tasks to judge on. Each counts once, whatever `weights` the training tasks have.
        k: Items per selection.
        core: How many of them are shared; by default 80%, rounded down.
        methods: Names of `fit`'s methods. The verdict is on the first. With `ahead` the usual list is cut
            to "refined" and "meta-greedy".
        ahead: Train to choose before each task is known, and judge so.
        starts: With `ahead`, when each training window begins.
        held_out_starts: With `ahead`, when each held-out window begins.
        groups, held_out_groups: With `ahead` on sales, which shop each of those tasks is of.
        known: With `ahead` on ratings, how many ratings each user shows, or what share; by default half.
        within: The distance or cost for `Score.share_within`, as in `evaluate`.
        time_budget: The seconds that you can spend on a task, for the verdict.
        client: A Dask client, to train and measure on its workers. The tasks may then be Dask bags.
        progress: Called now and then with (stage, steps done, steps in all).
        **settings: More arguments of `fit`, such as `shortlist`, `seed`, `weights`, `pin` and `ban`.

    Returns:
        An `Evaluation`, with a `Score` for each method and baseline. Its findings warn if some held-out
        tasks are training tasks too.

    Raises:
        InputError: If every held-out task is a training task, or as `fit` and `evaluate` do.

    Example:
        >>> past, new = [[5, 1, 0], [5, 0, 2]], [[4, 3, 0], [4, 0, 3]]
        >>> found = mg.compare(mg.Modular(3), past, new, k=2, core=1, methods=["refined", "greedy-train"])
        >>> {name: score.value for name, score in found.scores.items()}
        {'refined': 7.0, 'greedy-train': 5.5, 'full greedy': 7.0}
    """
    test_set = HeldOutSet.of(
        checked_objective(objective),
        held_out,
        ahead=ahead,
        starts=held_out_starts,
        groups=held_out_groups,
        known=known,
        seed=settings.get("seed", 0),
        within=within,
        client=client,
        progress=progress,
    )
    names = checked_methods(_USUAL_METHODS_AHEAD if test_set.ahead and methods is USUAL_METHODS else methods)
    time_budget, past = checked_budget(time_budget), listed(training, client)
    if test_set.ahead and starts is not None and test_set.starts is None and not ignores_starts(objective):
        raise InputError("starts is given, so pass held_out_starts too: when each held-out task begins")
    if groups is not None and test_set.ahead and held_out_groups is None:
        raise InputError("groups is given, so pass held_out_groups too: the shop of each held-out task")
    warnings = test_set.leak_warnings(past, is_training=training is held_out)
    settings |= {
        "k": k,
        "core": core,
        "client": client,
        "ahead": test_set.ahead,
        "starts": starts,
        "groups": groups,
    }
    found = judge(fit_each(objective, past, names, progress, **settings), test_set, time_budget)
    return replace(found, findings=(*warnings, *found.findings))


def fit_each(
    objective: Objective, tasks: Any, methods: Sequence[str], progress: Progress | None, **settings: Any
) -> dict[str, Model]:
    if "method" in settings:
        raise InputError(f"method={settings['method']!r} does not apply here; pass a list as methods=")
    models, settings = {}, reusable(settings)
    for done, method in enumerate(methods):
        if progress is not None:
            progress("training", done, len(methods))
        models[method] = fit(objective, tasks, method=method, **settings_for(method, settings))
    return models


def settings_for(method: str, settings: dict[str, Any]) -> dict[str, Any]:
    """Return the settings without those, such as `time_limit`, that only other methods take."""
    return {name: given for name, given in settings.items() if method in TAKEN_BY.get(name, METHODS)}


def reusable(settings: dict[str, Any]) -> dict[str, Any]:
    """Turn iterators into lists, since the first `fit` would use up an iterator of pins or bans."""
    return {name: list(given) if hasattr(given, "__next__") else given for name, given in settings.items()}


def checked_methods(methods: Iterable[str]) -> list[str]:
    names = [] if isinstance(methods, str) or not isinstance(methods, Iterable) else list(methods)
    if not names:
        raise InputError(f"methods is {methods!r}; pass a list such as ['refined', 'greedy-train']")
    return list(dict.fromkeys(checks.one_of("methods", name, METHODS) for name in names))
