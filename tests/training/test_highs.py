import itertools
import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
import scipy.optimize

from metagreedy import highs

# A market split problem, which no solver finishes. The parent says when it has sent it to the child.
PARENT = """
import subprocess
import numpy as np
from scipy.optimize import Bounds, LinearConstraint
from metagreedy import highs

def announced(child, *arguments, communicate=subprocess.Popen.communicate):
    print(child.pid, flush=True)
    return communicate(child, *arguments)

subprocess.Popen.communicate, highs._SECONDS_HERE = announced, 0
table = np.random.default_rng(0).integers(0, 100, (7, 60))
half = table.sum(axis=1) // 2
split = LinearConstraint(table, half, half)
highs.solve(120, c=np.zeros(60), integrality=1, bounds=Bounds(0, 1), constraints=split)
"""


def _wait_until(condition):
    for _ in range(1200):
        if condition():
            return True
        time.sleep(0.05)
    return False


def _is_over(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_the_solver_does_not_outlive_its_parent(how):
    with subprocess.Popen([sys.executable, "-c", PARENT], stdout=subprocess.PIPE) as parent:
        child = psutil.Process(int(parent.stdout.readline()))
        try:
            # Loading takes less than this, so the solver is at work.
            assert _wait_until(lambda: child.cpu_times().user > 1.5)
            parent.send_signal(how)
            assert _wait_until(lambda: _is_over(child))
        finally:
            parent.kill()
            if not _is_over(child):
                child.kill()


WEIGHTS, VALUES, ROOM = np.array([5, 4, 6, 3, 7]), np.array([10, 40, 30, 50, 45]), 12
BEST = max(VALUES @ taken for taken in itertools.product((0, 1), repeat=5) if WEIGHTS @ taken <= ROOM)


@pytest.fixture
def solve_knapsack(monkeypatch):
    """The first attempt runs out of time. Gives the best value, and the process that found it."""
    real, calls = scipy.optimize.milp, []

    def milp(**program):
        calls.append(program)
        return real(**program) if len(calls) > 1 else scipy.optimize.OptimizeResult(status=1, fun=None)

    def solve():
        fits = scipy.optimize.LinearConstraint(WEIGHTS, ub=ROOM)
        found = highs.solve(120, c=-VALUES, integrality=1, bounds=(0, 1), constraints=fits)
        return found.fun and round(-found.fun), "here" if len(calls) > 1 else "child"

    monkeypatch.setattr(scipy.optimize, "milp", milp)
    return solve


def _script(path, commands):
    path.write_text(f"#!/bin/sh\n{commands}\n")
    path.chmod(0o755)
    return str(path)


@pytest.mark.skipif(os.name != "posix", reason="uses a shell script")
@pytest.mark.parametrize("executable", ["qgis", "", None])
def test_a_host_program_is_not_taken_for_python(solve_knapsack, monkeypatch, tmp_path, executable):
    host = executable and _script(tmp_path / executable, f"touch {tmp_path}/started")
    monkeypatch.setattr(sys, "executable", host)
    assert solve_knapsack() == (BEST, "child")
    assert not (tmp_path / "started").exists()


@pytest.mark.skipif(os.name != "posix", reason="uses a shell script")
@pytest.mark.parametrize("python", ["missing", "failing", "not executable"])
def test_without_a_working_python_the_program_is_solved_here(solve_knapsack, monkeypatch, tmp_path, python):
    if python != "missing":
        _script(tmp_path / "python", "exit 1")
        (tmp_path / "python").chmod(0o755 if python == "failing" else 0o644)
    for name in ("executable", "exec_prefix", "base_exec_prefix"):
        monkeypatch.setattr(sys, name, str(tmp_path / "python"))
    assert solve_knapsack() == (BEST, "here")


@pytest.mark.skipif(os.name != "posix", reason="uses a shell script")
def test_the_child_finds_packages_that_are_only_on_sys_path(solve_knapsack, monkeypatch, tmp_path):
    without_packages = f'echo a greeting; exec "{sys.executable}" -S -E "$@"'
    monkeypatch.setattr(sys, "executable", _script(tmp_path / "python", without_packages))
    assert solve_knapsack() == (BEST, "child")


def test_what_the_solver_prints_stays_out_of_standard_output(monkeypatch, capfd):
    monkeypatch.setattr("scipy.optimize.milp", lambda **_: os.write(1, b"debugging"))
    highs.solve(0.1)
    os.write(1, b"answer")
    assert capfd.readouterr() == ("answer", "debugging")


@pytest.mark.parametrize(("limit", "asked"), [(None, set()), (3, {3}), (64, set())])
def test_the_thread_limit_reaches_the_solver_and_a_refusal_is_survived(monkeypatch, limit, asked):
    seen, solver = set(), scipy.optimize.milp

    def watched(**program):
        seen.add(program["options"].get("threads"))
        return solver(**program)

    program = {"c": [-1.0], "integrality": [1], "bounds": (0, 2.5)}
    solver(**program)  # This starts the solver's pool at its own size, which it then keeps.
    monkeypatch.setattr(scipy.optimize, "milp", watched)
    monkeypatch.setattr(highs, "default_limit", lambda: limit)
    monkeypatch.setattr(highs.os, "cpu_count", lambda: 32)
    assert highs.solve(1.0, **program).fun == -2
    assert seen - {None} == asked
