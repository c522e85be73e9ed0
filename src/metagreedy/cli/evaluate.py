"""`metagreedy evaluate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from metagreedy.cli.ahead_flags import check_same_window
from metagreedy.cli.cluster import connect
from metagreedy.cli.commands import flag
from metagreedy.cli.judging import SPLIT, JudgingFlags, show_notes
from metagreedy.cli.reading_flags import Files, ModelPath, NewTaskFlags, load_model, short_names
from metagreedy.cli.safe_text import printable
from metagreedy.cli.terminal import progress_bar
from metagreedy.errors import InputError

if TYPE_CHECKING:
    from metagreedy.evaluation.splitting import DataSplit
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
            "meta-greedy, randomized, greedy-train and random; with --ahead, none.",
        ),
    ] = None,
    train: Annotated[
        list[str] | None, flag(SPLIT, "FILE", "Past tasks for the other methods. By default FILE is split.")
    ] = None,
) -> None:
    """Show what a model is worth, beside full greedy and the other methods.

    Tasks that the model was trained on are never judged. If FILE has no others, it is split by time or by
    user, and the model's method is trained again on one part.

    Each task is taken as known when its picks are made. With --ahead the picks come first, and the model is
    set beside a fixed plan, greedy on what was known, popularity for ratings, and hindsight. Sales are
    replayed period by period, beside one range for the chain, each shop's own top k, and no core.

    Examples:
      metagreedy evaluate city.mg next-week.csv --report report.html
      metagreedy evaluate city.mg next-week.csv --train pickups.csv --time-budget 0.3ms
      metagreedy evaluate city.mg next-week.csv --ahead --limit 500m
      metagreedy evaluate range.mg sales.csv --ahead --max-moves 10 --report range.html
      metagreedy evaluate films.mg new-users.csv --ahead --known 10 --format json
    """
    from metagreedy.evaluation.evaluate import evaluate as judge
    from metagreedy.evaluation.splitting import split_for_evaluation, timing_of

    rule = judging.rule()
    judging.check_report([model_path, *files, *(train or [])])
    model = load_model(model_path)
    keywords, rivals = judging.keywords(model.objective), _rivals(model, methods, judging.ahead)
    data = reading.read(files, model, seed=rule.seed)
    past = reading.read(train, model, seed=rule.seed) if train else None
    if judging.ahead:
        timing_of(data)  # Tasks that cannot be replayed are refused before they are split.
        check_same_window(data, model)
    split = split_for_evaluation(model, data, past, rule, with_rivals=bool(rivals))
    if judging.ahead and model.forecast is None:
        if split.training is None:
            raise InputError(
                f"{model_path} was trained without --ahead, and there are too few tasks to learn a forecast "
                "from; train it with --ahead, or give past tasks with --train"
            )
        split.notes.append("The model was trained without --ahead, so it takes what is known as its task.")
    show_notes(split.notes)
    name = printable(Path(model_path).name)
    with connect(judging.scheduler) as client, progress_bar("Training") as progress:
        models = {} if split.model_has_seen_test else {f"{name} ({model.method})": model}
        models |= _trained(model, split, rivals, judging.ahead, progress, seed=rule.seed, client=client)
        keywords |= timing_of(split.test) if judging.ahead else {}
        result = judge(models, split.test.tasks, client=client, progress=progress, **keywords)
    title = f"{name} on {short_names(files)}"
    judging.show(result, split.test, title, split.notes)


def _rivals(model: "Model", methods: str | None, ahead: bool) -> list[str]:
    from metagreedy.evaluation.compare import USUAL_METHODS, checked_methods

    if methods not in (None, "none"):
        return checked_methods(map(str.strip, str(methods).split(",")))
    if ahead:  # The baselines come with a forecast, so there must be one.
        return [] if model.forecast else ["refined"]
    return [] if methods else [method for method in USUAL_METHODS if method != model.method]


def _trained(
    model: "Model", split: "DataSplit", rivals: list[str], ahead: bool, progress: Any, **more: Any
) -> dict[str, "Model"]:
    """The other methods with the model's sizes, after its own method if that must be trained again."""
    from metagreedy.evaluation.compare import fit_each
    from metagreedy.evaluation.splitting import inherited_settings, timing_of

    if (training := split.training) is None:
        return {}
    settings = inherited_settings(model, training) | more
    # A baseline has no personal picks for the other methods to copy.
    is_baseline = model.method in ("two-stage", "greedy-train", "random")
    settings["core"] = max(len(settings["pin"]), model.k * 4 // 5) if is_baseline else model.n_shared

    def trained(methods: list[str], ahead: bool, **sizes: Any) -> dict[str, "Model"]:
        timing = {"ahead": True, **timing_of(training)} if ahead else {}
        return fit_each(training.objective, training.tasks, methods, progress, **settings, **timing, **sizes)

    own = {}
    if split.model_has_seen_test:
        own = trained([model.method], model.forecast is not None, shortlist=model.settings.get("shortlist"))
    if ahead and model.forecast is None:
        return own | {f"{name}, trained ahead": rival for name, rival in trained(rivals, True).items()}
    return own | trained([name for name in rivals if name not in own], ahead)
