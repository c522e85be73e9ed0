"""Writing files so that a reader, or a crash, sees the old content or the new and nothing between."""

import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from metagreedy.errors import InputError


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse an output path before long work starts, not after."""
    target = Path(path).resolve()
    if target.is_dir():
        raise InputError(f"cannot write {path}: it is a folder; give a file name")
    if not target.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {target.parent} does not exist; create it first")
    if not _is_stream(path) and not os.access(target.parent, os.W_OK):
        raise InputError(
            f"cannot write {path}: no permission to write in {target.parent}; choose another folder"
        )


@contextmanager
def atomic_writer(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Open a file that replaces `path` once the block ends without an error."""
    if _is_stream(path):
        with Path(path).open("wb") as stream:
            yield stream
        return
    check_writable(path)
    target = Path(path).resolve()
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        draft.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        if os.path.lexists(draft):
            draft.unlink()


def _is_stream(path: str | os.PathLike[str]) -> bool:
    """Devices and pipes, such as /dev/stdout, must be written to and never replaced."""
    return Path(path).is_char_device() or Path(path).is_fifo()
