"""`metagreedy train`."""

import time
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import metagreedy
from metagreedy.cli.cluster import connect
from metagreedy.cli.commands import add_command, flag, new_group
from metagreedy.cli.item_ids import check_disjoint, positions_of
from metagreedy.cli.reading_flags import (
    Files,
    PlaceFlags,
    RatingFlags,
    Spelling,
    TableFlags,
    check_output,
    load_model,
)
from metagreedy.cli.safe_text import printable
from metagreedy.cli.terminal import explain_compilation, note, progress_bar, show_remarks
from metagreedy.cli.training_flags import TrainingFlags
from metagreedy.errors import InputError

if TYPE_CHECKING:
    from metagreedy.model.model import Model

_SITES = "Sites and scores"


def places(
    files: Files,
    training: TrainingFlags,
    reading: PlaceFlags,
    sites: Annotated[
        str | None, flag(_SITES, "FILE", "Candidate sites. By default, the events' own locations.")
    ] = None,
    max_sites: Annotated[
        int, flag(_SITES, "N", "Sample this many if the events have more locations.")
    ] = 100_000,
    metric: Annotated[str | None, flag(_SITES, "NAME", "manhattan (the default) or euclidean.")] = None,
    decay: Annotated[
        str | None, flag(_SITES, "NAME", "logistic (the default), exponential, linear or radius.")
    ] = None,
    scale: Annotated[
        float | None, flag(_SITES, "KM", "The distance over which a score decays; 5 by default.")
    ] = None,
) -> None:
    """Choose sites near events, such as pickups.

    Each row needs a latitude and a longitude (or x and y), and a time or a task. A task is half an hour of
    events, or longer if they are sparse.

    Examples:
      metagreedy train places pickups.csv -k 20 --core 16 -o city.mg
      metagreedy train places calls.xlsx --sites depots.csv --window 1d -k 8 --core 6 -o depots.mg
      metagreedy train places last-hour.csv -k 20 --core 16 --warm-start city.mg --max-changes 2 -o city.mg
    """
    from metagreedy.objectives.proximity import Proximity

    earlier = _begin(training, [*files, sites])
    options: dict[str, Any] = {"sites": sites, "metric": metric, "decay": decay, "scale": scale}
    if earlier is not None:
        old = earlier.objective
        if not isinstance(old, Proximity):
            raise InputError(f"{training.warm_start} is not a model of places; give --warm-start one that is")
        # Sites from new events would get new ids, and the old core would mean nothing.
        inherited = {"sites": old, "metric": old.metric, "decay": old.decay, "scale": old.scale}
        options = inherited | _given(options)
        if sites is None:
            note(f"the sites are those of {training.warm_start}; --sites changes that")
    _train(
        "places",
        files,
        training,
        reading,
        earlier,
        **_given(options),
        max_sites=max_sites,
        seed=training.seed,
    )


def ratings(
    files: Files,
    training: TrainingFlags,
    reading: RatingFlags,
    items: Annotated[
        str | None,
        flag("Options", "FILE", "Ids, titles and genres. By default, movies.csv or the like, if near."),
    ] = None,
) -> None:
    """Choose films, or other items with genres, for users.

    Each row needs a user, an item and a rating. Every MovieLens layout is read as it comes: as files, as a
    folder, or as the zip.

    Examples:
      metagreedy train ratings ratings.csv --items movies.csv -k 20 --core 16 -o films.mg
      metagreedy train ratings ml-1m.zip --group-size 5 -k 20 --core 16 -o films.mg
    """
    earlier = _begin(training, [*files, items])
    _train("ratings", files, training, reading, earlier, items=items, seed=training.seed)


def table(
    files: Files,
    training: TrainingFlags,
    reading: TableFlags,
    items: Annotated[
        str | None, flag("Options", "FILE", "Ids and titles. By default, the items that the rows mention.")
    ] = None,
    additive: Annotated[
        bool, flag("Options", None, "Count every selected item, not only each client's best.", "--additive")
    ] = False,
) -> None:
    """Choose items by your own scores.

    Each row needs a task, an item and a score, and may name a client. A selection is worth the sum, over
    the task's clients, of each one's best selected score.

    Examples:
      metagreedy train table scores.csv -k 20 --core 16 -o shop.mg
      metagreedy train table sales.csv --task-column shop --score-column margin --additive -k 50 -o range.mg
    """
    earlier = _begin(training, [*files, items])
    _train("table", files, training, reading, earlier, items=items, additive=additive)


group = new_group(
    """Learn a model from past tasks.

    Examples:
      metagreedy train places pickups.csv -k 20 --core 16 -o city.mg
      metagreedy train ratings ratings.csv --items movies.csv -k 20 --core 16 -o films.mg
      metagreedy train table scores.csv -k 20 --core 16 -o shop.mg
    """
)
for _command in (places, ratings, table):
    add_command(group, _command)


def _given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _begin(flags: TrainingFlags, inputs: list[str | None]) -> "Model | None":
    """Refuse what can be refused before any long work, and load the warm start."""
    if flags.core is not None and flags.core > flags.k:
        raise InputError(f"--core is {flags.core}, more than -k {flags.k}; the core is a part of the k items")
    check_output(flags.output, [*inputs, flags.task_weights])
    explain_compilation()
    return None if flags.warm_start is None else load_model(flags.warm_start)


def _train(
    kind: str,
    files: list[str],
    flags: TrainingFlags,
    spelling: Spelling,
    earlier: "Model | None",
    **options: Any,
) -> None:
    from metagreedy.data.footprint import FOOTPRINT_KEY, footprint
    from metagreedy.data.new_tasks import METADATA_KEY
    from metagreedy.data.reading import counted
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
        return metagreedy.read_partitioned(kind, files, client=client, **_given(options))
    return getattr(metagreedy, f"read_{kind}")(files, **options)


def _task_weights(flags: TrainingFlags, spelling: Spelling, data: Any) -> Any:
    if flags.task_weights is None:
        return None
    from metagreedy.data.lookups import read_task_weights

    reading = spelling.for_side_file()
    weights = read_task_weights(flags.task_weights, data.names, reading)
    show_remarks(reading)
    return weights
