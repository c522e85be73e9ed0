"""`fewest`: beside the records for set covering, and on a large generated region and road network."""

import time

import metagreedy as mg
from benchmarks import reference
from benchmarks.covering_instances import RECORDS, set_covering
from benchmarks.hard_cases import street_grid, towns
from benchmarks.measure import Targets, duration, in_fresh_process, peak_megabytes, print_table

# The fewest columns known for OR-Library's instances, as fontanf/setcoveringsolver lists them.
FEWEST_KNOWN = {"scp41": 38, "scpa1": 38, "scpclr13": 23, "scpcyc10": 1798}
_RADIUS = 2.0


def on_instance(name: str) -> tuple[int, int, float]:
    """The count, the bound and the seconds, at the default time limit."""
    objective, began = mg.Costs(set_covering(name)[0], within=1), time.perf_counter()
    chosen = mg.fewest(objective, None)
    return len(chosen), chosen.lower_bound, time.perf_counter() - began


def on_region(size: int, share: float) -> tuple[int, int, float, float]:
    """The same and the peak memory, where every point is a candidate."""
    for points in (towns(300), towns(size)):  # The first run loads the kernels.
        began, limit = time.perf_counter(), None if len(points) == size else 0.2
        sites = mg.Proximity(
            points[:, :2], geographic=False, metric="euclidean", decay="radius", scale=_RADIUS
        )
        chosen = mg.fewest(sites, points, share, time_limit=limit)
    return len(chosen), chosen.lower_bound, time.perf_counter() - began, peak_megabytes()


def in_two_seconds(kind: str, size: int) -> tuple[int, int, float, float]:
    """The same with `time_limit=2`, on so many road nodes or points."""
    for count in (6400, size):  # The first run loads the kernels.
        points = towns(count // 10 if kind == "Roads" else count)
        objective = (
            mg.Roads(*street_grid(int(count**0.5)), within=30, geographic=False)
            if kind == "Roads"
            else mg.Proximity(points[:, :2], geographic=False, metric="euclidean", decay="linear", scale=3)
        )
        began = time.perf_counter()
        chosen = mg.fewest(objective, points, 1.0 if kind == "Roads" else 0.7, time_limit=2)
    return len(chosen), chosen.lower_bound, time.perf_counter() - began, peak_megabytes()


def main() -> None:
    targets, rows = Targets(), []
    for size in (10_000, 100_000):
        for share in (0.5, 0.9, 1.0):
            count, bound, seconds, megabytes = in_fresh_process(on_region, size, share)
            rows.append(
                (f"{size:,}", f"{share:.0%}", count, bound, duration(seconds), f"{megabytes:,.0f} MB")
            )
    print_table(("Generated points", f"Within {_RADIUS:g} km", "Sites", "Bound", "Time", "Peak memory"), rows)
    targets.at_most("100,000 generated points, all within reach: time", seconds, 10.25, " s")
    limited = []
    for kind, task in (("Roads", "nodes, all within 30"), ("Proximity", "points, 70% of a linear decay")):
        for size in (10_000, 100_000):
            count, bound, seconds, megabytes = in_fresh_process(in_two_seconds, kind, size)
            limited.append(
                (f"{kind}, {size:,} {task}", count, bound, duration(seconds), f"{megabytes:,.0f} MB")
            )
        targets.at_most(f"{kind}, 100,000 {task}: time", seconds, 2.25, " s")
    print_table(("Generated, with time_limit=2", "Sites", "Bound", "Time", "Peak memory"), limited)
    if RECORDS.exists():
        found = {name: on_instance(name) for name in FEWEST_KNOWN}
        print_table(
            ("Instance", "Record", "Columns", "Bound", "Time"),
            ((name, FEWEST_KNOWN[name], *row[:2], duration(row[2])) for name, row in found.items()),
        )
        above = [found[name][0] / record - 1 for name, record in FEWEST_KNOWN.items()]
        targets.at_most("Set covering: mean count above the records", 100 * sum(above) / len(above), 1.5, "%")
    else:
        print(reference.ABSENT)
    targets.print()
