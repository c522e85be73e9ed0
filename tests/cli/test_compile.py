"""After `metagreedy compile`, nothing compiles.

These tests share the cache with all others, so a kernel that a workload misses may well be cached. They
therefore ask for more: that a later command does not even load a kernel that `compile` did not load.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from metagreedy.cli.compile import running, workloads
from metagreedy.cli.compile.sample_files import write_sample_files

# Numba takes its compiler's lock both to compile a kernel and to load one from the disk cache.
COMPILE_AND_THEN_USE = """
import json, sys
from numba.core import event
from metagreedy.cli.compile.running import run_quietly

first, later = json.load(sys.stdin)
faults = {command: error for command in first if (error := run_quietly(command))}
for command in later:
    with event.install_recorder("numba:compiler_lock") as recorder:
        if (error := run_quietly(command)) or recorder.buffer:
            faults[command] = error or "needs another kernel"
print(json.dumps(faults))
"""
USE_IN_A_FRESH_PROCESS = """
import sys
from metagreedy.cli import main
from metagreedy.kernels.shared.jit import announce_compilation

announce_compilation(lambda: print("a kernel was compiled", file=sys.stderr))
sys.exit(main(sys.argv[1:]))
"""
# None of these is a workload.
LATER = [
    "select places crowd.csv -k 5 --within 1km --time-limit 0.2",
    "select places calls.csv --sites sites.csv --within 2km --share 50% --capacity 10",
    "select places crowd.csv --roads town_edges.csv -k 5 --spacing 1km --assignment who.csv",
    "select costs sparse.csv -k 4 --optimizer stochastic --require s1",
    "select costs dense.csv -k 4 --categories kinds.csv --per-category 2",
    "select table thin.csv -k 4 --optimizer polish --exclude s3",
    "select vectors few-float32.npy -k 9 --assignment groups.csv",
    "train places pickups.csv -k 6 --core 3 --window 12h --method shortlist -o city.mg",
    "personalize city.mg crowd.csv",
    "personalize places.mg pickups.csv --ahead --previous s1,s2,s3,s4 --max-moves 1",
    "personalize ratings.mg ratings.csv --ahead",
    "personalize sales.mg sales.csv --ahead",
    "train table full-tasks.csv -k 4 --core 2 --certify -o shop.mg",
    "tune shop.mg full-tasks.csv --share 50%",
]


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    write_sample_files(folder := tmp_path_factory.mktemp("samples"))
    return folder


def python(program, *arguments, **options):
    done = subprocess.run(
        [sys.executable, "-c", program, *arguments], capture_output=True, text=True, **options
    )
    assert done.returncode == 0, done.stderr
    return done


def faults(folder, first, later):
    return json.loads(python(COMPILE_AND_THEN_USE, cwd=folder, input=json.dumps([first, later])).stdout)


def test_every_workload_runs_and_other_commands_need_no_more_kernels(samples):
    commands = [command for workload in workloads.WORKLOADS.values() for command in workload]
    assert faults(samples, commands, LATER) == {}


@pytest.mark.parametrize(
    "flags", ["--sites sites.csv --ahead", "--roads region_edges.csv"], ids=["ahead", "a large road network"]
)
def test_a_compiled_model_needs_no_more_kernels_for_small_or_large_tasks(samples, monkeypatch, flags):
    monkeypatch.chdir(samples)
    assert running.run_quietly(f"train places pickups.csv {flags} --window 12h -k 4 --core 2 -o m.mg") is None
    later = ["calls.csv", "crowd.csv --assignment who.csv", "pickups.csv" + " --ahead" * ("ahead" in flags)]
    assert faults(samples, ["compile m.mg"], [f"personalize m.mg {each}" for each in later]) == {}


def test_a_fresh_process_finds_what_the_workers_compiled(run, samples, monkeypatch):
    command = "select table full.csv -k 2 --additive --optimizer lazy"
    monkeypatch.setattr(workloads, "WORKLOADS", {"one": [command, "--version"], "two": ["--version"]})
    # The workers run in another folder, where a relative path would be lost.
    monkeypatch.setenv("NUMBA_CACHE_DIR", "cache")
    monkeypatch.setattr(numba.config, "CACHE_DIR", "cache")
    status, out, _ = run("compile")
    assert (status, out.partition(" The cache is in ")[0]) == (0, "Compiled.")
    environment = os.environ | {"NUMBA_CACHE_DIR": str(Path("cache").absolute())}
    assert (
        "compil" not in python(USE_IN_A_FRESH_PROCESS, *command.split(), cwd=samples, env=environment).stderr
    )


def test_a_workload_that_fails_is_named(run, monkeypatch):
    monkeypatch.setattr(workloads, "WORKLOADS", {"broken": ["inspect absent.mg"]})
    status, out, err = run("compile")
    assert (status, out) == (1, "")
    assert err.startswith("error: `inspect absent.mg` failed on generated data: ")


def test_a_cache_that_cannot_be_written_is_an_error(run, monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setattr(numba.config, "CACHE_DIR", folder := str(tmp_path / "file" / "cache"))
    status, out, err = run("compile")
    assert (status, out) == (1, "")
    assert err.startswith(f"error: the cache {folder} cannot be written: ")
    assert "set NUMBA_CACHE_DIR" in err
