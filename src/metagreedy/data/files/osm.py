"""OpenStreetMap extracts, as XML or PBF, through pyosmium.

libosmium would download a file whose name is an address. So it is given a copy, in a folder of its own, and
only of content that has been recognised as one of these two formats. It refuses XML entities itself.

Reference: https://wiki.openstreetmap.org/wiki/PBF_Format
"""

import codecs
import re
import tempfile
from array import array
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from metagreedy.contracts.progress import report
from metagreedy.data.files import limits
from metagreedy.errors import InputError, require_extra

_XML_ROOT = re.compile(
    rb"(?s)[^<]{0,100}(?:(?>(?:<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*(?:\[.*?\])?\s*>))\s*)*<osm[\s>/]"
)
_JSON_ELEMENTS = re.compile(rb'"osm3s"\s*:|"elements"\s*:\s*\[\s*\{\s*"type"\s*:\s*"(?:node|way|relation)"')
_DELETED_WAY = re.compile(rb"""<way\s[^<>]{0,1000}?\baction=["']delete["'][^<>]{0,1000}""")
_ID = re.compile(rb"""\sid=["'](-?\d{1,18})["']""")
_UTF16_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_PER_DEGREE = 10_000_000
_REPORTED_EVERY = 20_000
# The numbers of the PBF format's fields: the size of the next blob, and a blob's size once unpacked.
_DATA_SIZE, _RAW_SIZE = 3, 2


class Highways(NamedTuple):
    """The usable ways of an extract, as one list of their vertices, way after way."""

    node_ids: NDArray[np.int64]
    points: NDArray[np.float64]
    """Latitude and longitude. They are NaN where the extract lacks the node."""
    way_of_vertex: NDArray[np.int64]
    ratings: NDArray[np.float64]
    """A row for each way, with what the caller made of its tags."""


def is_osm(content: bytes) -> bool:
    return _is_pbf(content) or bool(_XML_ROOT.match(content[:8192].replace(b"\0", b"")))


def is_overpass_json(content: bytes) -> bool:
    head = content[:8192].replace(b"\0", b"")
    return b"{" in head[:100] and b"FeatureCollection" not in head and bool(_JSON_ELEMENTS.search(head))


def _is_pbf(content: bytes) -> bool:
    return content.startswith(b"\x0a\x09OSMHeader", 4)


def read_highways(
    name: str, content: bytes, rate: Callable[[Mapping[str, str]], tuple[float, ...] | None]
) -> Highways:
    """Read the ways with a `highway` tag for which `rate` does not return None. Nodes may come last."""
    require_extra("geo", "osmium")
    import osmium

    with tempfile.TemporaryDirectory(prefix="metagreedy-") as folder:
        path = Path(folder, "map.osm.pbf" if _is_pbf(content) else "map.osm")
        try:
            if _is_pbf(content):
                limits.check_size(name, _unpacked_size(content), limits.unpacked_allowance(len(content)))
            elif content.startswith(_UTF16_MARKS):  # An editor leaves the declaration of UTF-8 as it was.
                content = re.sub(r"^<\?xml.*?\?>", "", content.decode("utf-16"), count=1).encode()
            path.write_bytes(content)
            deleted = set() if _is_pbf(content) else _deleted_ways(name, content)
            objects = osmium.FileProcessor(path, osmium.osm.NODE | osmium.osm.WAY)
            if objects.header.has_multiple_object_versions:
                raise InputError(f"{name} holds the history of a map; give an extract of one moment")
            highways = osmium.filter.KeyFilter("highway")
            highways.enable_for(osmium.osm.WAY)
            return _collect(name, objects.with_filter(highways), rate, deleted)
        except InputError:
            raise
        except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
            cause = str(error).replace(str(path), name).partition("\n")[0][:120]
            raise InputError(f"{name} is damaged or cut short ({cause}); download it again") from error


def _deleted_ways(name: str, xml: bytes) -> set[int]:
    """Read what libosmium passes over: ways that an editor deleted, and Overpass's report of a failure."""
    if b"<remark> runtime error" in (end := xml[-4096:]) or b"<remark>runtime error" in end:
        raise InputError(f"{name} is incomplete, since its query failed or timed out; download it again")
    tags = _DELETED_WAY.findall(xml) if b"action=" in xml else []
    return {int(found[1]) for tag in tags if (found := _ID.search(tag))}


def _collect(
    name: str, objects: Any, rate: Callable[[Mapping[str, str]], tuple[float, ...] | None], deleted: set[int]
) -> Highways:
    ids, coordinates, vertices, sizes, ratings = array("q"), array("i"), array("q"), array("q"), array("d")
    for count, found in enumerate(objects):
        if not count % _REPORTED_EVERY:
            report("reading the map", count, 0)
            _check_count(name, len(ids))
        if found.is_node():
            location = found.location
            ids.append(found.id)
            coordinates.extend((location.y, location.x))
        elif (
            found.visible
            and not (deleted and found.id in deleted)
            and (rating := rate(dict(found.tags))) is not None
        ):
            _check_count(name, len(vertices) + len(found.nodes))
            vertices.extend([node.ref for node in found.nodes])
            sizes.append(len(found.nodes))
            ratings.extend(rating)
    _check_count(name, len(ids))
    known, wanted = np.asarray(ids, np.int64), np.asarray(vertices, np.int64)
    points = np.full((len(wanted), 2), np.nan)
    if len(known):
        order = np.argsort(known, kind="stable")
        at = order[np.minimum(known[order].searchsorted(wanted), len(known) - 1)]
        located = np.asarray(coordinates).reshape(-1, 2)[at] / _PER_DEGREE
        is_found = (known[at] == wanted) & (np.abs(located) <= (90, 180)).all(axis=1)
        points[is_found] = located[is_found]
    ways = np.repeat(np.arange(len(sizes)), np.asarray(sizes, np.int64))
    return Highways(wanted, points, ways, np.asarray(ratings).reshape(len(sizes), -1 if sizes else 0))


def _check_count(name: str, nodes: int) -> None:
    if nodes > limits.MAX_ROWS:
        raise InputError(f"{name} has more than {limits.MAX_ROWS:,} nodes, the limit; cut out a smaller area")


def _unpacked_size(content: bytes) -> int:
    """Add up the sizes that a PBF file's blobs declare. libosmium refuses a blob that unpacks to more."""
    position, total, view = 0, 0, memoryview(content)
    while position < len(content):
        blob = position + 4 + int.from_bytes(view[position : position + 4])
        end = blob + _number_field(view[position + 4 : blob], _DATA_SIZE)
        if not blob < end <= len(content):
            raise ValueError("it ends in the middle of a block")
        total, position = total + max(_number_field(view[blob:end], _RAW_SIZE), end - blob), end
    return total


def _number_field(message: memoryview, number: int) -> int:
    """Return a number from a Protocol Buffers message of whole numbers and bytes; 0 if it is absent."""
    position = found = 0
    while position < len(message):
        key, position = _varint(message, position)
        value, position = _varint(message, position)
        if key & 7 == 2:
            position += value
        elif key & 7:
            raise ValueError("a block has an unknown field")
        elif key >> 3 == number:
            found = value
    return found


def _varint(message: memoryview, start: int) -> tuple[int, int]:
    value = 0
    for offset, byte in enumerate(message[start : start + 10]):
        value |= (byte & 0x7F) << 7 * offset
        if byte < 0x80:
            return value, start + offset + 1
    raise ValueError("it ends in the middle of a block")
