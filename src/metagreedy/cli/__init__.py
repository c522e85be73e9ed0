"""The `metagreedy` command.

So that `--help` is quick, no module here imports NumPy, Polars, Numba or Rich until a command runs.
"""

import gc
import io
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from metagreedy import thread_variables
from metagreedy.cli.safe_text import printable
from metagreedy.cli.terminal import warn
from metagreedy.errors import InputError, MissingExtraError, interrupt_in

_INTERRUPTED = 130
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def program() -> int:
    """`main` as a whole process, which spares itself garbage collection that it does not need.

    Numba and Polars load very many objects. Searching them for cycles, while they load and again at exit,
    would take a quarter of a short command's time.
    """
    thread_variables.pass_on_customary_limit()
    if sys.argv[1:2] in (["personalize"], ["inspect"]):
        gc.disable()
    else:
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        return main()
    finally:
        gc.freeze()


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status. Whatever the user can put right takes one line."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            # The reader has said once which points lie far from any road. `Roads` would, for every task.
            warnings.filterwarnings("ignore", ".* lie far from any road")
            thread_variables.ceiling()  # Warns of a bad value before any work.
            status = _run(arguments)
    except (InputError, MissingExtraError) as error:
        return _fail(str(error))
    except OSError as error:
        cause = error.strerror or str(error)
        return _fail(f"{error.filename}: {cause}" if error.filename else cause)
    except MemoryError:
        return _fail("out of memory; give less data at a time")
    except (KeyboardInterrupt, SystemError) as error:
        if interrupt_in(error) is None:
            raise
        status = _INTERRUPTED
    if status == _INTERRUPTED:
        print("interrupted", file=sys.stderr)
    return status


def _run(arguments: Sequence[str] | None) -> int:
    import typer

    from metagreedy.cli.app import app

    # Older releases of Typer raise Click's errors, and newer ones their own.
    refusal: Any = getattr(typer, "TyperException", None) or import_module("click").ClickException
    try:
        return typer.main.get_command(app).main(arguments, "metagreedy", standalone_mode=False) or 0
    except typer.Abort:
        return _INTERRUPTED
    except refusal as error:
        context = getattr(error, "ctx", None)
        if context and error.format_message() == context.get_help():  # a group was called with no command
            print(error.format_message())
            return 0
        hint = f" (see `{context.command_path} --help`)" if context else ""
        return _fail(" ".join(error.format_message().split()) + hint, error.exit_code)


def _fail(message: str, status: int = 1) -> int:
    print(f"error: {printable(message)}", file=sys.stderr)
    return status


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    warn(str(message))
