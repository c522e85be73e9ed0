"""The flags that `train` and `select` share for sites: what serving costs, the goal, and capacities."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Any

from metagreedy.cli.commands import flag
from metagreedy.cli.reading_flags import COLUMNS, SiteColumns, Spelling, TaskColumns
from metagreedy.cli.terminal import warn
from metagreedy.errors import InputError

if TYPE_CHECKING:
    from metagreedy.data.dataset import Dataset
    from metagreedy.data.siting.on_roads import RoadInputs
    from metagreedy.data.siting.place_files import StraightLines
    from metagreedy.units import Amount

_GOAL, _SITES, _ROADS, _FILES = "Goal", "Sites and scores", "Roads", "Files beside the costs"
_OF_ROADS = (
    "travel",
    "two_way",
    "max_snap",
    "unit",
    "cost_column",
    "from_column",
    "to_column",
    "node_column",
)


@dataclass(frozen=True)
class CapacityFlags:
    capacity: Annotated[
        str | None,
        flag(_GOAL, "N|FILE", "The most demand that a site serves, or a table of id and capacity."),
    ] = None
    capacity_column: Annotated[str | None, flag(COLUMNS, "NAME", "The capacity, in its file.")] = None

    def with_capacity(self, data: "Dataset", spelling: Spelling) -> "Dataset":
        from metagreedy.data.siting.capacities import with_capacity

        reading = spelling.for_side_file()
        if self.capacity_column is not None:
            if self.capacity is None:
                raise InputError("--capacity-column needs a file of capacities; give it with --capacity")
            reading.given["capacity_column"] = self.capacity_column
        return data if self.capacity is None else with_capacity(data, self.capacity, reading)


@dataclass(frozen=True)
class GoalFlags(CapacityFlags):
    within: Annotated[
        str | None, flag(_GOAL, "COST", "Reach the most demand within this, as in 800m or 4min.")
    ] = None
    unit: Annotated[
        str | None, flag(_GOAL, "NAME", "The unit of the costs, such as m or min, if the header has none.")
    ] = None
    cost_column: Annotated[str | None, flag(COLUMNS, "NAME", "The distance, time or other cost.")] = None

    def options(self, spelling: Spelling) -> dict[str, Any]:
        """The column names and spellings for the reader, from both groups of flags."""
        columns = {name: value for name, value in asdict(self).items() if name.endswith("_column")}
        given = {name: value for name, value in asdict(spelling).items() if name not in ("window", "sample")}
        return given | columns

    def amount(self, name: str) -> "Amount | None":
        from metagreedy.units import Amount

        text = getattr(self, name)
        return None if text in (None, "none") else Amount.parse("--" + name.replace("_", "-"), text)


@dataclass(frozen=True)
class PlaceSiting(GoalFlags):
    sites: Annotated[
        str | None,
        flag(_SITES, "FILE", "Candidate sites. By default, the events' locations or the roads' nodes."),
    ] = None
    max_sites: Annotated[int, flag(_SITES, "N", "Sample this many if there are more locations.")] = 100_000
    metric: Annotated[str | None, flag(_SITES, "NAME", "manhattan (the default) or euclidean.")] = None
    decay: Annotated[
        str | None,
        flag(
            _SITES,
            "NAME",
            "distance (the least mean distance; the default of select), or a score: logistic (the default of "
            "train), exponential, linear or radius.",
        ),
    ] = None
    scale: Annotated[
        float | None, flag(_SITES, "KM", "The distance over which a score decays; 5 by default.")
    ] = None
    roads: Annotated[
        list[str] | None,
        flag(
            _ROADS,
            "FILE",
            "Travel along these: an OpenStreetMap extract, a layer of lines, GraphML, or a table of edges or "
            "nodes with the other beside it.",
        ),
    ] = None
    travel: Annotated[
        str | None,
        flag(_ROADS, "drive|walk|bike", "Which streets of an OpenStreetMap extract count; drive by default."),
    ] = None
    two_way: Annotated[bool, flag(_ROADS, None, "Let every street run both ways.", "--two-way")] = False
    max_snap: Annotated[
        str | None,
        flag(_ROADS, "DISTANCE", "Leave out events farther than this from every node, as in 200m."),
    ] = None
    from_column: Annotated[str | None, flag(COLUMNS, "NAME", "The node at which an edge starts.")] = None
    to_column: Annotated[str | None, flag(COLUMNS, "NAME", "The node at which an edge ends.")] = None
    node_column: Annotated[str | None, flag(COLUMNS, "NAME", "A node's id.")] = None

    @property
    def files(self) -> list[str | None]:
        return [self.sites, self.capacity, *(self.roads or [])]

    def warn_if_sites_are_fixed(self, *, kept: bool = False) -> None:
        """--max-sites samples locations or nodes, never the sites of a file or those `kept` from a model."""
        if self.max_sites != PlaceSiting.max_sites and (self.sites or kept):
            origin = self.sites or "the warm start"
            warn(f"--max-sites was not used, since the sites are those of {origin}; leave it out")

    def road_inputs(self, seed: int, priced_per: str | None = None) -> "RoadInputs":
        from metagreedy.data.siting.on_roads import RoadInputs

        assert self.roads
        self.refuse(("metric", "decay", "scale"), "is for straight lines, and cannot go with --roads")
        return RoadInputs(
            self.roads,
            self.sites,
            self.max_sites,
            seed,
            self.two_way,
            self.unit,
            self.amount("within"),
            self.travel,
            priced_per,
        )

    def straight_lines(self, seed: int) -> "StraightLines":
        from metagreedy.data.siting.place_files import StraightLines

        self.refuse(_OF_ROADS, "goes with --roads")
        given = {name: getattr(self, name) for name in ("metric", "decay", "scale")}
        if (within := self.amount("within")) is not None:
            self.refuse(("decay", "scale"), "cannot go with --within, which counts who is near enough")
            if not within.number:
                raise InputError("--within is 0; for straight lines, give a distance above 0, as in 1m")
            given |= {"decay": "radius", "scale": within.to("km")}
        scoring = {name: value for name, value in given.items() if value is not None}
        return StraightLines(self.sites, self.max_sites, seed, scoring, within)

    def refuse(self, names: tuple[str, ...], why: str) -> None:
        for name in names:
            if getattr(self, name) is not None and getattr(self, name) is not False:
                raise InputError(f"--{name.replace('_', '-')} {why}; leave it out")


@dataclass(frozen=True)
class CostSiting(GoalFlags):
    unserved: Annotated[
        str | None,
        flag(_GOAL, "COST", "The price of leaving a unit of demand unserved. By default, serve all."),
    ] = None
    demand: Annotated[
        str | None, flag(_FILES, "FILE", "Places and their demand; for training also a time or a task.")
    ] = None
    sites: Annotated[str | None, flag(_FILES, "FILE", "The candidates, with titles and coordinates.")] = None
    places: Annotated[
        str | None, flag(_FILES, "FILE", "The places' coordinates, if the file of demand has none.")
    ] = None
    rows: Annotated[
        str | None, flag(COLUMNS, "places|sites", "The file is a matrix, and these are its rows.")
    ] = None
    site_column: Annotated[str | None, flag(COLUMNS, "NAME", "The site, where travel starts.")] = None
    place_column: Annotated[str | None, flag(COLUMNS, "NAME", "The place that is served.")] = None
    demand_column: Annotated[str | None, flag(COLUMNS, "NAME", "A place's demand.")] = None

    @property
    def files(self) -> list[str | None]:
        return [self.demand, self.sites, self.places, self.capacity]

    def read(
        self,
        files: list[str],
        spelling: Spelling,
        *,
        window: str | None = None,
        one_task: bool = False,
        priced_per: str | None = None,
    ) -> "Dataset":
        from metagreedy.data.reading import Reading
        from metagreedy.data.siting.costs import CostInputs, read_cost_files

        limits = self.amount("within"), self.amount("unserved")
        inputs = CostInputs(self.demand, self.sites, self.places, self.rows, self.unit, *limits, priced_per)
        data = read_cost_files(
            files, inputs, Reading(self.options(spelling)), window=window, one_task=one_task
        )
        return self.with_capacity(data, spelling)


@dataclass(frozen=True)
class CostFileFlags(SiteColumns, Spelling, TaskColumns):
    """For reading a table of costs and the files beside it."""

    title_column: Annotated[str | None, flag(COLUMNS, "NAME", "The title, in the file of sites.")] = None
    crs: Annotated[
        str | None, flag(_FILES, "CODE", "Their coordinate system, such as EPSG:25832, if none is declared.")
    ] = None
