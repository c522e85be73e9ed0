"""Turning paths into bytes: standard input, folders, zip archives and compressed files.

A compressed file is either read whole or refused.
"""

import bz2
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path, PurePosixPath

from metagreedy.contracts.progress import report
from metagreedy.data.files import limits
from metagreedy.errors import InputError

PathLike = str | os.PathLike[str]
Paths = PathLike | Iterable[PathLike]

ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")
_PACKED_SUFFIXES = {".gz", ".bz2", ".xz"}
_TABLE_SUFFIXES = {
    *(".csv", ".tsv", ".tab", ".txt", ".dat", ".data", ".item", ".xlsx", ".xlsm", ".parquet", ".pq"),
    *(".json", ".jsonl", ".ndjson", ".geojson", ".geojsonl", ".gpkg", ".shp", ".geoparquet"),
    *(".zip", ".zst", ".7z", ".xls"),  # not read here, but they may hold data, so a warning names them
}
_PART_SUFFIXES = (".shx", ".dbf", ".prj", ".cpg", "-wal")
_PROSE = ("readme", "license", "licence")


@dataclass(frozen=True)
class Source:
    """A file, or a member of an archive, that is read only when it is needed."""

    name: str
    load: Callable[[], bytes]
    path: Path | None = None
    named: bool = True
    """Whether the user named this very file, and not a folder or an archive that holds it."""
    beside: Callable[[str], bytes] = lambda suffix: b""
    """The file of the same name with another suffix, as a shapefile has them; empty if there is none."""

    @property
    def base_name(self) -> str:
        """The lower-case file name, without a suffix for compression."""
        return _plain_name(self.name).name

    def read(self) -> bytes:
        return unpacked(self.name, self.load())


def find_sources(paths: Paths, also: tuple[str, ...] = ()) -> list[Source]:
    """Every table that `paths` names or contains, each once. `-` is standard input.

    In a zip archive, files with the suffixes in `also` are taken too.
    """
    names = [paths] if isinstance(paths, str | os.PathLike) else paths
    if not isinstance(names, Iterable) or isinstance(names, bytes):
        raise InputError(f"paths is of type {type(paths).__name__}; give a path or a list of paths")
    found: dict[object, Source] = {}
    for name in names:
        if not isinstance(name, str | os.PathLike):
            raise InputError(f"paths holds a {type(name).__name__}; give a path or a list of paths")
        for source in _expand(os.fspath(name), also):
            found.setdefault(source.path.resolve() if source.path else source.name, source)
    if not found:
        raise InputError("no file was given; name at least one, or - for standard input")
    return list(found.values())


def file_source(path: Path, *, named: bool = True) -> Source:
    def load() -> bytes:
        with _readable(str(path)), path.open("rb") as file:
            if not path.is_file():
                return limits.read_bounded(str(path), file, limits.MAX_BYTES)
            limits.check_size(str(path), path.stat().st_size, limits.MAX_BYTES)
            return file.read()

    def beside(suffix: str) -> bytes:
        others = (
            file.with_suffix(end) for file in (path, path.resolve()) for end in (suffix, suffix.upper())
        )
        return next((file_source(other).load() for other in others if other.is_file()), b"")

    return Source(str(path), load, path, named, beside)


def read_member(name: str, archive: zipfile.ZipFile, member: zipfile.ZipInfo, allowance: int) -> bytes:
    with intact(name), archive.open(member) as stream:
        return limits.read_bounded(name, stream, allowance)


def _expand(name: str, also: tuple[str, ...]) -> list[Source]:
    if name == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("- means standard input, but nothing is piped in; pipe a file or name one")
        piped = limits.read_bounded("standard input", sys.stdin.buffer, limits.MAX_BYTES)
        return _file_or_members("standard input", piped, also)
    path = Path(name).expanduser()
    with _readable(name):
        if name and path.is_dir():
            files = (file for file in path.rglob("*") if _is_table(file.relative_to(path).as_posix()))
            return _some(name, [file_source(file, named=False) for file in sorted(files) if file.is_file()])
        if not name or not path.exists():
            raise InputError(f"{name or repr(name)} does not exist; check the name and the folder")
        if path.is_file():
            with path.open("rb") as file:
                if not file.read(4).startswith(ZIP_MAGIC):
                    return [file_source(path)]
    return _file_or_members(name, file_source(path).load(), also)


def _file_or_members(name: str, content: bytes, also: tuple[str, ...]) -> list[Source]:
    itself = [Source(name, lambda: content)]
    if not content.startswith(ZIP_MAGIC):
        return itself
    with intact(name):
        archive = zipfile.ZipFile(io.BytesIO(content))
    if any(member.startswith("xl/") for member in archive.namelist()):
        return itself
    members = sorted((m for m in archive.infolist() if _is_table(m.filename, also)), key=lambda m: m.filename)
    limits.check_members(name, len(members))
    allowance = limits.unpacked_allowance(len(content))
    by_name = {member.filename.lower(): member for member in archive.infolist()}
    parts = [member for inner, member in by_name.items() if inner.endswith(_PART_SUFFIXES)]
    limits.check_size(name, sum(member.file_size for member in members + parts), allowance)

    def source(member: zipfile.ZipInfo) -> Source:
        inner = f"{name}/{member.filename}"

        def load() -> bytes:
            # A member that is itself compressed shares the allowance, or the ratios would multiply.
            packed = read_member(inner, archive, member, allowance)
            share = member.compress_size / max(1, sum(other.compress_size for other in members))
            return unpacked(inner, packed, int(allowance * share))

        def beside(suffix: str) -> bytes:
            other = by_name.get(member.filename.lower().rpartition(".")[0] + suffix.lower())
            return read_member(inner, archive, other, allowance) if other else b""

        return Source(inner, load, named=False, beside=beside)

    return _some(name, [source(member) for member in members])


def _some(name: str, sources: list[Source]) -> list[Source]:
    if not sources:
        raise InputError(f"{name} holds no table; give a CSV, Parquet, xlsx, JSON or GIS file")
    return sources


def _plain_name(name: str) -> PurePosixPath:
    path = PurePosixPath(name.replace("\\", "/").lower())
    return path.with_suffix("") if path.suffix in _PACKED_SUFFIXES else path


def _is_table(relative_name: str, also: tuple[str, ...] = ()) -> bool:
    """Whether a file may hold data, unlike prose, hidden and lock files, and what macOS and Spark leave."""
    path = _plain_name(relative_name)
    hidden = any(part.startswith((".", "_", "~$")) for part in path.parts)
    is_wanted = path.suffix in _TABLE_SUFFIXES or path.suffix in also
    return is_wanted and not hidden and not path.name.startswith(_PROSE)


@contextmanager
def _readable(name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror or error}") from error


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
    """Unpack every stream of a bzip2 or xz file.

    `bz2.open` and `lzma.open` stop without an error at padding, and at a later stream whose start is damaged.
    """
    whole, position = io.BytesIO(), 0
    while more := _NOT_PADDING.search(content, position):
        stream, position = start(), more.start()
        while not stream.eof:
            piece = content[position : position + _CHUNK] if stream.needs_input else b""
            if stream.needs_input and not piece:
                raise EOFError("it ends in the middle of a stream")
            position += len(piece)
            report("unpacking", position, len(content))
            whole.write(stream.decompress(piece, 16 * _CHUNK))
            limits.check_size(name, whole.tell(), allowance)
        position -= len(stream.unused_data)
    return whole.getvalue()
