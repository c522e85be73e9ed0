"""Run benchmarks by name, each in a process of its own: python -m benchmarks [NAME ... | all]."""

import os
import subprocess
import sys

from benchmarks import reference

USUAL = ("peers", "past_greedy", "requests", "training", "ahead", "siting", "vectors", "scaling", "startup")
_PLANNING = ("large_problems", "covering", "opening_costs", "least_travel", "market_share", "street_maps")
_SALES = ("assortments", "assortments_ahead", "assortments_generated")
_OTHERS = (
    "explore",
    "implicit_feedback",
    "quality",
    "reading",
    "embedding_memory",
    "small_calls",
    "service",
    "cluster",
)
NAMES = (*USUAL, *_PLANNING, *_SALES, *_OTHERS)
_NEED_NO_DATA = (
    "peers",
    "vectors",
    "startup",
    "embedding_memory",
    "large_problems",
    "market_share",
    "street_maps",
    *_SALES,
)
_ON_ONE_THREAD = (
    "peers",
    "past_greedy",
    "requests",
    "ahead",
    "siting",
    "vectors",
    "small_calls",
    *_PLANNING,
    *_SALES,
)
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS", "RAYON_NUM_THREADS"), "1"
)

asked = NAMES if sys.argv[1:] == ["all"] else sys.argv[1:] or USUAL
if unknown := set(asked) - set(NAMES):
    sys.exit(f"no benchmark is called {unknown.pop()}; choose from {', '.join(NAMES)} or all")
for name in asked:
    print(f"## {name}\n", flush=True)
    if name not in _NEED_NO_DATA and not reference.FOLDER.is_dir():
        print(f"Skipped: {reference.ABSENT}\n")
        continue
    environment = os.environ | (_ONE_THREAD if name in _ON_ONE_THREAD else {})
    subprocess.run(
        [sys.executable, "-c", f"from benchmarks.{name} import main; main()"], env=environment, check=True
    )
