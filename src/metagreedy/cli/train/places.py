"""`metagreedy train places`."""

from dataclasses import replace
from typing import TYPE_CHECKING

from metagreedy.cli.reading_flags import Files, PlaceFlags
from metagreedy.cli.siting_flags import PlaceSiting
from metagreedy.cli.terminal import note, warn
from metagreedy.cli.train.run import begin, train_and_save, train_from
from metagreedy.cli.train.warm_start import as_before, carried_over, with_earlier_goal
from metagreedy.cli.training_flags import TrainingFlags
from metagreedy.errors import InputError

if TYPE_CHECKING:
    from metagreedy.data.dataset import Dataset
    from metagreedy.data.siting.on_roads import RoadInputs
    from metagreedy.data.siting.place_files import KeptRoads, StraightLines
    from metagreedy.model.model import Model


def places(files: Files, training: TrainingFlags, siting: PlaceSiting, reading: PlaceFlags) -> None:
    """Choose sites near events, such as pickups.

    Each row needs a latitude and a longitude (or x and y), and a time or a task. A task is half an hour of
    events, or longer if they are sparse.

    Examples:
      metagreedy train places pickups.csv -k 20 --core 16 -o city.mg
      metagreedy train places calls.xlsx --sites depots.csv --window 1d -k 8 --core 6 -o depots.mg
      metagreedy train places pickups.csv --roads city_edges.csv --max-snap 200m -k 20 -o streets.mg
      metagreedy train places pickups.csv --roads city.osm.pbf --travel walk --within 5min -k 20 -o walk.mg
      metagreedy train places last-hour.csv -k 20 --core 16 --warm-start city.mg --max-changes 2 -o city.mg
    """
    from metagreedy.contracts.capabilities import unwrapped
    from metagreedy.data.places.sites import NUMBERED_SITES
    from metagreedy.data.places.tasks import TaskRule
    from metagreedy.data.siting.place_files import read_place_files
    from metagreedy.objectives.points.proximity import Proximity
    from metagreedy.objectives.travel.roads import Roads
    from metagreedy.units import Amount

    earlier = begin(training, [*files, *siting.files, reading.zones])
    old = earlier and unwrapped(earlier.objective)
    if old is not None and not isinstance(old, Proximity | Roads):
        raise InputError(f"{training.warm_start} is not a model of places; give --warm-start one that is")
    reading = as_before(reading, earlier, "places")
    siting.warn_if_sites_are_fixed(kept=old is not None and not siting.roads)
    if siting.roads:
        siting = with_earlier_goal(siting, earlier)
        siting = replace(siting, **carried_over(earlier, "places", {"travel": siting.travel}))
    rule = TaskRule(reading.window, reading.sample, training.seed, whole_windows=True)

    def train(travel: "StraightLines | RoadInputs | KeptRoads", rule: TaskRule) -> None:
        def read() -> "Dataset":
            data = read_place_files(files, travel, rule, siting.options(reading))
            return _with_capacity(data, siting, reading, earlier)

        train_from(read, training, reading, earlier)

    if siting.roads or isinstance(old, Roads):
        max_snap = siting.amount("max_snap")
        if recorded := carried_over(earlier, "places", {"max_snap": max_snap}):
            max_snap = Amount("--max-snap", recorded["max_snap"], None)
        train(_roads(training, siting, earlier), replace(rule, max_snap=max_snap))
        return
    lines = siting.straight_lines(training.seed)
    if old is not None:
        scoring = {"metric": old.metric, "decay": old.decay, "scale": old.scale, **lines.scoring}
        # Sites from new events would get new ids, and the old core would mean nothing.
        lines = replace(lines, sites=old if siting.sites is None else siting.sites, scoring=scoring)
        if siting.sites is None:
            note(f"the sites are those of {training.warm_start}; --sites changes that")
    if siting.capacity is None and siting.within is None and (earlier is None or earlier.objective is old):
        if siting.capacity_column is not None:
            warn("--capacity-column was not used, since there is no --capacity; leave it out")
        train_and_save("places", files, training, reading, earlier, **lines.keywords())
    else:
        train(lines, rule)
    if lines.sites is None and reading.id_column is None:
        note(NUMBERED_SITES)


def _roads(training: TrainingFlags, siting: PlaceSiting, earlier: "Model | None") -> "RoadInputs | KeptRoads":
    """The roads that --roads names, or else those of the warm start."""
    from metagreedy.contracts.capabilities import unwrapped
    from metagreedy.data.new_tasks import METADATA_KEY
    from metagreedy.data.siting.place_files import KeptRoads
    from metagreedy.objectives.travel.roads import Roads

    if siting.roads or earlier is None or not isinstance(old := unwrapped(earlier.objective), Roads):
        return siting.road_inputs(training.seed)
    kept = ("sites", "within", "metric", "decay", "scale", "unit", "cost_column", "two_way", "travel")
    siting.refuse(kept, f"needs --roads, since those of {training.warm_start} are kept as they are")
    note(f"the roads and the sites are those of {training.warm_start}; --roads changes that")
    return KeptRoads(old, earlier.metadata.get(METADATA_KEY) or {})


def _with_capacity(
    data: "Dataset", siting: PlaceSiting, reading: PlaceFlags, earlier: "Model | None"
) -> "Dataset":
    """Add capacities: those of the flag, or those of a warm start whose sites are kept."""
    from metagreedy.data.reading import Reading
    from metagreedy.data.siting.capacities import with_capacity
    from metagreedy.objectives.capacity.capacitated import Capacitated

    old = earlier and earlier.objective
    if isinstance(old, Capacitated) and not (siting.capacity or siting.sites or siting.roads):
        return with_capacity(data, old.capacity, Reading())
    return siting.with_capacity(data, reading)
