"""`metagreedy train places`."""

from typing import TYPE_CHECKING, Annotated, Any

from metagreedy.cli.commands import flag
from metagreedy.cli.reading_flags import (
    Files,
    PlaceFlags,
)
from metagreedy.cli.terminal import note
from metagreedy.cli.train.run import begin, given, train_and_save
from metagreedy.cli.training_flags import TrainingFlags
from metagreedy.errors import InputError

if TYPE_CHECKING:
    pass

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

    earlier = begin(training, [*files, sites])
    options: dict[str, Any] = {"sites": sites, "metric": metric, "decay": decay, "scale": scale}
    if earlier is not None:
        old = earlier.objective
        if not isinstance(old, Proximity):
            raise InputError(f"{training.warm_start} is not a model of places; give --warm-start one that is")
        # Sites from new events would get new ids, and the old core would mean nothing.
        inherited = {"sites": old, "metric": old.metric, "decay": old.decay, "scale": old.scale}
        options = inherited | given(options)
        if sites is None:
            note(f"the sites are those of {training.warm_start}; --sites changes that")
    train_and_save(
        "places",
        files,
        training,
        reading,
        earlier,
        **given(options),
        max_sites=max_sites,
        seed=training.seed,
    )
