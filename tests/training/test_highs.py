import signal
import subprocess
import sys
import time

import psutil
import pytest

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
