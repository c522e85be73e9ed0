"""The limits are read once, so each case runs in a process of its own."""

import json
import os
import subprocess
import sys

import pytest

PROGRAM = """
import json, os, sys, threading
os.sched_getaffinity = lambda _: range(8)
from metagreedy import threads
{before}
with threads.limit(6):
    asked = threads.count()
workers = set(threads.spread(lambda _: threading.get_ident(), range(50)))
print(json.dumps([threads.count(), asked, workers == {{threading.get_ident()}}, {more}]))
"""
AS_A_COMMAND = "from metagreedy.cli import program; sys.argv[1:] = ['--version']; program()"


def observed(variables, before="", more=""):
    environment = {name: value for name, value in os.environ.items() if "THREADS" not in name} | variables
    program = PROGRAM.format(before=before, more=more)
    done = subprocess.run(
        [sys.executable, "-c", program], env=environment, capture_output=True, text=True, check=True
    )
    return json.loads(done.stdout.splitlines()[-1]), done.stderr


@pytest.mark.parametrize(
    ("variables", "by_default", "if_six_are_asked"),
    [
        ({}, 8, 6),
        ({"METAGREEDY_THREADS": "1"}, 1, 1),
        ({"METAGREEDY_THREADS": "99"}, 8, 6),
        ({"METAGREEDY_THREADS": "3", "OMP_NUM_THREADS": "1"}, 3, 3),
        ({"METAGREEDY_THREADS": "", "OMP_NUM_THREADS": "1"}, 1, 6),
        ({"OMP_NUM_THREADS": "4,2", "NUMBA_NUM_THREADS": "5"}, 4, 6),
        ({"OMP_NUM_THREADS": "many", "NUMBA_NUM_THREADS": "2"}, 2, 6),
    ],
    ids=str,
)
def test_the_variables_limit_our_pool(variables, by_default, if_six_are_asked):
    assert observed(variables) == ([by_default, if_six_are_asked, by_default == 1], "")


@pytest.mark.parametrize(
    ("variable", "before"), [("METAGREEDY_THREADS", ""), ("NUMBA_NUM_THREADS", AS_A_COMMAND)]
)
def test_the_libraries_are_limited_too(variable, before):
    sizes = (
        "polars.thread_pool_size(), pyarrow.cpu_count(), pyarrow.io_thread_count(), "
        "*[pool['num_threads'] for pool in threadpoolctl.threadpool_info()]"
    )
    found, _ = observed({variable: "1"}, f"{before}\nimport numpy, polars, pyarrow, threadpoolctl", sizes)
    assert set(found[3:]) == {1}


def test_a_lower_limit_for_one_library_stays():
    names = ["POLARS_MAX_THREADS", "OPENBLAS_NUM_THREADS", "ARROW_IO_THREADS"]
    variables = {"METAGREEDY_THREADS": "4", "POLARS_MAX_THREADS": "2", "OMP_NUM_THREADS": "1"}
    found, _ = observed(variables, more=f"*map(os.environ.get, {names})")
    assert found[3:] == ["2", "1", "4"]


@pytest.mark.parametrize("value", ["0", "-1", "1.5", "all"])
def test_a_bad_value_gets_one_warning(value):
    found, remarks = observed({"METAGREEDY_THREADS": value}, AS_A_COMMAND)
    assert found[0] == 8
    assert remarks == (
        f"warning: METAGREEDY_THREADS is {value!r} and is ignored; set it to a whole number of at least 1\n"
    )
