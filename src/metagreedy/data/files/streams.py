"""Compressed files, which are read whole or refused."""

import bz2
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from importlib.util import find_spec

from metagreedy.data.files import limits
from metagreedy.errors import InputError

# ISA-L unpacks gzip about three times as fast as the standard library, but not every platform has it.
_gzip, _zlib = map(import_module, ("isal.igzip", "isal.isal_zlib") if find_spec("isal") else ("gzip", "zlib"))
_DAMAGE = (OSError, EOFError, ValueError, zlib.error, _zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_BZIP2 = re.compile(rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)")
_NOT_PADDING = re.compile(rb"[^\0]")
_CHUNK = 1 << 16


def unpacked(name: str, content: bytes, allowance: int | None = None) -> bytes:
    """The content itself, unless it is compressed with gzip, bzip2 or xz."""
    allowance = allowance or limits.unpacked_allowance(len(content))
    with intact(name):
        if content.startswith(b"\x1f\x8b"):
            with _gzip.open(io.BytesIO(content)) as stream:
                return limits.read_bounded(name, stream, allowance)
        if _BZIP2.match(content):
            return _all_streams(name, content, bz2.BZ2Decompressor, allowance)
        if content.startswith(b"\xfd7zXZ\x00"):
            return _all_streams(name, content, partial(lzma.LZMADecompressor, lzma.FORMAT_XZ), allowance)
    return content


@contextmanager
def intact(name: str) -> Iterator[None]:
    """Turn the many ways in which unpacking can fail into one message."""
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{name} is damaged or cut short ({error}); copy or download it again") from error
    except RuntimeError as error:
        raise InputError(f"{name} is encrypted, or packed in an unusual way; unpack it first") from error


def _all_streams(
    name: str,
    content: bytes,
    start: Callable[[], bz2.BZ2Decompressor | lzma.LZMADecompressor],
    allowance: int,
) -> bytes:
    """`bz2.open` and `lzma.open` stop in silence at padding, and at a later stream whose start is damaged."""
    whole, position = io.BytesIO(), 0
    while more := _NOT_PADDING.search(content, position):
        stream, position = start(), more.start()
        while not stream.eof:
            piece = content[position : position + _CHUNK] if stream.needs_input else b""
            if stream.needs_input and not piece:
                raise EOFError("it ends in the middle of a stream")
            position += len(piece)
            whole.write(stream.decompress(piece, 16 * _CHUNK))
            limits.check_size(name, whole.tell(), allowance)
        position -= len(stream.unused_data)
    return whole.getvalue()
