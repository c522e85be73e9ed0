"""The compile cache may cost time, and never an answer. A tiny kernel runs in a copy of the package."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import metagreedy

CALLEE = "from metagreedy.kernels.shared.jit import inner\n\n@inner\ndef step():\n    return {}\n"
CALLER = """
from metagreedy.kernels.callee import step
from metagreedy.kernels.shared.jit import kernel

@kernel
def stepped(x):
    return x + step()
"""
PROGRAM = """
{first}
from metagreedy.kernels.caller import stepped
{before}
print(repr(stepped({argument})), "cached" if stepped.stats.cache_hits else "compiled")
"""


class Copy:
    def __init__(self, folder):
        self.folder, self.kernels = folder, folder / "metagreedy" / "kernels"
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(metagreedy.__file__).parent, folder / "metagreedy", ignore=ignored)
        (self.kernels / "caller.py").write_text(CALLER)
        (self.kernels / "callee.py").write_text(CALLEE.format(1))

    def start(self, argument=1, before="", first=""):
        environment = os.environ | {
            "PYTHONPATH": str(self.folder),
            "NUMBA_CACHE_DIR": str(self.folder / "cache"),
        }
        program = PROGRAM.format(argument=argument, before=before, first=first)
        return subprocess.Popen(
            [sys.executable, "-B", "-c", program], env=environment, stdout=subprocess.PIPE, text=True
        )

    def run(self, *arguments, **options):
        return self.start(*arguments, **options).communicate()[0].split()

    def files(self):
        return [path for path in (self.folder / "cache").rglob("*") if path.is_file()]


@pytest.fixture
def copy(tmp_path):
    return Copy(tmp_path)


def test_a_change_to_a_file_that_a_kernel_calls_is_seen(copy):
    assert [copy.run(), copy.run()] == [["2", "compiled"], ["2", "cached"]]
    (copy.kernels / "callee.py").write_text(CALLEE.format(5))
    assert copy.run() == ["6", "compiled"]
    assert len(copy.files()) == 1


def test_a_damaged_file_is_compiled_again(copy):
    copy.run()
    for damage in (lambda content: b"", lambda content: content[:-900] + bytes(100) + content[-800:]):
        (file,) = copy.files()
        file.write_bytes(damage(file.read_bytes()))
        assert copy.run() == ["2", "compiled"]


@pytest.mark.skipif(os.name != "posix", reason="limits the size of files")
def test_a_full_disk_leaves_nothing_behind(copy):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))"
    assert copy.run(before=full) == ["2", "compiled"]
    assert copy.files() == []


@pytest.mark.parametrize("unwritable", ["/cache/", "/"], ids=["the cache", "every folder"])
def test_a_cache_that_cannot_be_written_is_still_read(copy, unwritable):
    """Permissions do not stop root, so the file that Numba writes to try a folder is refused instead."""
    refuse = (
        "import pathlib, tempfile; allow = tempfile.TemporaryFile\n"
        "def attempt(dir):\n"
        f"    if {unwritable!r} in pathlib.Path(dir).as_posix(): raise PermissionError\n"
        "    return allow(dir=dir)\n"
        "tempfile.TemporaryFile = attempt"
    )
    assert [copy.run(), copy.run(first=refuse)] == [["2", "compiled"], ["2", "cached"]]


def test_a_cached_kernel_that_hashes_finds_what_it_links_to(copy):
    hashing = CALLER.replace("x + step()", "x + (hash('ab'[x:]) != 0)")
    (copy.kernels / "caller.py").write_text(hashing)
    assert [copy.run(), copy.run()] == [["2", "compiled"], ["2", "cached"]]


def test_processes_that_compile_different_types_at_once_keep_both(copy):
    for process in [copy.start(1), copy.start(0.5)]:
        process.communicate()
    assert [copy.run(1), copy.run(0.5)] == [["2", "cached"], ["1.5", "cached"]]


@pytest.mark.parametrize(
    "change",
    [
        "del caching.FunctionCache",
        "caching.FunctionCache.__init__ = lambda self, function, something_new: None",
        "del caching.Cache._index_key",
        "caching.CompileResultCacheImpl.rebuild = lambda self: None",
        "caching.CompileResultCacheImpl.reduce = lambda self: None",
    ],
)
def test_kernels_run_uncached_if_numba_changes_its_private_classes(copy, change):
    changed = f"from numba.core import caching, ccallback; {change}"  # Numba itself imports the class first.
    assert [copy.run(first=changed), copy.run(first=changed)] == [["2", "compiled"]] * 2


def test_stale_code_is_not_run_if_numba_keeps_its_index_elsewhere(copy):
    renamed = (
        "import inspect; from numba.core import caching; "
        "exec(inspect.getsource(caching).replace('_cache_file', '_index_file'), vars(caching))"
    )
    assert copy.run(first=renamed) == ["2", "compiled"]
    (copy.kernels / "callee.py").write_text(CALLEE.format(5))
    assert copy.run(first=renamed) == ["6", "compiled"]
