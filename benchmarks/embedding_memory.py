"""The memory that Embedding needs for 1,000,000 generated items of 64 dimensions and 20 queries.

Run: python -m benchmarks.embedding_memory
"""

import time

import numpy as np

import metagreedy as mg
from benchmarks.measure import in_fresh_process, peak_megabytes

ITEMS, DIMENSIONS, QUERIES, K = 1_000_000, 64, 20, 20


def choose(n_items: int) -> tuple[float, float]:
    """The vectors' megabytes, and the seconds to check them and pick K. float32 is the harder case."""
    random = np.random.default_rng(0)
    vectors = random.standard_normal((n_items, DIMENSIONS), np.float32)
    started = time.perf_counter()
    mg.maximize(mg.Embedding(vectors), random.standard_normal((QUERIES, DIMENSIONS)), K)
    return vectors.nbytes / 1e6, time.perf_counter() - started


def warm_up() -> None:
    choose(K)


def measure() -> tuple[float, float, float, float]:
    """`choose`, and the process's peak megabytes before and after it. Call it in a fresh process."""
    warm_up()
    before = peak_megabytes()
    return *choose(ITEMS), before, peak_megabytes()


def main() -> None:
    in_fresh_process(warm_up)  # The compiler's memory is not the objective's.
    vectors, seconds, before, after = in_fresh_process(measure)
    print(f"{ITEMS:,} items of {DIMENSIONS} float32 numbers, {QUERIES} queries, k={K}: {seconds:.2f} s")
    print(f"the vectors: {vectors:.0f} MB; the target is under twice that")
    print(f"vectors and search: {after - before:.0f} MB ({(after - before) / vectors:.2f}x)")
    print(f"the whole process, with Python and its libraries: {after:.0f} MB ({after / vectors:.2f}x)")


if __name__ == "__main__":
    main()
