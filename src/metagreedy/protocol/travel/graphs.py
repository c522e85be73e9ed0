"""The nodes and edges of a NetworkX graph. NetworkX itself is never imported."""

from collections.abc import Hashable, Iterable, Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple

from metagreedy.errors import InputError

_COST_NAMES = ("length", "weight")
# The attributes that hold x and y.
_COORDINATE_NAMES = (("x", "y"), ("lon", "lat"), ("longitude", "latitude"))


class Unpacked(NamedTuple):
    nodes: list[list[float]]
    edges: list[tuple[int, int, float]]
    sites: Any
    ids: list[Any] | None


def is_graph(value: Any) -> bool:
    return all(hasattr(value, name) for name in ("nodes", "edges", "is_directed"))


def unpack(graph: Any, cost: Any, sites: Any, geographic: bool) -> Unpacked:
    """The arguments of `Roads`. `cost` names an attribute of the edges, and `sites` may list nodes."""
    if not (cost is None or isinstance(cost, str)):
        raise InputError(f"with a graph, edges names the attribute that holds the cost, not {cost!r:.60}")
    position = {node: at for at, node in enumerate(graph.nodes)}
    nodes = [_x_and_y(*node)[:: -1 if geographic else 1] for node in graph.nodes(data=True)]
    edges = []
    for tail, head, attributes in graph.edges(data=True):
        cost = cost or next((name for name in _COST_NAMES if name in attributes), _COST_NAMES[0])
        try:
            edges.append((position[tail], position[head], float(attributes[cost])))
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"the edge from {tail!r} to {head!r} has no number in {cost!r}; name the attribute that "
                f"holds the cost as edges=, one of {sorted(map(str, attributes))}"
            ) from error
    if not graph.is_directed():
        edges += [(head, tail, amount) for tail, head, amount in edges]
    named = list(position) if sites is None else list(sites) if isinstance(sites, Iterable) else []
    if not named or not all(isinstance(site, Hashable) and site in position for site in named):
        if strangers := [site for site in named if isinstance(site, str | Real) and site not in position]:
            raise InputError(f"sites holds {strangers[0]!r}, which is not a node of the graph")
        return Unpacked(nodes, edges, sites, None)
    are_ids = all(isinstance(site, str | Integral) for site in named) and len(set(named)) == len(named)
    sites = None if sites is None else [position[site] for site in named]
    return Unpacked(nodes, edges, sites, named if are_ids else None)


def _x_and_y(node: Hashable, attributes: Mapping[str, Any]) -> list[float]:
    pairs = ([attributes[x], attributes[y]] for x, y in _COORDINATE_NAMES if {x, y} <= attributes.keys())
    try:
        x, y = next(pairs, None) or attributes["pos"]
        return [float(x), float(y)]
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"node {node!r} has no coordinates; give every node numbers in x and y, lon and lat, or pos"
        ) from error
