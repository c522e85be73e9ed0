"""`metagreedy evaluate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from metagreedy.cli.cluster import connect
from metagreedy.cli.commands import flag
from metagreedy.cli.judging import SPLIT, JudgingFlags, show_notes
from metagreedy.cli.reading_flags import Files, ModelPath, NewTaskFlags, load_model
from metagreedy.cli.safe_text import printable
from metagreedy.cli.terminal import progress_bar

if TYPE_CHECKING:
    from metagreedy.evaluation.held_out import Parts
    from metagreedy.model.model import Model


def evaluate(
    model_path: ModelPath,
    files: Files,
    judging: JudgingFlags,
    reading: NewTaskFlags,
    methods: Annotated[
        str | None,
        typer.Option(
            metavar="NAMES",
            help="The methods to set beside the model, with commas, or none. By default refined, shortlist, "
            "meta-greedy, randomized, greedy-train and random.",
        ),
    ] = None,
    train: Annotated[
        list[str] | None, flag(SPLIT, "FILE", "Past tasks for the other methods. By default FILE is split.")
    ] = None,
) -> None:
    """Show what a model is worth, beside full greedy and the other methods.

    Tasks that the model was trained on are never judged. If FILE has no others, it is split by time or by
    user, and the model's method is trained again on one part.

    Examples:
      metagreedy evaluate city.mg next-week.csv --report report.html
      metagreedy evaluate city.mg next-week.csv --train pickups.csv --time-budget 0.3ms
      metagreedy evaluate films.mg new-users.csv --methods none --format json
    """
    from metagreedy.evaluation import evaluate as evaluation
    from metagreedy.evaluation.held_out import parts_for_evaluation

    time_budget, rule = judging.seconds(), judging.rule()
    judging.check_report([model_path, *files, *(train or [])])
    model = load_model(model_path)
    if methods is None:
        rivals = [method for method in evaluation.USUAL_METHODS if method != model.method]
    else:
        rivals = [] if methods == "none" else evaluation.checked_methods(map(str.strip, methods.split(",")))
    data = reading.read(files, model, seed=rule.seed)
    past = reading.read(train, model, seed=rule.seed) if train else None
    parts = parts_for_evaluation(model, data, past, rule, with_rivals=bool(rivals))
    show_notes(parts.notes)
    name = printable(Path(model_path).name)
    with connect(judging.scheduler) as client, progress_bar("Training") as progress:
        models = {} if parts.model_has_seen_test else {f"{name} ({model.method})": model}
        models |= _trained(model, parts, rivals, progress, seed=rule.seed, client=client)
        result = evaluation.evaluate(
            models, parts.test.tasks, time_budget=time_budget, client=client, progress=progress
        )
    title = f"{name} on {', '.join(Path(file).name for file in files[:3])}{', ...' * (len(files) > 3)}"
    judging.show(result, parts.test, title, parts.notes)


def _trained(
    model: "Model", parts: "Parts", rivals: list[str], progress: Any, **more: Any
) -> dict[str, "Model"]:
    """The other methods with the model's sizes, after its own method if that must be trained again."""
    from metagreedy.evaluation.evaluate import fit_each
    from metagreedy.evaluation.held_out import inherited_settings

    if parts.training is None:
        return {}
    objective, tasks = parts.training.objective, parts.training.tasks
    settings = inherited_settings(model, parts.training) | more
    # A baseline has no personal picks for the other methods to copy.
    is_baseline = model.method in ("two-stage", "greedy-train", "random")
    settings["core"] = max(len(settings["pin"]), model.k * 4 // 5) if is_baseline else model.n_shared
    own = {}
    if parts.model_has_seen_test:
        size = None if model.shortlist is None else len(model.shortlist)
        own = fit_each(objective, tasks, [model.method], progress, shortlist=size, **settings)
    return own | fit_each(
        objective, tasks, [name for name in rivals if name not in own], progress, **settings
    )
