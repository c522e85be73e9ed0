"""How long the reader takes on the August pickups, against Polars told the schema and the date format.

Run: python -m benchmarks.reading [FILE]
"""

import gzip
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

import metagreedy as mg
from benchmarks import reference
from benchmarks.measure import best_seconds, in_fresh_process, peak_megabytes
from metagreedy.data.places.events import read_events

SCHEMA = {"Date/Time": pl.String, "Lat": pl.Float64, "Lon": pl.Float64, "Base": pl.String}
REPEATS = 7


def informed_polars(path: Path) -> pl.DataFrame:
    frame = pl.read_csv(path, schema=SCHEMA)
    return frame.with_columns(pl.col("Date/Time").str.to_datetime("%m/%d/%Y %H:%M:%S"))


def cost(path: Path, small: Path) -> tuple[float, float]:
    """Seconds, and memory beyond what the loaded libraries take. Call it in a fresh process."""
    mg.read_places(small)
    before = peak_megabytes()
    started = time.perf_counter()
    mg.read_places(path)
    return time.perf_counter() - started, peak_megabytes() - before


def write_copies(packed: Path, folder: Path) -> None:
    header, _, rows = gzip.decompress(packed.read_bytes()).partition(b"\n")
    (folder / "small.csv").write_bytes(header + b"\n" + rows[:5000].rpartition(b"\n")[0])
    (folder / "once.csv").write_bytes(header + b"\n" + rows)
    with (folder / "tenfold.csv").open("wb") as file:
        file.write(header + b"\n")
        for year in range(2014, 2024):  # other years, so that there are ten times the tasks too
            file.write(rows.replace(b"/2014 ", b"/%d " % year))


def main() -> None:
    packed = Path(sys.argv[1]) if sys.argv[1:] else reference.FOLDER / "uber" / "uber-raw-data-aug14.csv.gz"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_copies(packed, folder)
        runs = [
            [
                in_fresh_process(cost, folder / file, folder / "small.csv")
                for file in ("once.csv", "tenfold.csv")
            ]
            for _ in range(3)
        ]
        (seconds, memory), (more_seconds, more_memory) = np.min(runs, axis=0)
        for label, path in (("gzip", packed), ("unpacked", folder / "once.csv")):
            polars, events, whole = best_seconds(
                *(partial(read, path) for read in (informed_polars, read_events, mg.read_places)),
                rounds=REPEATS,
            )
            print(
                f"{label:>8}: Polars {polars:.3f} s; "
                f"clean events {events:.3f} s ({events / polars:.2f}x); "
                f"whole read_places {whole:.3f} s ({whole / polars:.2f}x)"
            )
    print(
        f"ten times the rows: {more_seconds / seconds:.1f}x the time "
        f"({seconds:.2f} to {more_seconds:.2f} s), "
        f"{more_memory / memory:.1f}x the memory ({memory:.0f} to {more_memory:.0f} MB)"
    )


if __name__ == "__main__":
    main()
