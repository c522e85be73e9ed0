"""Sites near demand: the paper's ride-share score, anywhere on Earth or on a plane."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import accumulate
from typing import Any, NoReturn

import numpy as np

from metagreedy.errors import InputError
from metagreedy.kernels.shared.jit import Array
from metagreedy.kernels.sites import box_bounds, geometry
from metagreedy.kernels.sites import listed as site_list
from metagreedy.kernels.sites import scores as site_scores
from metagreedy.kernels.sites import search as site_search
from metagreedy.kernels.sites import tree as site_tree
from metagreedy.kernels.sites.spacing import sites_within
from metagreedy.protocol import checks
from metagreedy.protocol.batch import Batch
from metagreedy.protocol.best_score import BestScoreObjective, RowBatch, Rows
from metagreedy.protocol.forms import Effort, Form, points_form
from metagreedy.protocol.items import Id, Items
from metagreedy.protocol.picks import Allowed, ItemTree, Picks, Subset, exclusion_lanes

METRICS = ("manhattan", "euclidean")
DECAYS = ("logistic", "exponential", "linear", "radius")
# Boxes are kept in single precision, in units of the scale, and are squared.
_WIDEST = 1e15
# Up to these sizes a table of a subset's scores is faster than its tree.
_MOST_LISTED, _MOST_TABLED = 1024, 2**20


class Proximity(BestScoreObjective):
    """f(S) = sum over points of weight * decay(distance to the nearest site in S).

    `sites` is (n, 2): latitude and longitude in degrees, or plain coordinates if not `geographic`. A task is
    (u, 2) points, or (u, 3) with weights. With d the distance over `scale` (km if geographic), the decays
    are "logistic" 2 / (1 + exp(d)), "exponential" exp(-d), "linear" max(0, 1 - d), and "radius" 1 if d <= 1.

    Nothing is projected. On the globe, "euclidean" is the great-circle distance, and "manhattan" the route
    along the point's parallel and then the site's meridian.
    """

    task_kind = "points"

    def __init__(
        self,
        sites: Any,
        *,
        geographic: bool = True,
        metric: str = "manhattan",
        decay: str = "logistic",
        scale: float = 5.0,
        ids: Iterable[Id] | None = None,
        titles: Iterable[str] | None = None,
    ) -> None:
        self._sites = np.array(checks.numbers("sites", sites), np.float64, order="C")
        if self._sites.ndim != 2 or self._sites.shape[1] != 2 or not len(self._sites):
            checks.wrong_shape("sites", self._sites.shape, "(n, 2), with at least one site")
        super().__init__(len(self._sites), ids=ids, titles=titles)
        self._rule = geometry.Rule(
            checks.one_of("metric", metric, METRICS) == "manhattan",
            checks.flag("geographic", geographic),
            DECAYS.index(checks.one_of("decay", decay, DECAYS)),
            checks.real_number("scale", scale, low=1e-100),
        )
        blocks, _, _, bad_row = geometry.embed(
            self._rule, checks.read_only(self._sites), np.array([0, self.n_items])
        )
        if bad_row >= 0:
            self._refuse("sites", self._sites, bad_row)
        self._places = np.ascontiguousarray(blocks.transpose(0, 2, 1).reshape(-1, 3)[: self.n_items])
        if self.metric == "manhattan":
            self._places[:, 2] = 0.0  # The stretch belongs to points, not to sites.
        if (extent := np.ptp(self._places, axis=0).max()) > _WIDEST * self.scale:
            raise InputError(f"scale={scale:g} is too small for sites that span {extent:g}; check the units")

    @cached_property
    def _index(self) -> site_tree.Tree:
        """Built for the first search: reading, splitting and measuring distances need none."""
        return site_tree.build(self._places, np.arange(self.n_items), self.scale)

    @cached_property
    def item_tree(self) -> ItemTree:
        return ItemTree(self._index.children, self._index.firsts, self._index.twins)

    @property
    def sites(self) -> Array:
        return checks.read_only(self._sites)

    @property
    def metric(self) -> str:
        return "manhattan" if self._rule.manhattan else "euclidean"

    @property
    def geographic(self) -> bool:
        return self._rule.geographic

    @property
    def decay(self) -> str:
        return DECAYS[self._rule.decay]

    @property
    def scale(self) -> float:
        return self._rule.scale

    def prepare(self, task: Any) -> "_Points":
        table = _table(task)
        rows, bad_row = self._embed(table, [0, len(table)])
        if bad_row >= 0:
            self._refuse("task", table, bad_row)
        return rows

    def nearest_distances(self, task: Any) -> Array:
        """Each point's distance to the nearest of all sites, which costs points times sites."""
        nearest = site_scores.distances_to_nearest(self._rule, self._places, self.prepare(task).points)
        return nearest[: len(_table(task))]

    def too_close(self, item: int, spacing: float) -> Array:
        return sites_within(self._rule, self._places, item, spacing)

    def __reduce__(self) -> tuple[Any, ...]:
        # The tree is several times the size of the sites, and quick to rebuild.
        if type(self) is not Proximity:
            return super().__reduce__()  # type: ignore[return-value]
        return _rebuild, (self.saved_arguments() | {"ids": self.given_ids, "titles": self.titles},)

    def _embed(self, table: Array, starts: list[int]) -> tuple["_Points", int]:
        table = checks.read_only(np.ascontiguousarray(table, np.float64))
        points, weights, spans, bad_row = geometry.embed(self._rule, table, np.array(starts))
        return _Points(self, points, weights, spans), bad_row

    def start_batch(self, tasks: Sequence[Any], first: int | None = None) -> Batch:
        try:
            tables = [_table(task) for task in tasks]
        except InputError:
            return super().start_batch(tasks, first)  # Raises again, and names the task.
        if len(tables) > 1 and len({table.shape[1] for table in tables}) > 1:
            tables = [np.column_stack([table, np.ones(len(table))])[:, :3] for table in tables]
        joined = tables[0] if len(tables) == 1 else np.concatenate(tables)
        rows, bad_row = self._embed(joined, [0, *accumulate(map(len, tables))])
        return RowBatch(rows) if bad_row < 0 else super().start_batch(tasks, first)

    def _refuse(self, name: str, table: Array, row: int) -> NoReturn:
        checks.check_values(name, table[: row + 1], signed=True)
        if table.shape[1] == 3 and table[row, 2] < 0:
            raise InputError(
                f"{name}[{row}] has the negative weight {table[row, 2]:g}; weights must be at least 0"
            )
        raise InputError(
            f"{name}[{row}] is ({table[row, 0]:g}, {table[row, 1]:g}), which is not a latitude and longitude "
            "in degrees; check their order, or pass geographic=False for plain coordinates"
        )

    def index_subset(self, items: Array) -> Subset:
        return _IndexedSites(items, self) if len(items) else Subset(items)

    def task_form(self, named: Items) -> Form:
        # The tree usually spares nearly all of these scores, but a task can be built to defeat it.
        return points_form(self.sites, self.geographic, Effort(work_per_number=self.n_items / 2))

    def saved_arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("sites", "geographic", "metric", "decay", "scale")}

    def describe_item(self, item: int) -> dict[str, Any]:
        first, second = self._sites.item(item, 0), self._sites.item(item, 1)
        place = {"lat": first, "lon": second} if self._rule.geographic else {"x": first, "y": second}
        return place if self.titles is None else super().describe_item(item) | place


