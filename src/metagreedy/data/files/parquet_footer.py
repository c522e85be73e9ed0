"""The sizes that a Parquet file declares, which Polars does not show before it allocates them."""

import io
from typing import Any, NamedTuple

from metagreedy.data.files import limits

# Type codes of Thrift's compact protocol, in which the footer is written.
_TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST, _SET, _MAP, _STRUCT = range(1, 13)


class Declared(NamedTuple):
    rows: int
    columns: int
    nesting: int
    unpacked_bytes: int
    values: int
    """More than rows times columns where cells hold lists."""


def declared_sizes(content: bytes) -> Declared:
    """Raises ValueError if the footer is not whole."""
    length = int.from_bytes(content[-8:-4], "little")
    if not content.endswith(b"PAR1") or length > len(content) - 12:
        raise ValueError("no Parquet footer")
    try:
        # The numbers are fields of FileMetaData, SchemaElement, RowGroup and ColumnMetaData.
        footer = _value(io.BytesIO(content[-8 - length : -8]), _STRUCT, 0)
        children = [element.get(5, 0) for element in footer[2]]
        groups = footer.get(4, [])
        chunks = [chunk[3] for group in groups for chunk in group[1]]
        rows = max(footer[3], sum(group[3] for group in groups))
        values, size = (sum(max(0, chunk[field]) for chunk in chunks) for field in (5, 6))
        return Declared(rows, children.count(0), _depth(children), size, values)
    except (LookupError, TypeError, AttributeError) as error:
        raise ValueError("a broken Parquet footer") from error


def _depth(children: list[int]) -> int:
    """The depth of a tree that is listed depth first, with each node's number of children."""
    waiting: list[int] = []
    deepest = 0
    for count in children:
        if waiting:
            waiting[-1] -= 1
        waiting.append(count)
        deepest = max(deepest, len(waiting) - 1)
        while waiting and waiting[-1] <= 0:
            waiting.pop()
    return deepest


def _value(stream: io.BytesIO, kind: int, depth: int) -> Any:
    if depth > limits.MAX_NESTING:
        raise ValueError("a broken Parquet footer")
    if kind in (_I16, _I32, _I64):
        zigzag = _varint(stream)
        return (zigzag >> 1) ^ -(zigzag & 1)
    if kind in (_TRUE, _FALSE, _BYTE):
        return stream.read(1)[0]
    if kind in (_DOUBLE, _BINARY):
        size = 8 if kind == _DOUBLE else _varint(stream) & 0x7FFFFFFF
        if len(stream.read(size)) < size:
            raise ValueError("a broken Parquet footer")
        return None
    if kind in (_LIST, _SET):
        size, element = divmod(stream.read(1)[0], 16)
        return [_value(stream, element, depth + 1) for _ in range(_varint(stream) if size == 15 else size)]
    if kind != _STRUCT:
        raise ValueError("a broken Parquet footer")
    fields, number = {}, 0
    while marker := stream.read(1)[0]:
        step, field_kind = divmod(marker, 16)
        number = number + step if step else _value(stream, _I16, depth)
        # A Boolean field has its value in its type code.
        fields[number] = (
            field_kind == _TRUE if field_kind <= _FALSE else _value(stream, field_kind, depth + 1)
        )
    return fields


def _varint(stream: io.BytesIO) -> int:
    value = 0
    for shift in range(0, 70, 7):
        byte = stream.read(1)[0]
        value |= (byte & 127) << shift
        if byte < 128:
            break
    return value
