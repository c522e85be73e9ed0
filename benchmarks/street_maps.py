"""Loading a generated street map of a million nodes: as an OpenStreetMap extract, and as a layer of lines."""

import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from benchmarks.measure import Targets, duration, in_fresh_process, peak_megabytes, print_table
from metagreedy.contracts.progress import reported_to
from metagreedy.data.reading import Reading
from metagreedy.data.siting.on_roads import RoadInputs, read_roads

_SEGMENTS_PER_WAY = 9


def grid(side: int) -> tuple[np.ndarray, np.ndarray]:
    """The longitude and latitude of a bent grid's nodes, and the nodes of each way along the grid."""
    index = np.arange(side * side).reshape(side, side)
    shifts = np.random.default_rng(0).uniform(-0.2, 0.2, (side * side, 2))
    nodes = (13.0, 52.0) + (np.column_stack(np.divmod(index.ravel(), side)) + shifts) * 5e-4
    steps = np.arange(0, side - _SEGMENTS_PER_WAY, _SEGMENTS_PER_WAY)[:, None] + np.arange(
        _SEGMENTS_PER_WAY + 1
    )
    return nodes.round(7), np.vstack([index[:, steps], index.T[:, steps]]).reshape(-1, _SEGMENTS_PER_WAY + 1)


def write_map(path: Path, side: int) -> None:
    """The suffix decides the format."""
    nodes, ways = grid(side)
    if path.suffix in (".gpkg", ".shp"):
        import shapely
        from pyogrio import raw

        lines = shapely.to_wkb(shapely.linestrings(nodes[ways]))
        raw.write(path, lines, [], [], geometry_type="LineString", crs="EPSG:4326")
        return
    import osmium
    from osmium.osm.mutable import Node, Way

    with osmium.SimpleWriter(path) as writer:
        for at, location in enumerate(nodes.tolist()):
            writer.add_node(Node(id=at + 1, location=tuple(location)))
        for at, way in enumerate((ways + 1).tolist()):
            tags = {"highway": "residential", "name": f"Street {at}", "oneway": "no" if at % 7 else "yes"}
            writer.add_way(Way(id=at + 1, nodes=way, tags=tags | ({} if at % 3 else {"maxspeed": "50"})))


def load(path: Path) -> tuple[int, float, float, float]:
    """The nodes, the seconds, the longest wait for progress, and the peak megabytes. Use a fresh process."""
    moments = [time.perf_counter()]
    with reported_to(lambda *_: moments.append(time.perf_counter())):
        roads = read_roads(RoadInputs([path]), True, Reading())
    moments.append(time.perf_counter())
    return len(roads.nodes), moments[-1] - moments[0], float(np.diff(moments).max()), peak_megabytes()


def main() -> None:
    if missing := [name for name in ("osmium", "pyogrio", "pyproj", "shapely") if find_spec(name) is None]:
        print(f"Skipped: {', '.join(missing)} not installed\n")
        return
    rows, targets = [], Targets()
    with tempfile.TemporaryDirectory() as folder:
        for name in ("city.osm.pbf", "city.osm", "city.osm.bz2", "city.gpkg", "city.shp"):
            in_fresh_process(write_map, path := Path(folder, name), 1000)
            nodes, seconds, silence, peak = in_fresh_process(load, path)
            size = f"{path.stat().st_size / 1e6:.0f} MB"
            rows.append((name, size, f"{nodes:,}", duration(seconds), duration(silence), f"{peak:.0f} MB"))
            targets.at_most(f"{name}: time to load", seconds, 60, " s")
            targets.at_most(f"{name}: memory", peak, 2000, " MB")
    print_table(("Generated map", "File", "Nodes", "Time", "Longest without progress", "Whole process"), rows)
    targets.print()
