"""What every kind of `train` does: read, fit, save and say so."""

import time
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import metagreedy
from metagreedy.cli.cluster import connect
from metagreedy.cli.item_ids import check_disjoint, positions_of
from metagreedy.cli.reading_flags import (
    Spelling,
    check_output,
    load_model,
)
from metagreedy.cli.safe_text import printable
from metagreedy.cli.terminal import explain_compilation, progress_bar, show_remarks
from metagreedy.cli.training_flags import TrainingFlags
from metagreedy.errors import InputError

if TYPE_CHECKING:
    from metagreedy.model.model import Model


def given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def begin(flags: TrainingFlags, inputs: list[str | None]) -> "Model | None":
    """Refuse what can be refused before any long work, and load the warm start."""
    if flags.core is not None and flags.core > flags.k:
        raise InputError(f"--core is {flags.core}, more than -k {flags.k}; the core is a part of the k items")
    check_output(flags.output, [*inputs, flags.task_weights])
    explain_compilation()
    return None if flags.warm_start is None else load_model(flags.warm_start)


def train_and_save(
    kind: str,
    files: list[str],
    flags: TrainingFlags,
    spelling: Spelling,
    earlier: "Model | None",
    **options: Any,
) -> None:
    from metagreedy.data.new_tasks import METADATA_KEY
    from metagreedy.data.reading import counted
    from metagreedy.evaluation.footprint import FOOTPRINT_KEY, footprint
    from metagreedy.model.fit import fit

    began = time.perf_counter()
    with connect(flags.scheduler) as client:
        with progress_bar("Reading"):
            data = _read(kind, files, flags, client, asdict(spelling) | options)
        show_remarks(data)
        objective = data.objective
        pin, ban = positions_of(objective, "--pin", flags.pin), positions_of(objective, "--ban", flags.ban)
        check_disjoint(objective, "--pin and --ban", pin, ban)
        weights = _task_weights(flags, spelling, data)
        with progress_bar("Training") as progress:
            model = fit(
                objective,
                data.tasks,
                k=flags.k,
                core=flags.core,
                method=flags.method,
                shortlist=flags.shortlist,
                seed=flags.seed,
                client=client,
                weights=weights,
                pin=pin,
                ban=ban,
                warm_start=earlier,
                max_changes=flags.max_changes,
                time_limit=flags.time_limit,
                certify=flags.certify,
                optimizer=flags.optimizer,
                epsilon=flags.epsilon,
                threads=flags.threads,
                progress=progress,
            )
    model.metadata[METADATA_KEY] = data.options
    if isinstance(data, metagreedy.Dataset):
        model.metadata[FOOTPRINT_KEY] = footprint(data)
    model.save(flags.output)
    print(
        f"Saved {printable(flags.output)}: {model.method}, k={model.k}, "
        f"from {counted(len(data), 'task')} and "
        f"{counted(objective.n_items, 'item')} in {time.perf_counter() - began:.1f} s."
    )
    print(f"Mean value on the training tasks: {model.training.value:.6g}")
    if flags.certify or flags.method == "exact":
        print(model.guarantees()[0])


def _read(kind: str, files: list[str], flags: TrainingFlags, client: Any, options: dict[str, Any]) -> Any:
    from metagreedy.data.partitions import is_partitioned

    # These flags need all rows, or all names, in one place.
    local = any(
        (
            *map(options.get, ("sample", "group_size")),
            flags.task_weights,
            flags.certify,
            flags.method == "exact",
        )
    )
    if client is not None and not local and is_partitioned(files):
        return metagreedy.read_partitioned(kind, files, client=client, **given(options))
    return getattr(metagreedy, f"read_{kind}")(files, **options)


def _task_weights(flags: TrainingFlags, spelling: Spelling, data: Any) -> Any:
    if flags.task_weights is None:
        return None
    from metagreedy.data.lookups import read_task_weights

    reading = spelling.for_side_file()
    weights = read_task_weights(flags.task_weights, data.names, reading)
    show_remarks(reading)
    return weights
