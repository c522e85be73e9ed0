"""How long commands take from a cold start."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from benchmarks import reference
from benchmarks.measure import Targets, best_seconds

COMMAND = Path(sys.executable).with_name("metagreedy")


def main() -> None:
    targets = Targets()
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/cache"}

        def run(*words: object) -> str:
            words = tuple(map(str, words))
            return subprocess.run(
                words, cwd=folder, env=environment, check=True, capture_output=True, text=True
            ).stderr

        numpy, ours, helped = best_seconds(
            partial(run, sys.executable, "-c", "import numpy"),
            partial(run, sys.executable, "-c", "import metagreedy"),
            partial(run, COMMAND, "--help"),
        )
        targets.at_most("`import metagreedy` beyond `import numpy`", ours - numpy, 0.15, " s")
        targets.at_most("`metagreedy --help` beyond `import numpy`", helped - numpy, 0.15, " s")
        started = time.perf_counter()
        assert "compiling" in run(COMMAND, "demo", "--data", ".").lower()
        targets.at_most("First `demo`, with an empty compile cache", time.perf_counter() - started, 30, " s")
        run(COMMAND, "train", "places", "past.csv", "-k", 20, "-o", "city.mg")
        (later,) = best_seconds(partial(run, COMMAND, "personalize", "city.mg", "now.csv"))
        targets.at_most("A later `personalize` command", later, 1.5, " s")
        environment["NUMBA_CACHE_DIR"] = f"{folder}/second-cache"
        started = time.perf_counter()
        run(COMMAND, "compile")
        targets.at_most("`compile`, with an empty compile cache", time.perf_counter() - started, 120, " s")
        assert "compiling" not in run(COMMAND, "demo").lower()
        if (costs := reference.FOLDER / "costs/sf-distances.csv").exists():
            (warm,) = best_seconds(partial(run, COMMAND, "select", "costs", costs.absolute(), "-k", 4))
            targets.at_most("`select costs` on 3,280 rows, after `compile`", warm, 1.2, " s")
    targets.print()
