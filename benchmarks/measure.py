"""Timing, memory and tables for all benchmarks."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any


def best_seconds(*calls: Callable[[], object], rounds: int = 5) -> list[float]:
    """Each call's least time after a warm-up. They take turns, so that a busy machine slows all alike."""
    times: list[list[float]] = [[] for _ in calls]
    for _ in range(rounds + 1):
        for call, seconds in zip(calls, times, strict=True):
            started = time.perf_counter()
            call()
            seconds.append(time.perf_counter() - started)
    return [min(seconds[1:]) for seconds in times]


def peak_megabytes() -> float:
    """The process's highest resident memory so far."""
    status = Path("/proc/self/status")
    if status.exists():  # On Linux, getrusage also counts the parent's peak.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{seconds * 1000:.3g} ms"


def print_table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """As Markdown."""
    lines = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        print("| " + " | ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)) + " |")
    print(flush=True)


class Targets:
    """Measured figures beside what they should be."""

    def __init__(self) -> None:
        self._rows: list[tuple[str, str, str, str]] = []

    def at_least(self, what: str, measured: float, target: float, unit: str = "x") -> None:
        self._add(what, measured, f"at least {target:,g}{unit}", unit, measured >= target)

    def at_most(self, what: str, measured: float, target: float, unit: str = "x") -> None:
        self._add(what, measured, f"at most {target:,g}{unit}", unit, measured <= target)

    def _add(self, what: str, measured: float, target: str, unit: str, met: bool) -> None:
        figure = f"{measured:,.0f}" if measured >= 100 else f"{measured:.2f}"
        self._rows.append((what, figure + unit, target, "met" if met else "MISSED"))

    def print(self) -> None:
        print_table(("Measure", "Result", "Target", ""), self._rows)
