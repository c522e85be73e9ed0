"""What every kind of `train` does: read, fit, save and say so."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Any

import metagreedy
from metagreedy.cli.cluster import connect
from metagreedy.cli.item_ids import check_disjoint, positions_of
from metagreedy.cli.reading_flags import Spelling, check_output, load_model
from metagreedy.cli.safe_text import printable
from metagreedy.cli.terminal import explain_compilation, progress_bar, show_remarks, warn
from metagreedy.cli.training_flags import TrainingFlags
from metagreedy.errors import InputError
from metagreedy.wording import quoted

if TYPE_CHECKING:
    from metagreedy.data.dataset import Dataset
    from metagreedy.model.model import Model

_PASSED_ON = (
    *("k", "core", "method", "shortlist", "seed", "max_changes", "time_limit"),
    *("certify", "optimizer", "epsilon", "threads", "ahead"),
)
# Enough for a summary, and quick beside the training.
_TASKS_SUMMARISED, _WINDOWS_REPLAYED = 200, 48
_COSTS_KEY = "_costs"


def given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def begin(flags: TrainingFlags, inputs: list[str | None]) -> "Model | None":
    """Refuse what can be refused before any long work, and load the warm start."""
    if flags.core is not None and flags.core > flags.k:
        raise InputError(f"--core is {flags.core}, more than -k {flags.k}; the core is a part of the k items")
    check_output(flags.output, [*inputs, flags.task_weights, *flags.files])
    explain_compilation()
    return None if flags.warm_start is None else load_model(flags.warm_start)


def train_and_save(
    file_kind: str,
    files: list[str],
    flags: TrainingFlags,
    spelling: Spelling,
    earlier: "Model | None",
    **options: Any,
) -> None:
    """Read files of one kind: here, or on the cluster's workers if they can."""
    _train(partial(_read, file_kind, files, flags, asdict(spelling) | options), flags, spelling, earlier)


def train_from(
    read: Callable[[], "Dataset"], flags: TrainingFlags, spelling: Spelling, earlier: "Model | None"
) -> None:
    """Train on what `read` returns, which runs on this machine."""
    _train(lambda client: read(), flags, spelling, earlier)


def _train(
    read: Callable[[Any], Any], flags: TrainingFlags, spelling: Spelling, earlier: "Model | None"
) -> None:
    from metagreedy.contracts.capabilities import goal_of
    from metagreedy.data.dataset import left_out_sentence
    from metagreedy.data.new_tasks import METADATA_KEY
    from metagreedy.evaluation.fingerprint import FINGERPRINT_KEY, fingerprint
    from metagreedy.model.fit import fit
    from metagreedy.wording import counted

    began = time.perf_counter()
    with connect(flags.scheduler) as client:
        with progress_bar("Reading"):
            data = read(client)
        show_remarks(data)
        settings = _settings(flags, spelling, data)
        with progress_bar("Training") as progress:
            model = fit(
                data.objective, data.tasks, warm_start=earlier, client=client, progress=progress, **settings
            )
        model.metadata[METADATA_KEY] = data.options
        if isinstance(data, metagreedy.Dataset):
            model.metadata[FINGERPRINT_KEY] = fingerprint(data)
        if costs := _costs_in_training(model, data, client):
            model.metadata[_COSTS_KEY] = costs
        model.save(flags.output)
    left_out = f" {left_out_sentence(data)}".rstrip() if isinstance(data, metagreedy.Dataset) else ""
    print(
        f"Saved {printable(flags.output)}: {model.method}, k={model.k}, "
        f"from {counted(len(data), 'task')} and "
        f"{counted(data.objective.n_items, 'item')} in {time.perf_counter() - began:.1f} s.{left_out}"
    )
    if costs:
        print(printable(costs))
    caption = model.forecast.training_value_caption if model.forecast else "Mean value on the training tasks"
    if not goal_of(model.objective).minimises_cost:
        print(f"{caption}: {model.training.value:.6g}")
    if flags.certify or flags.method == "exact":
        print(model.guarantees()[0])


