"""Learn a shared core from past "choose k of n" tasks, and personalise it for a new one."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from metagreedy.errors import InputError as InputError

# Public names load on first use, so that `import metagreedy` pays for neither Numba nor Polars.
_HOMES = {
    "InputError": "errors",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'metagreedy' has no attribute {name!r}")
    globals()[name] = found = getattr(import_module(f"metagreedy.{_HOMES[name]}"), name)
    return found


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
