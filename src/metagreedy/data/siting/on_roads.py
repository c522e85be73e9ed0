"""Events with coordinates, served along a road network."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from metagreedy.contracts.progress import report
from metagreedy.data.dataset import Dataset, build_dataset
from metagreedy.data.files.sources import Paths
from metagreedy.data.places.events import Events
from metagreedy.data.places.sites import MAX_SITES, NamedSites, distinct_locations, read_sites
from metagreedy.data.places.tasks import TaskRule
from metagreedy.data.reading import Reading, check_count
from metagreedy.data.siting.network import read_network
from metagreedy.data.siting.roles import settled_unit
from metagreedy.errors import InputError
from metagreedy.goals.summary import round_below
from metagreedy.objectives.travel.roads import Roads
from metagreedy.objectives.travel.snapping import Snapped
from metagreedy.units import Amount, measure_among
from metagreedy.wording import amount, counted, percent


@dataclass(frozen=True)
class RoadInputs:
    """The files and settings from which a `Roads` objective is built. Each has the name of its flag."""

    roads: Paths
    sites: Paths | None = None
    max_sites: int = MAX_SITES
    seed: int = 0
    two_way: bool = False
    unit: str | None = None
    within: Amount | None = None
    travel: str | None = None
    priced_per: str | None = None
    """The unit in --travel-price."""


def read_places_on_roads(paths: Paths, inputs: RoadInputs, rule: TaskRule, reading: Reading) -> Dataset:
    """Read events and a network, as a `Roads` objective and its tasks. Sites default to the nodes."""
    events = rule.read_events(paths, None, reading)
    roads = read_roads(inputs, events.geographic, reading)
    events = near_roads(events, roads, rule.max_snap, reading)
    return _dataset(roads, events, replace(rule, whole_windows=True), None, reading)


def read_road_tasks(
    paths: Paths, roads: Roads, trained: Mapping[str, Any], rule: TaskRule, reading: Reading
) -> Dataset:
    events = rule.read_events(paths, roads.geographic, reading)
    if rule.max_snap is None and isinstance(kept := trained.get("max_snap"), int | float):
        rule = replace(rule, max_snap=Amount("--max-snap", kept, None))
    if "travel" in trained:
        reading.learned["travel"] = trained["travel"]
    events = near_roads(events, roads, rule.max_snap, reading, trained=True)
    return _dataset(roads, events, rule, trained.get("window"), reading)


def read_roads(inputs: RoadInputs, geographic: bool, reading: Reading) -> Roads:
    check_count("max_sites", inputs.max_sites)
    measure = measure_among(inputs.within and inputs.within.unit, inputs.unit, inputs.priced_per)
    network = read_network(
        inputs.roads,
        geographic,
        reading,
        measure=measure,
        two_way=inputs.two_way,
        travel=inputs.travel,
        unit=inputs.unit,
    )
    if network.travel is not None:
        reading.learned["travel"] = network.travel
    unit = settled_unit(network.unit, inputs.unit, reading)
    sites = None if inputs.sites is None else read_sites(inputs.sites, geographic, reading)
    if sites is None and len(network.nodes) > inputs.max_sites:
        sites = NamedSites(distinct_locations(network.nodes, inputs.max_sites, inputs.seed)[0])
        reading.note(f"the sites are a sample of {inputs.max_sites:,} nodes, as many as --max-sites allows")
    report("indexing the roads", 0, 0)
    roads = Roads(
        network.nodes,
        network.edges,
        None if sites is None else sites.points,
        within=inputs.within and inputs.within.to(unit, can_name_unit=True),
        ids=network.ids if sites is None else sites.ids,
        titles=None if sites is None else sites.titles,
        unit=unit,
        geographic=geographic,
    )
    if inputs.sites is not None and sites is not None:
        warn_if_far_from_roads(
            roads.snap(sites.points), "site", "add the roads that lead there", roads, reading
        )
    return roads


def _dataset(
    roads: Roads, events: Events, rule: TaskRule, usual_window: str | None, reading: Reading
) -> Dataset:
    max_snap = rule.max_snap and rule.max_snap.to(_straight_unit(roads))
    formed = rule.form(events, reading, usual_window)
    options = reading.to_remember(
        "places", window=formed.window and formed.window.text, sample=rule.sample, max_snap=max_snap
    )
    return build_dataset(
        roads, formed.tasks, formed.names, reading, options, starts=formed.starts, lasts=formed.lasts
    )


def near_roads(
    events: Events, roads: Roads, max_snap: Amount | None, reading: Reading, *, trained: bool = False
) -> Events:
    """The events within `max_snap` of a node. For a `trained` model, that limit can no longer be given."""
    snapped, unit = roads.snap(events.points[:, :2]), _straight_unit(roads)
    if max_snap is None:
        remedy = "check their coordinates, or add the roads that lead there"
        if snapped.far.any() and not snapped.far.all():
            # A round limit that leaves out every far event, and keeps some event.
            limit = min(round_below(0.999 * snapped.distance[snapped.far].min()), 0.2 if unit else np.inf)
            if snapped.distance.min() <= limit:
                flag = f"--max-snap {1000 * limit:g}m" if unit else f"--max-snap {limit:g}"
                remedy = f"{'training with ' * trained}{flag} leaves such events out"
        warn_if_far_from_roads(snapped, "event", remedy, roads, reading)
        return events
    near, within = snapped.distance <= max_snap.to(unit), amount(max_snap.number, max_snap.unit or unit)
    if not near.any():
        nearest = amount(float(snapped.distance.min()), unit)
        raise InputError(
            f"no event lies within {within} of a road, and the nearest is {nearest} away; check that the "
            "events and the roads are of the same area"
        )
    if n_far := int((~near).sum()):
        reading.warn(f"left out {counted(n_far, 'event')} over {within} from every node of the roads")
        events.leave_out(~near, reading)
    return events.filter(near)


def warn_if_far_from_roads(snapped: Snapped, noun: str, remedy: str, roads: Roads, reading: Reading) -> None:
    if snapped.far.any():
        typical = amount(float(np.median(snapped.distance[snapped.far])), _straight_unit(roads))
        reading.warn(
            f"far from every road: {counted(int(snapped.far.sum()), noun)} ({percent(snapped.far.mean())}), "
            f"typically by {typical}; each counts as if at its nearest node; {remedy}"
        )


def _straight_unit(roads: Roads) -> str | None:
    return "km" if roads.geographic else None
