"""Compiled kernels on disk. Whatever happens to these files costs only time.

Numba's own index goes by the date of a kernel's file, though the kernel holds the code of every file that it
calls, and two processes can write it at once. Here each entry is one self-checking file, named by all that
its code depends on, so there is no index to go wrong.
"""

import hashlib
import os
import pickle
import secrets
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_KERNELS = Path(__file__).parents[1]
_SEAL = hashlib.sha256().digest_size


class KernelCache(FunctionCache):  # type: ignore[misc]
    """Numba finds a folder that can be written to, and turns code into data and back."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        name = f"{function.__module__.rpartition('.')[2]}.{function.__qualname__}"
        self._cache_file = _Entries(Path(self.cache_path), name, _sources_digest())

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # The disk is full, say, or the folder has gone.
            super().save_overload(signature, compiled)


class _Entries:
    """One kernel's files: NAME.TARGET.SOURCES.kernel. The target is the types, processor and compiler."""

    def __init__(self, folder: Path, name: str, sources: str) -> None:
        self._folder, self._name, self._sources = folder, name, sources

    def load(self, key: Any) -> Any:
        with suppress(OSError):
            content = self._path(key).read_bytes()
            if hashlib.sha256(content[_SEAL:]).digest() == content[:_SEAL]:
                return pickle.loads(content[_SEAL:])
        return None

    def save(self, key: Any, compiled: Any) -> None:
        path, content = self._path(key), dumps(compiled)
        draft = path.with_suffix(f".{secrets.token_hex(4)}")
        try:
            self.flush(keep=self._sources)
            draft.write_bytes(hashlib.sha256(content).digest() + content)
            draft.replace(path)
        finally:
            if os.path.lexists(draft):
                draft.unlink()

    def flush(self, keep: str | None = None) -> None:
        for path in self._folder.glob(f"{self._name}.*.kernel"):
            if path.name.split(".")[-2] != keep:
                path.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        target = repr((key, sys.version, numba.__version__, np.__version__, numba.config.BOUNDSCHECK))
        return self._folder / f"{self._name}.{_short(target.encode())}.{self._sources}.kernel"


@cache
def _sources_digest() -> str:
    return _short(b"".join(path.read_bytes() for path in sorted(_KERNELS.rglob("*.py"))))


def _short(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
