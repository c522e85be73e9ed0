"""Demand, shared sites and personal sites for a few tasks. There is no base map, so nothing is loaded."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from metagreedy.kernels.shared.jit import Array
from metagreedy.objectives.proximity import Proximity
from metagreedy.report.drawing import INK, MUTED, PERSONAL, SHARED, as_uri, new_figure
from metagreedy.search.selection import Selection

_KM_PER_DEGREE = 111.195
_MAPS = 3
_MOST_DOTS = 20_000
# All demand, the task's demand, shared sites and personal sites.
_LOOKS: tuple[dict[str, Any], ...] = (
    {"s": 3, "c": "#dde2ea", "linewidths": 0, "rasterized": True},
    {"s": 5, "c": INK, "alpha": 0.6, "linewidths": 0, "rasterized": True},
    {"s": 38, "c": SHARED, "marker": "s", "edgecolors": "white", "linewidths": 0.8},
    {"s": 80, "c": PERSONAL, "marker": "^", "edgecolors": "white", "linewidths": 0.8},
)


class Map(NamedTuple):
    task: int
    points: int
    picture: str


def task_maps(objective: Proximity, tasks: Sequence[Any], chosen: Sequence[Selection]) -> list[Map]:
    """Maps of tasks that differ much from one another, all to one scale."""
    located = {at: np.asarray(task, float)[:, :2] for at, task in enumerate(tasks) if len(task)}
    if not located:
        return []
    origin = _thinned(np.concatenate(list(located.values())))
    flatten = _Plane(origin, objective.geographic)
    demand, points = flatten(origin), {at: flatten(task) for at, task in located.items()}
    places = flatten(objective.sites)
    # A few stray events must not shrink the city to a dot. So tasks are preferred whose sites lie among the
    # bulk of the demand, or among those that most tasks use.
    corners = np.array([_corners(places[chosen[at].items], demand[0]) for at in points])
    bulk = np.vstack([np.quantile(demand, [0.02, 0.98], axis=0), *np.median(corners, axis=0)])
    overhang = np.maximum(bulk.min(axis=0) - corners[:, 0], corners[:, 1] - bulk.max(axis=0)).max(axis=1)
    compact = np.array(list(points))[overhang <= max(0, np.quantile(overhang, 0.3, method="higher"))]
    shown = _most_different(points if len(compact) < _MAPS else {at: points[at] for at in compact.tolist()})
    sites = {at: (places[chosen[at].shared], places[chosen[at].personal]) for at in shown}
    in_view = np.vstack([bulk, *(places[chosen[at].items] for at in shown)])
    centre = (in_view.min(axis=0) + in_view.max(axis=0)) / 2
    half = 0.56 * np.ptp(in_view, axis=0)
    half = np.maximum(half, half.max() * np.array([1, 0.75])) if half.any() else np.full(2, objective.scale)
    maps = []
    for at in shown:
        with new_figure(3.4, 3.4 * half[1] / half[0], layout=None) as figure:
            axes = figure.add_axes((0, 0, 1, 1))
            axes.set_axis_off()
            axes.set(
                xlim=centre[0] + half[0] * np.array([-1, 1]), ylim=centre[1] + half[1] * np.array([-1, 1])
            )
            layers = (demand, _thinned(points[at]), *sites[at])
            for layer, look in zip(layers, _LOOKS, strict=True):
                axes.scatter(layer[:, 0], layer[:, 1], **look)
            _scale_bar(axes, 2 * half[0], " km" if objective.geographic else "")
            maps.append(Map(at, len(points[at]), as_uri(figure)))
    return maps


class _Plane:
    """East and north in km around the middle of some points, also across the date line."""

    def __init__(self, points: Array, geographic: bool) -> None:
        self._middle = None
        if geographic:
            longitude = np.angle(np.exp(1j * np.radians(points[:, 1])).mean(), deg=True)
            self._middle = float(np.median(points[:, 0])), float(longitude)

    def __call__(self, points: Array) -> Array:
        if self._middle is None:
            return points
        latitude, longitude = self._middle
        east = ((points[:, 1] - longitude + 180) % 360 - 180) * math.cos(math.radians(latitude))
        return np.column_stack([east, points[:, 0] - latitude]) * _KM_PER_DEGREE


def _corners(sites: Array, fallback: Array) -> Array:
    return np.array([sites.min(axis=0), sites.max(axis=0)] if len(sites) else [fallback, fallback])


def _thinned(points: Array) -> Array:
    return points[:: -(-len(points) // _MOST_DOTS)]


def _most_different(points: dict[int, Array]) -> list[int]:
    """The busiest task, then each time the one whose middle is farthest from those taken."""
    usual = np.median([len(task) for task in points.values()])
    middles = {at: task.mean(axis=0) for at, task in points.items() if 2 * len(task) >= usual}
    shown = [max(middles, key=lambda at: len(points[at]))]
    while len(shown) < min(_MAPS, len(middles)):
        others = (at for at in middles if at not in shown)
        shown.append(max(others, key=lambda at: min(math.dist(middles[at], middles[s]) for s in shown)))
    return sorted(shown)


def _scale_bar(axes: Axes, width: float, unit: str) -> None:
    power = 10.0 ** math.floor(math.log10(width / 4))
    length = max(step * power for step in (1, 2, 5) if step == 1 or step * power <= width / 4)
    axes.plot(
        [0.05, 0.05 + length / width], [0.04, 0.04], color=MUTED, linewidth=1.5, transform=axes.transAxes
    )
    axes.text(0.05, 0.06, f"{length:g}{unit}", color=MUTED, size=9, transform=axes.transAxes)
