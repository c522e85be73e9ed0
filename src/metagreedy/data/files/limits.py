"""Sizes past which a file is refused, so that no input can exhaust the machine."""

import io
from typing import IO

from metagreedy.errors import InputError

MAX_BYTES = 2 << 30
MAX_JSON_BYTES = 512 << 20  # parsed JSON takes several times the room of its text
MAX_EXPANSION = 200  # real tables compress up to about 50 times
FREE_EXPANSION_BYTES = 128 << 20  # below this size any ratio is harmless
MAX_COLUMNS = 4096
MAX_ROWS = 50_000_000
MAX_CELLS = 200_000_000
MAX_LINE_BYTES = 1 << 20
MAX_NESTING = 32
MAX_MEMBERS = 10_000
MAX_GENRE_CELLS = 250_000_000

_CHUNK = 1 << 18


def unpacked_allowance(packed_bytes: int) -> int:
    return min(MAX_BYTES, max(FREE_EXPANSION_BYTES, MAX_EXPANSION * packed_bytes))


def check_size(name: str, size: int, allowance: int) -> None:
    if size > allowance:
        raise InputError(
            f"{name} holds more than {allowance / 2**20:,.0f} MiB of data, the limit for this file; "
            "split it into several uncompressed files"
        )


def read_bounded(name: str, stream: IO[bytes], allowance: int) -> bytes:
    """Read to the end, trusting no size that the stream declares."""
    content = io.BytesIO()  # grows in place, where joining chunks would take twice the room
    while chunk := stream.read(_CHUNK):
        content.write(chunk)
        check_size(name, content.tell(), allowance)
    return content.getvalue()


def check_shape(name: str, rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(
            f"{name} has {columns:,} columns and the limit is {MAX_COLUMNS:,}; keep only the needed ones"
        )
    if rows > MAX_ROWS or rows * columns > MAX_CELLS:
        raise InputError(
            f"{name} has {rows:,} rows of {columns:,} columns and the limit is {MAX_ROWS:,} rows and "
            f"{MAX_CELLS:,} cells; keep only the needed columns, or split it into several files"
        )


def check_members(name: str, count: int) -> None:
    if count > MAX_MEMBERS:
        raise InputError(
            f"{name} holds more than {MAX_MEMBERS:,} tables, the limit; give the needed ones alone"
        )


def check_nesting(name: str, depth: int) -> None:
    if depth > MAX_NESTING:
        raise InputError(f"{name} is nested more than {MAX_NESTING} levels deep; give flat records")
