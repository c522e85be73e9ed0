"""The errors and warnings that metagreedy raises on purpose."""

import sys
import warnings
from importlib.util import find_spec

_MODULES_OF_EXTRA = {
    "serve": ("fastapi", "uvicorn", "prometheus_client"),
    "explore": ("fastapi", "uvicorn", "xstatic"),
}


class InputError(ValueError):
    """Bad input. The message names the argument or file, the offending value and the remedy.

    Example:
        >>> mg.maximize(mg.Modular(3), None, 5)
        Traceback (most recent call last):
        metagreedy.errors.InputError: k=5 is more than the number of items (3); pass at most 3
    """


class ModelFileError(InputError):
    """A file is not a whole model that this release can read.

    Example:
        >>> mg.load("missing.mg")
        Traceback (most recent call last):
        metagreedy.errors.ModelFileError: cannot read the model missing.mg: ...
    """


class MissingExtraError(ImportError):
    """A feature needs an optional dependency that is not installed."""


def require_extra(extra: str, *modules: str) -> None:
    """Raise, with the install command, unless all of `modules`, by default the extra's, can be imported."""
    missing = [module for module in modules or _MODULES_OF_EXTRA[extra] if find_spec(module) is None]
    if missing:
        raise MissingExtraError(
            f"this needs the '{extra}' extra ({', '.join(missing)} not found); "
            f"install it from the metagreedy checkout with: pip install '.[{extra}]'"
        )


def warn_caller(message: str) -> None:
    """Issue a warning that points at the user's own line, however deep in the package it arises."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_globals.get("__name__", "").split(".")[0] == "metagreedy":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def interrupt_in(error: BaseException | None) -> KeyboardInterrupt | None:
    """The Ctrl-C that this error is or wraps, if any.

    Numba wraps a Ctrl-C in a `SystemError` if it arrives while a kernel hands back several arrays.
    """
    while isinstance(error, SystemError):
        error = error.__cause__
    return error if isinstance(error, KeyboardInterrupt) else None
