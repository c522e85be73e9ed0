"""Filling the cache of compiled kernels. Numba compiles on one thread, so the work is shared by processes."""

import io
import multiprocessing
import os
import signal
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, chdir, contextmanager, redirect_stderr, redirect_stdout
from multiprocessing.connection import wait
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numba
from numba.core import event

from metagreedy import threads
from metagreedy.cli.compile.sample_files import write_sample_files
from metagreedy.cli.terminal import note, progress_bar
from metagreedy.errors import InputError, require_extra
from metagreedy.kernels.tables.score_rows import row_maxima
from metagreedy.kernels.travel.paths import costs_between

_REMEDY = "set NUMBA_CACHE_DIR to a folder that you can write to"
_SECONDS_BETWEEN_NOTES = 2.0


def writable_cache() -> str:
    """Return the folder that holds the cache. Other commands do without one, but here that is an error."""
    # Each folder of kernels has its own folder in the cache, so two of them show where all are.
    kernels: list[Any] = [row_maxima, costs_between]
    folders = {kernel.stats.cache_path for kernel in kernels}
    if None in folders:
        raise InputError(f"compiled code cannot be cached with Numba {numba.__version__}; install another")
    given = numba.config.CACHE_DIR
    # Numba would silently pass over a given folder, for one that another user or container does not see.
    for folder in [given, *folders] if given else folders:
        try:
            Path(folder).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            raise InputError(f"the cache {folder} cannot be written: {error.strerror}; {_REMEDY}") from None
    return os.path.commonpath([Path(folder).absolute() for folder in folders])


def compile_for_model(path: str) -> bool:
    """Warm the model up as the service does. Return whether anything had to be compiled."""
    require_extra("serve", "pydantic_core")
    from metagreedy.contracts.capabilities import unwrapped
    from metagreedy.model.storage import load
    from metagreedy.objectives.points.proximity import Proximity
    from metagreedy.service.limits import Limits
    from metagreedy.service.served import ServedModel
    from metagreedy.service.warm_up import warm_up

    served = ServedModel(load(path), path, 0.0, Limits())
    with progress_bar("Compiling"), _watching_compiler() as has_compiled:
        warm_up(served)
        if isinstance(objective := unwrapped(served.model.objective), Proximity):
            objective.nearest_distances(objective.sites[:1])  # Files are checked for far-off points.
        return has_compiled()


def compile_for_commands(workloads: Mapping[str, Sequence[str]]) -> bool:
    """Run each workload in one of several processes. Return whether anything had to be compiled."""
    waiting, total = list(workloads.values()), sum(map(len, workloads.values()))
    done, has_compiled = 0, False
    with tempfile.TemporaryDirectory(prefix="metagreedy-") as folder, ExitStack() as stack:
        show = stack.enter_context(_progress(total))
        write_sample_files(Path(folder))
        # The commands that each process has yet to finish. It is sent the next when it reports the last.
        busy: dict[Any, list[str]] = {}
        for _ in range(min(threads.count(), len(waiting))):
            connection = stack.enter_context(_worker(folder))
            busy[connection] = list(waiting.pop(0))
            connection.send(busy[connection][0])
        while busy:
            ready: list[Any] = wait(list(busy), 0.5)
            for connection in ready:
                has_compiled |= _outcome(connection, busy[connection].pop(0))
                done += 1
                if not busy[connection] and waiting:
                    busy[connection] = list(waiting.pop(0))
                if busy[connection]:
                    connection.send(busy[connection][0])
                else:
                    del busy[connection]
            show(done)
    return has_compiled


def run_quietly(command: str) -> str | None:
    """Run a command line in this process, and return its error message if it fails."""
    # The command line imports this package, so it cannot be imported in turn.
    main, remarks = resolve_name("metagreedy.cli:main"), io.StringIO()
    with redirect_stdout(io.StringIO()), redirect_stderr(remarks):
        status = main(command.split())
    return remarks.getvalue().strip().rpartition("\n")[2].removeprefix("error: ") if status else None


def _outcome(connection: Any, command: str) -> bool:
    try:
        failure, has_compiled = connection.recv()
    except (EOFError, OSError):
        raise InputError(
            f"the process that ran `{command}` ended; if memory is short, set METAGREEDY_THREADS=1"
        ) from None
    if failure is not None:
        raise InputError(f"`{command}` failed on generated data: {failure}")
    return bool(has_compiled)


@contextmanager
def _worker(folder: str) -> Iterator[Any]:
    # A forked process would inherit the locks of Polars' threads, but not the threads.
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve_commands, args=(theirs, folder), daemon=True)
    if given := numba.config.CACHE_DIR:  # A relative path would lead into the temporary folder.
        os.environ["NUMBA_CACHE_DIR"] = str(Path(given).absolute())
    with theirs:
        process.start()
    try:
        yield ours
    finally:
        process.terminate()  # This is safe in mid-compilation, since the cache is written atomically.
        process.join()
        ours.close()


def _serve_commands(connection: Any, folder: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent receives Ctrl-C too, and ends this process.
    with chdir(folder), threads.limit(1), _watching_compiler() as has_compiled:
        try:
            while True:
                connection.send((run_quietly(connection.recv()), has_compiled()))
        except (EOFError, BrokenPipeError):  # The parent was killed.
            return


@contextmanager
def _watching_compiler() -> Iterator[Callable[[], bool]]:
    with event.install_recorder("numba:compile") as recorder:
        yield lambda: bool(recorder.buffer)


@contextmanager
def _progress(total: int) -> Iterator[Callable[[int], None]]:
    """Show a bar on a terminal. Elsewhere, as in the log of an image's build, write a line now and then."""
    noted, noted_at = 0, time.monotonic()

    def show(done: int) -> None:
        nonlocal noted, noted_at
        bar("Compiling", done, total)
        if not sys.stderr.isatty() and done > noted and time.monotonic() > noted_at + _SECONDS_BETWEEN_NOTES:
            note(f"compiled for {done} of {total} commands")
            noted, noted_at = done, time.monotonic()

    with progress_bar("Compiling") as bar:
        yield show
