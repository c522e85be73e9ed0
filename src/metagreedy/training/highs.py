"""Calling HiGHS so that Ctrl-C works. It ignores signals, so a long solve gets its own process."""

import pickle
import subprocess
import sys
import time
from typing import Any

# Most small programs are solved in less time than a new process takes to start.
_SECONDS_HERE = 1.0
# The solver may print, so the answer leaves by a copy of stdout that it does not know.
_CHILD = """
import os, pickle, sys
answer = os.fdopen(os.dup(1), "wb")
os.dup2(2, 1)
from scipy.optimize import milp
pickle.dump(milp(**pickle.load(sys.stdin.buffer)), answer)
answer.close()
"""


def solve(seconds: float, **program: Any) -> Any:
    """The result of `scipy.optimize.milp`, proven optimal or the best found in about so many seconds."""
    from scipy.optimize import milp

    def within(limit: float) -> dict[str, Any]:
        return program | {"options": {"time_limit": max(limit, 0.01), "mip_rel_gap": 0}}

    deadline, is_short = time.monotonic() + seconds, seconds <= 3 * _SECONDS_HERE
    result = milp(**within(seconds if is_short else _SECONDS_HERE))
    if is_short or result.status == 0:
        return result
    request = pickle.dumps(within(deadline - time.monotonic()))
    child = subprocess.run(
        [sys.executable, "-P", "-c", _CHILD], input=request, capture_output=True, check=False
    )
    # If it was killed, for lack of memory say, the first attempt stands, and reports its own gap.
    return pickle.loads(child.stdout) if child.returncode == 0 else result