def _settings(flags: TrainingFlags, spelling: Spelling, data: Any) -> dict[str, Any]:
    """The arguments of `fit` that the flags give."""
    from metagreedy.evaluation.splitting import timing_of
    from metagreedy.forecast.registry import find_forecast

    objective = data.objective
    pin, ban = positions_of(objective, "--pin", flags.pin), positions_of(objective, "--ban", flags.ban)
    check_disjoint(objective, "--pin and --ban", pin, ban)
    settings = {name: getattr(flags, name) for name in _PASSED_ON} | flags.keywords(objective, spelling)
    forecast = find_forecast(objective.task_kind)
    if flags.ahead and forecast is not None and forecast.uses_starts:
        settings |= timing_of(data)
        if settings["starts"] is None:
            warn("the tasks have no times, so --ahead can learn only the usual demand; see --time-column")
    return settings | {"pin": pin, "ban": ban, "weights": _task_weights(flags, spelling, data)}


def _costs_in_training(model: "Model", data: Any, client: Any) -> str:
    """A sentence on the distances or costs, for some of the training tasks; empty if there are none."""
    from metagreedy.contracts.capabilities import goal_of
    from metagreedy.contracts.serving import serve
    from metagreedy.data.left_out import LeftOut
    from metagreedy.goals.assignment import Assignment
    from metagreedy.goals.summary import cost_line
    from metagreedy.model.replay import replay_ahead

    if goal_of(model.objective).terms is None:
        return ""
    if not isinstance(data, metagreedy.Dataset):
        tasks = client.compute(data.tasks.take(_TASKS_SUMMARISED, compute=False, warn=False)).result()
        left_out, rows = LeftOut(), "the usable rows of " * bool(data.warnings)
    else:
        every = range(len(data))
        sample = data.take(
            every[:: -(-len(data) // _TASKS_SUMMARISED)]
            if model.forecast is None
            else every[-_WINDOWS_REPLAYED:]
        )
        tasks, left_out, rows = sample.tasks, sample.left_out, ""
    if not tasks:
        return ""
    if model.forecast is None:
        chosen = model.personalize_batch(tasks)
    elif model.forecast.window is None:
        chosen = [model.personalize_ahead()] * len(tasks)
    else:
        chosen = replay_ahead(model, tasks, starts=data.starts[-len(tasks) :])
    served = [serve(model.objective, task, each.items) for task, each in zip(tasks, chosen, strict=True)]
    line = cost_line(left_out.added_to(Assignment.joined(served)))
    which = "the" if len(tasks) == len(data) else f"{len(tasks)} of the"
    how = ", each chosen ahead" * (model.forecast is not None)
    return line and f"On {rows}{which} training tasks{how}: {line[0].lower()}{line[1:]}"


def _read(
    file_kind: str, files: list[str], flags: TrainingFlags, options: dict[str, Any], client: Any
) -> Any:
    from metagreedy.data.partitions import is_partitioned

    # These flags need all rows, all names or all times in one place.
    local = any(
        (
            *map(options.get, ("sample", "group_size")),
            file_kind == "places"
            and not options.get("sites")
            and (options["id_column"] or options["title_column"]),
            flags.task_weights,
            flags.certify,
            flags.method == "exact",
            flags.ahead and file_kind != "ratings",
        )
    )
    if client is not None and not local and is_partitioned(files):
        return metagreedy.read_partitioned(file_kind, files, client=client, **given(options))
    return getattr(metagreedy, f"read_{file_kind}")(files, **options)


def _task_weights(flags: TrainingFlags, spelling: Spelling, data: Any) -> Any:
    if flags.task_weights is None:
        return None
    from metagreedy.data.lookups import read_task_weights

    def read(names: list[str]) -> Any:
        reading = spelling.for_side_file()
        weights = read_task_weights(path, names, reading)
        show_remarks(reading)
        return weights

    path = flags.task_weights
    if data.groups is None:
        return read(data.names)
    with suppress(InputError):
        return read(data.names)
    shops = list(dict.fromkeys(data.groups))
    try:
        by_shop = dict(zip(shops, read(shops), strict=True))
    except InputError as error:
        raise InputError(
            "--task-weights must list every shop, or else every task, such as "
            f"{quoted(data.names[0])}: {error}"
        ) from error
    return [by_shop[shop] for shop in data.groups]
