"""`metagreedy tune`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from metagreedy.cli.cluster import connect
from metagreedy.cli.judging import JudgingFlags, parse_share, show_notes
from metagreedy.cli.reading_flags import Files, ModelPath, NewTaskFlags, check_output, load_model
from metagreedy.cli.terminal import note, progress_bar
from metagreedy.errors import InputError


def tune(
    model_path: ModelPath,
    files: Files,
    judging: JudgingFlags,
    reading: NewTaskFlags,
    share: Annotated[
        str | None,
        typer.Option(
            "--share",
            metavar="SHARE",
            help="How much of full greedy's value to keep, such as 98%. The whole 95% interval must pass.",
        ),
    ] = None,
    fixed_core: Annotated[
        bool, typer.Option("--fixed-core", help="The shared items must be the same for every task.")
    ] = False,
    k: Annotated[
        int | None, typer.Option("-k", "--k", metavar="N", min=1, help="By default the model's.")
    ] = None,
    output: Annotated[
        str | None,
        typer.Option("-o", "--output", metavar="MODEL", help="Train the choice on all tasks, and save it."),
    ] = None,
) -> None:
    """Choose the core size and the method for a time budget or a share of the value.

    MODEL gives the items, the scoring, the pins and the bans. FILE is split by time or by user; each
    setting is trained on one part and measured on the other.

    With --ahead the core size is tuned for choosing before each task is known. That needs no goal, and
    --share is then of the best setting's value. For sales it shows what each size of core gains or costs.

    Examples:
      metagreedy tune city.mg pickups.csv --time-budget 0.5ms -o tuned.mg
      metagreedy tune city.mg pickups.csv --share 98% --fixed-core --report tuning.html
      metagreedy tune city.mg pickups.csv --ahead -o tuned.mg
    """
    from metagreedy.data.new_tasks import METADATA_KEY
    from metagreedy.evaluation.fingerprint import FINGERPRINT_KEY, fingerprint
    from metagreedy.evaluation.splitting import inherited_settings, split_for_retraining, timing_of
    from metagreedy.evaluation.tune import tune as search
    from metagreedy.model.fit import fit

    rule = judging.rule()
    wanted = None if share is None else parse_share("--share", share)
    if judging.seconds() is None and wanted is None and not judging.ahead:
        raise InputError("there is no goal; give --time-budget, as in 0.3ms, or --share, as in 98%, or both")
    judging.check_report([model_path, *files, output])
    if output is not None:
        check_output(output, files)
    model = load_model(model_path)
    keywords = judging.keywords(model.objective)
    if model.forecast is not None and not judging.ahead:
        note(f"{model_path} chooses ahead, but what is tuned without --ahead will not")
    data = reading.read(files, model, seed=rule.seed)
    timing = timing_of(data) if judging.ahead else {}
    split = split_for_retraining(model, data, rule)
    assert split.training is not None
    show_notes(split.notes)
    if timing:
        keywords |= timing_of(split.training) | timing_of(split.test, "validation_")
    with connect(judging.scheduler) as client:
        common = {"k": k or model.k, "seed": rule.seed, "client": client}
        with progress_bar("Training") as progress:
            result = search(
                split.training.objective,
                split.training.tasks,
                validation=split.test.tasks,
                share=wanted,
                fixed_core=fixed_core,
                progress=progress,
                **inherited_settings(model, split.training) | common | keywords,
            )
        judging.show(result, split.test, f"tuning {Path(model_path).name}", split.notes)
        if not result.met:
            if output is not None:
                note(f"{output} was not written, as no setting meets the goal")
            raise typer.Exit(1)
        choice = {name: result.settings.get(name) for name in ("k", "method", "shortlist", "core")}
        flags = " ".join(f"--{name} {value}" for name, value in choice.items() if value is not None)
        note(f"as flags of `metagreedy train`: {flags.replace('--k ', '-k ')}{' --ahead' * judging.ahead}")
        if output is None:
            return
        with progress_bar("Training") as progress:
            # The tuning's own pins and bans are positions among the sites of its training part.
            settings: dict[str, Any] = inherited_settings(model, data) | common | choice
            tuned = fit(
                model.objective, data.tasks, ahead=judging.ahead, progress=progress, **timing, **settings
            )
    own_sites = bool(model.metadata.get(FINGERPRINT_KEY, {}).get("own_sites"))
    tuned.metadata = model.metadata | {
        METADATA_KEY: data.options,
        FINGERPRINT_KEY: fingerprint(data) | {"own_sites": own_sites},
    }
    tuned.save(output)
    note(f"saved {output}, trained on all {len(data):,} tasks")