def _rebuild(arguments: dict[str, Any]) -> Proximity:
    return Proximity(**arguments)


def _longest(spans: Array) -> int:
    return int(spans[1] - spans[0] if len(spans) == 2 else np.diff(spans).max())


def _table(task: Any) -> Array:
    table = checks.numbers("task", task)
    if table.ndim == 2 and table.shape[1] in (2, 3):
        return table
    if table.shape != (0,):
        checks.wrong_shape("task", table.shape, "(points, 2), or (points, 3) with weights")
    return np.empty((0, 2))


class _IndexedSites(Subset):
    def __init__(self, items: Array, objective: Proximity) -> None:
        super().__init__(items)
        self.index = site_tree.build(objective._places, self.items, objective.scale)
        self.layout = site_list.lay_out(objective._places[self.items], objective.scale)
        self.exclusions = exclusion_lanes(len(items), slice(len(items)), checks.NO_ITEMS)

    def exclusions_with(self, excluded: Array) -> Array:
        if not len(excluded):
            return self.exclusions
        return exclusion_lanes(
            len(self.items), slice(len(self.items)), np.flatnonzero(np.isin(self.items, excluded))
        )


class _Points(Rows):
    """Scores are computed when needed, so memory grows with points plus sites."""

    def __init__(self, objective: Proximity, points: Array, weights: Array, spans: Array) -> None:
        self._objective, self._rule, self._places = objective, objective._rule, objective._places
        self.points, self.weights, self.spans = points, weights, spans

    def scores(self, items: Array, span: Array) -> Array:
        return site_scores.site_scores(self._rule, self._places, items, self.points, span[0], span[1])

    def gains(self, items: Array, weights: Array, levels: Array, span: Array) -> Array:
        gains: Array = site_scores.site_gains(
            self._rule, self._places, items, self.points, weights, levels, span, False
        )[0]
        return gains

    def add(self, items: Array, weights: Array, levels: Array, spans: Array) -> Array:
        return site_scores.site_gains(
            self._rule, self._places, items, self.points, weights, levels, spans, True
        )

    def best(
        self, count: int, allowed: Allowed, weights: Array, levels: Array, spans: Array, commit: bool
    ) -> Picks | None:
        among, index, demand = allowed.among, self._objective._index, (self.points, weights, levels, spans)
        if isinstance(among, _IndexedSites):
            index, size = among.index, len(among.items)
            if commit and size <= _MOST_LISTED and size * _longest(spans) <= _MOST_TABLED:
                exclusions = among.exclusions_with(allowed.excluded)
                return Picks(
                    *site_list.best_listed(
                        self._rule, among.layout, self._places, among.items, exclusions, *demand, count
                    )
                )
        elif among is not None:
            return None
        return Picks(
            *site_search.best_sites(self._rule, index, self._places, allowed.excluded, *demand, count, commit)
        )

    def site_layout(self, among: Subset | None) -> site_tree.Layout | None:
        if among is not None and not isinstance(among, _IndexedSites):
            return None
        tree = self._objective._index if among is None else among.index
        return site_tree.Layout(self._rule, tree, self._places, self.points)

    def bounds(self, nodes: Array, weights: Array, levels: Array, span: Array) -> Array:
        return box_bounds.gain_bounds(
            self._rule,
            self._objective._index,
            nodes,
            box_bounds.Demand(self.points, weights, levels, span[0], span[1]),
        )

    def score_bounds(self, nodes: Array, weights: Array, levels: Array, span: Array) -> Array:
        return box_bounds.score_bounds(
            self._rule,
            self._objective._index,
            nodes,
            box_bounds.Demand(self.points, weights, levels, span[0], span[1]),
        )
