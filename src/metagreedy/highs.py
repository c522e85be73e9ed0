"""Calling HiGHS so that it can be stopped. It ignores signals, so a long solve gets its own process."""

import os
import pickle
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from metagreedy.contracts.progress import report
from metagreedy.thread_variables import default_limit

# Most small programs are solved in less time than a new process takes to start.
_SECONDS_HERE = 1.0
# HiGHS looks at its clock only now and then. So long after its limit, it is stopped from outside.
_GRACE_SECONDS = 10.0
# The presolve of a program with more entries than this can take far longer than a short limit.
_MOST_ENTRIES_HERE = 60_000
# The child reads its program from stdin, and ends when stdin does: however the parent dies, that closes it.
# The solver may print, so the answer leaves by a copy of stdout that it does not know.
# It finds packages where the parent does, and says that it is ready once it has loaded the solver.
_READY = b"the solver is loaded"
_CHILD = f"""
import os, pickle, sys, threading, time
answer = os.fdopen(os.dup(1), "wb")
os.dup2(2, 1)
sys.path[:], pickled, deadline = pickle.load(sys.stdin.buffer)
threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()
from scipy.optimize import milp
program = pickle.loads(pickled)
answer.write({_READY!r})
answer.flush()
program["options"]["time_limit"] = max(deadline - time.time(), 0.01)
pickle.dump(milp(**program), answer)
answer.close()
"""
_ONE_AT_A_TIME = threading.Lock()
_OTHER_FAILURE = 4  # A status of `scipy.optimize.milp`.


class _NoChildError(Exception):
    """No Python could be started that loads the solver."""


def solve(seconds: float, **program: Any) -> Any:
    """The result of `scipy.optimize.milp`, proven optimal or the best found in about so many seconds."""
    deadline, is_short = time.time() + seconds, seconds <= 2 * _SECONDS_HERE
    program["options"] = {"time_limit": max(seconds if is_short else _SECONDS_HERE, 0.01), "mip_rel_gap": 0}
    first = _in_this_process(program)
    if is_short or first.status == 0:
        return first
    try:
        second = _in_child(program, deadline, _GRACE_SECONDS)
    except _NoChildError:  # Here Ctrl-C has to wait for the time limit, but the answer is as good.
        program["options"]["time_limit"] = max(deadline - time.time(), 0.01)
        second = _in_this_process(program)
    # If the child is killed, for lack of memory say, the first attempt stands.
    if second is None or (second.status != 0 and _lower(first.fun, second.fun)):
        return first
    return second


def solve_in_time(seconds: float, **program: Any) -> Any:
    """As `solve`, but return within the time, and with None if the solver has not answered by then.

    The program must have one `LinearConstraint`, with a sparse matrix.
    """
    deadline, first = time.time() + seconds, None
    program["options"] = {"time_limit": max(min(seconds / 2, _SECONDS_HERE), 0.01), "mip_rel_gap": 0}
    if (
        program["constraints"].A.nnz <= _MOST_ENTRIES_HERE
        and (first := _in_this_process(program)).status == 0
    ):
        return first
    if (left := deadline - time.time()) > 2 * _SECONDS_HERE:
        with suppress(_NoChildError):
            second = _in_child(program, deadline - left / 5, left / 5)
            if second is not None and (
                first is None or not _lower(first.fun, second.fun) or second.status == 0
            ):
                return second
    return first


def _in_this_process(program: dict[str, Any]) -> Any:
    """HiGHS now and then prints a line of debugging, which would spoil a program's output.

    So standard output leads to standard error while it runs. Nothing that other threads print is lost.
    """
    from scipy.optimize import milp

    with _ONE_AT_A_TIME, ExitStack() as restore:
        with suppress(OSError):  # A program without a console has neither stream.
            output = os.dup(1)
            restore.callback(os.close, output)
            restore.callback(os.dup2, output, 1)
            os.dup2(2, 1)
        if (limited := _with_thread_limit(program)) is not program:
            with warnings.catch_warnings():  # SciPy warns that it passes the option on unchecked.
                warnings.filterwarnings("ignore", "Unrecognized options detected", RuntimeWarning)
                # HiGHS refuses if the caller's own use of it has already started a pool of another size.
                if (result := milp(**limited)).status != _OTHER_FAILURE:
                    return result
        return milp(**program)


def _with_thread_limit(program: dict[str, Any]) -> dict[str, Any]:
    """Left alone, HiGHS starts a pool of half as many threads as the machine has processors."""
    if (limit := default_limit()) is None or 2 * limit >= (os.cpu_count() or 1):
        return program
    return program | {"options": program["options"] | {"threads": limit}}


def _lower(cost: float | None, other: float | None) -> bool:
    return cost is not None and (other is None or cost < other)


def _in_child(program: dict[str, Any], deadline: float, grace: float) -> Any:
    program = _with_thread_limit(program)
    paths = [entry for entry in sys.path if isinstance(entry, str)]
    with _start_child() as child, ThreadPoolExecutor(1) as waiter:
        assert child.stdin is not None
        lifeline = os.dup(child.stdin.fileno())  # `communicate` closes the other.
        try:
            talk = waiter.submit(child.communicate, pickle.dumps((paths, pickle.dumps(program), deadline)))
            stop = max(deadline, time.time()) + grace
            while not wait([talk], min(max(stop - time.time(), 0.0), 0.5)).done:
                if time.time() >= stop:
                    return None
                report("integer program", 0, 0)
            output, _ = talk.result()
        finally:
            os.close(lifeline)
            child.kill()
    _, ready, answer = output.partition(_READY)  # Whatever Python printed as it started comes before.
    if not ready:
        raise _NoChildError
    return pickle.loads(answer) if child.returncode == 0 else None


def _start_child() -> "subprocess.Popen[bytes]":
    try:
        return subprocess.Popen(
            [_python(), "-P", "-c", _CHILD],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        raise _NoChildError from error


def _python() -> Path:
    """This Python's own program. In a host such as QGIS, `sys.executable` is the host, or is empty."""
    if getattr(sys, "frozen", False):  # A bundled application has none.
        raise _NoChildError
    name = "python.exe" if os.name == "nt" else f"bin/python{sys.version_info.major}.{sys.version_info.minor}"
    for path in (Path(sys.executable or ""), Path(sys.exec_prefix, name), Path(sys.base_exec_prefix, name)):
        if path.name.lower().startswith("python") and path.is_file():
            return path
    raise _NoChildError
