"""Default training on the August pickups, on all cores, beside the first release."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np

import metagreedy as mg
from benchmarks import reference
from benchmarks.measure import Targets, duration, print_table

_RELEASE = "ba44ea5"
_PROJECT = Path(__file__).parents[1]
# Each version runs this in a process of its own. The small fits before the clock starts compile the kernels.
_TRAIN = """
import json, sys, time
import numpy as np
import metagreedy as mg

data = np.load(sys.argv[1])
objective = mg.Proximity(data["sites"])
train, test = (np.split(data[name], data[name + "_ends"][:-1]) for name in ("train", "test"))
for count in (3, 130):
    mg.fit(objective, [task[:20] for task in train[:count]], k=3, core=2)
for k in map(int, sys.argv[2:]):
    started = time.perf_counter()
    model = mg.fit(objective, train, k=k)
    seconds = time.perf_counter() - started
    total = sum(chosen.value for chosen in model.personalize_batch(test))
    print(json.dumps([seconds, total / len(data["test"])]))
"""


def _save_august(path: Path) -> None:
    """Both versions get the same tasks: the first 80% of the half hours, and the rest held out."""
    train, test = mg.read_places(reference.FOLDER / "uber" / "uber-raw-data-aug14.csv.gz").split()
    arrays = {"sites": train.objective.sites}
    for name, tasks in (("train", train.tasks), ("test", test.tasks)):
        arrays |= {name: np.concatenate(tasks), f"{name}_ends": np.cumsum([len(task) for task in tasks])}
    np.savez(path, **arrays)


def _train(source: Path, data: Path, *sizes: int) -> list[list[float]]:
    """For each k: the seconds of training, and the value per held-out pickup."""
    command = [sys.executable, "-P", "-c", _TRAIN, str(data), *map(str, sizes)]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(source)}, text=True)
    return [json.loads(line) for line in printed.splitlines()]


def main() -> None:
    archive = subprocess.run(
        ["git", "archive", _RELEASE, "src"], cwd=_PROJECT, capture_output=True, check=False
    )
    if archive.returncode:
        print(f"Skipped: this copy of the project has no commit {_RELEASE} to compare with\n")
        return
    with tempfile.TemporaryDirectory() as name, tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        folder = Path(name)
        files.extractall(folder, filter="data")
        _save_august(folder / "august.npz")
        usual, large = _train(_PROJECT / "src", folder / "august.npz", 20, 100)
        (release,) = _train(folder / "src", folder / "august.npz", 20)
    runs = {f"{_RELEASE}, k=20": release, "This version, k=20": usual, "This version, k=100": large}
    print_table(
        ("Default training on August", "Time", "Value per held-out pickup"),
        [(name, duration(seconds), f"{value:.5f}") for name, (seconds, value) in runs.items()],
    )
    targets = Targets()
    targets.at_least(f"Training speed, over {_RELEASE}", release[0] / usual[0], 6)
    targets.at_most(f"Held-out value lost against {_RELEASE}", (release[1] - usual[1]) * 1e4, 3, "e-4")
    targets.at_most("Training time, k=100 over k=20", large[0] / usual[0], 6)
    targets.print()
