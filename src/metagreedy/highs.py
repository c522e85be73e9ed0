"""Calling HiGHS so that it can be stopped. It ignores signals, so a long solve gets its own process."""

import os
import pickle
import subprocess
import sys
import time
from typing import Any

# Most small programs are solved in less time than a new process takes to start.
_SECONDS_HERE = 1.0
# HiGHS looks at its clock only now and then. So long after its limit, it is stopped from outside.
_GRACE_SECONDS = 10.0
# The child reads its program from stdin, and ends when stdin does: however the parent dies, that closes it.
# The solver may print, so the answer leaves by a copy of stdout that it does not know.
_CHILD = """
import os, pickle, sys, threading, time
answer = os.fdopen(os.dup(1), "wb")
os.dup2(2, 1)
program, deadline = pickle.load(sys.stdin.buffer)
threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()
from scipy.optimize import milp
program["options"]["time_limit"] = max(deadline - time.time(), 0.01)
pickle.dump(milp(**program), answer)
answer.close()
"""


def solve(seconds: float, **program: Any) -> Any:
    """The result of `scipy.optimize.milp`, proven optimal or the best found in about so many seconds."""
    from scipy.optimize import milp

    deadline, is_short = time.time() + seconds, seconds <= 3 * _SECONDS_HERE
    program["options"] = {"time_limit": max(seconds if is_short else _SECONDS_HERE, 0.01), "mip_rel_gap": 0}
    first = milp(**program)
    if is_short or first.status == 0:
        return first
    # If the child is killed, for lack of memory say, the first attempt stands.
    second = _in_child(program, deadline)
    if second is None or (second.status != 0 and _lower(first.fun, second.fun)):
        return first
    return second


def _lower(cost: float | None, other: float | None) -> bool:
    return cost is not None and (other is None or cost < other)


def _in_child(program: dict[str, Any], deadline: float) -> Any:
    command = [sys.executable, "-P", "-c", _CHILD]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL) as child:
        assert child.stdin is not None
        lifeline = os.dup(child.stdin.fileno())  # `communicate` closes the other.
        try:
            longest = min(max(deadline - time.time(), 0.0) + _GRACE_SECONDS, 1e6)
            answer, _ = child.communicate(pickle.dumps((program, deadline)), longest)
        except subprocess.TimeoutExpired:
            return None
        finally:
            os.close(lifeline)
            child.kill()
    return pickle.loads(answer) if child.returncode == 0 else None
