"""A disk cache of compiled kernels. A lost or damaged file only causes a recompilation.

Numba's own cache is unsafe here for two reasons. It checks only the date of a kernel's own file, although the
compiled code includes every function that the kernel calls, and two processes can write its index at once.
Here each entry is one file with a checksum, and its name is a hash of everything that the code depends on, so
no index is needed.

Numba also passes over a folder that it cannot write to. This cache still reads it, so that kernels which one
user compiled, as when an image is built, serve another user or a read-only file system.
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

_KERNELS = Path(__file__).parents[1]
_CHECKSUM_SIZE = hashlib.sha256().digest_size


def keep_on_disk(dispatcher: Any) -> None:
    """Give a Numba function a cache. It stays uncached if Numba's private parts have changed."""
    with suppress(Exception):
        dispatcher._cache = _KernelCache(dispatcher.py_func, dispatcher._cache)


class _KernelCache:
    """A replacement for a dispatcher's cache. Numba still chooses the folder and serialises the code.

    This relies on private parts of Numba, so any error counts as a cache miss. Numba's own load and save are
    never called, because a later version might then use its index again and run stale code.
    """

    def __init__(self, function: Callable[..., Any], no_cache: Any) -> None:
        from numba.core.caching import FunctionCache

        first_choice = _unchecked_cache_class(bool(numba.config.CACHE_DIR))(function)
        self._no_cache, self._numba = no_cache, first_choice
        with suppress(RuntimeError):  # No folder can be written to.
            self._numba = FunctionCache(function)
        self.cache_path = self._numba.cache_path
        name = f"{function.__module__.rpartition('.')[2]}.{function.__qualname__}"
        self._files = _CacheFiles(Path(self.cache_path), name, _sources_digest())
        self._first_choice = _CacheFiles(Path(first_choice.cache_path), name, _sources_digest())

    def __getattr__(self, name: str) -> Any:
        """Delegate everything else to the null cache that the dispatcher started with."""
        return getattr(self._no_cache, name)

    def load_overload(self, *arguments: Any, **options: Any) -> Any:
        with suppress(Exception):
            return self._load(*arguments, **options)
        return None

    def save_overload(self, *arguments: Any, **options: Any) -> None:
        with suppress(Exception):  # Also if the disk is full, or the folder has gone.
            self._save(*arguments, **options)

    def flush(self) -> None:
        self._files.flush()

    def _load(self, signature: Any, context: Any) -> Any:
        from numba.core.runtime import rtsys

        key = self._numba._index_key(signature, context.codegen())
        content = self._files.load(key) or self._first_choice.load(key)
        if content is None:
            return None
        # Numba would first load all that its compiler knows, and SciPy with it, which takes a fifth of a
        # short command's time. Compiled code links only to Numba's runtime, unless it hashes.
        rtsys.initialize(context)
        if b"_numba_hashsecret" in content:
            context.refresh()
        return self._numba._impl.rebuild(context, pickle.loads(content))

    def _save(self, signature: Any, compiled: Any) -> None:
        from numba.core.serialize import dumps

        converter = self._numba._impl
        if converter.check_cachable(compiled):
            converter.locator.ensure_cache_path()
            key = self._numba._index_key(signature, compiled.codegen)
            self._files.save(key, dumps(converter.reduce(compiled)))


@cache
def _unchecked_cache_class(is_folder_given: bool) -> Any:
    """Numba's cache in NUMBA_CACHE_DIR, or else beside the source, whether or not that can be written to."""
    from numba.core.caching import CompileResultCacheImpl, FunctionCache

    given, beside_source, *_ = CompileResultCacheImpl._locator_classes
    usual = given if is_folder_given else beside_source
    locator = type("Locator", (usual,), {"ensure_cache_path": lambda self: None})
    converter = type("Converter", (CompileResultCacheImpl,), {"_locator_classes": [locator]})
    return type("UncheckedCache", (FunctionCache,), {"_impl_class": converter})


class _CacheFiles:
    """One kernel's files, named NAME.TARGET.SOURCES.kernel.

    TARGET is a hash of the argument types, the processor and the compiler. SOURCES is a hash of all kernels.
    """

    def __init__(self, folder: Path, name: str, sources: str) -> None:
        self._folder, self._name, self._sources = folder, name, sources

    def load(self, key: Any) -> bytes | None:
        with suppress(OSError):
            content = self._path(key).read_bytes()
            if hashlib.sha256(content[_CHECKSUM_SIZE:]).digest() == content[:_CHECKSUM_SIZE]:
                return content[_CHECKSUM_SIZE:]
        return None

    def save(self, key: Any, content: bytes) -> None:
        path = self._path(key)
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
