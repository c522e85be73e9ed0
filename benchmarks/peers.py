"""Time, peak memory and value beside submodlib, apricot and plain NumPy, on one thread."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import metagreedy as mg
from benchmarks import reference, workloads
from benchmarks.measure import Targets, best_seconds, duration, in_fresh_process, peak_megabytes, print_table
from benchmarks.workloads import Engine, Work

_ROUNDS = 3
# A fast engine repeats its tasks for this long in each round, and its best pass counts.
_SECONDS_PER_TURN = 0.3


class Pass(NamedTuple):
    """Means over the tasks."""

    total: float
    build: float
    value: float


def _one_pass(engine: Engine, tasks: list[Any]) -> Pass:
    measured = []
    for task in tasks:
        started = time.perf_counter()
        built = engine.build(task) if engine.build else task
        ready = time.perf_counter()
        value = engine.solve(built)
        measured.append((time.perf_counter() - started, ready - started, value))
    return Pass(*np.mean(measured, axis=0))


def _race(work: Work) -> dict[str, Pass]:
    passes: dict[str, list[Pass]] = {name: [] for name in work.engines}
    for engine in work.engines.values():
        _one_pass(engine, work.tasks[:1])
    for _ in range(_ROUNDS):
        for name, engine in work.engines.items():
            until = time.perf_counter() + _SECONDS_PER_TURN
            while time.perf_counter() < until:
                passes[name].append(_one_pass(engine, work.tasks))
    return {name: min(found) for name, found in passes.items()}


def _peak(make: Callable[[], Work], name: str) -> float:
    work = make()
    _one_pass(work.engines[name], work.tasks[:2])
    return peak_megabytes()


def main() -> None:
    rows, seconds = [], {}
    for title, make in workloads.WORKLOADS.items():
        if make in workloads.NEED_REFERENCE_DATA and not reference.FOLDER.is_dir():
            print(f"Skipped {title}: {reference.ABSENT}")
            continue
        work = make()
        for name, best in _race(work).items():
            seconds[make, name] = best.total
            build = duration(best.build) if work.engines[name].build else ""
            peak = f"{in_fresh_process(_peak, make, name):.0f} MB"
            rows.append(
                (
                    title,
                    name,
                    build,
                    duration(best.total - best.build),
                    duration(best.total),
                    peak,
                    f"{best.value:.4f}",
                )
            )
            title = ""
    print_table(("Work", "Engine", "Build", "Solve", "Total", "Peak memory", "Value"), rows)
    print("apricot compiles its kernels again in every fit, and its times include that.\n")
    _judge(seconds).print()


def _judge(seconds: dict[Any, float]) -> Targets:
    targets = Targets()

    def ratio(make: Any, slow: str, fast: str) -> float:
        return seconds[make, slow] / seconds[make, fast]

    uber, films = workloads.NEED_REFERENCE_DATA
    if reference.FOLDER.is_dir():
        targets.at_least(
            "Engine: Uber `maximize` against submodlib", ratio(uber, "submodlib", "maximize"), 400
        )
        targets.at_least(
            "Engine: film `maximize` against submodlib", ratio(films, "submodlib", "maximize"), 30
        )
    for name, make in (("dense", workloads.dense_digits), ("feature-based", workloads.feature_digits)):
        faster = min(ratio(make, peer, "maximize") for peer in ("submodlib", "apricot"))
        targets.at_least(f"Engine: {name} digits against the faster peer", faster, 10)
    if reference.FOLDER.is_dir():
        targets.at_least(
            "Learning: Uber `personalize` against our `maximize`", ratio(uber, "maximize", "personalize"), 5
        )
        targets.at_least(
            "Both: Uber `personalize` against submodlib", ratio(uber, "submodlib", "personalize"), 3000
        )
        split = reference.uber()
        (fit,) = best_seconds(
            lambda: mg.fit(split.objective, split.train, k=20, core=16, method="meta-greedy", threads=1)
        )
        targets.at_most(
            "Algorithm 3 on 50 Uber tasks over submodlib on one", fit / seconds[uber, "submodlib"], 1
        )
    return targets
