"""GraphML, as OSMnx and NetworkX write it, turned into a table of nodes and a table of edges."""

import re
from typing import NamedTuple, NoReturn
from xml.parsers import expat

import numpy as np

from metagreedy.data.files import limits
from metagreedy.data.files.table import Table, text_frame
from metagreedy.errors import InputError

_MOST_ATTRIBUTES = 256
_LONGEST_VALUE = 200  # longer ones are shapes and lists of names, which nothing reads
_OPENING = re.compile(rb"(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?\s*<")


class GraphTables(NamedTuple):
    nodes: Table
    edges: Table
    """Its `oneway` column is the graph's own direction. OSMnx lists a two-way street as two edges."""
    crs: str | None


def is_xml(content: bytes) -> bool:
    return bool(_OPENING.match(content[:1000].replace(b"\0", b"")))


def read_graphml(name: str, content: bytes) -> GraphTables:
    """Parse as a stream. A DOCTYPE is refused, so no entity is expanded and no other file is opened."""
    # An editor that saves as UTF-16 leaves the declaration as it was.
    parser = _Parser(name, "UTF-16" if content.startswith((b"\xff\xfe", b"\xfe\xff")) else None)
    try:
        parser.xml.Parse(content, True)
    except InputError:
        raise
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise InputError(f"{name} is damaged or cut short ({error}); save the graph again") from error
    if not parser.rows["node"].lines or not parser.rows["edge"].lines:
        raise InputError(f"{name} has no nodes or no edges; save the graph again with its streets")
    nodes, edges = (parser.rows[kind].table(name) for kind in ("node", "edge"))
    return GraphTables(nodes, edges, parser.crs)


class _AttributeColumns:
    """The attributes of all nodes, or of all edges, stored column by column."""

    def __init__(self) -> None:
        self.columns: dict[str, list[str | None]] = {}
        self.defaults: dict[str, str] = {}
        self.lines: list[int] = []

    def set(self, attribute: str, value: str | None) -> None:
        """Set a value in the last row. The first one counts, so data cannot replace an id or a direction."""
        column = self.columns.setdefault(attribute, [])
        if len(column) < len(self.lines):
            column += [None] * (len(self.lines) - 1 - len(column))
            column.append(value)

    def table(self, name: str) -> Table:
        names = list(self.columns | dict.fromkeys(self.defaults))
        limits.check_shape(name, len(self.lines), len(names))
        columns = (self.columns.get(attribute, []) for attribute in names)
        cells = text_frame([column + [None] * (len(self.lines) - len(column)) for column in columns])
        for attribute, default in self.defaults.items():
            cells = cells.with_columns(cells.to_series(names.index(attribute)).fill_null(default))
        return Table(name, names, cells, np.array(self.lines))


class _Parser:
    def __init__(self, name: str, encoding: str | None) -> None:
        self.name = name
        self.rows = {"node": _AttributeColumns(), "edge": _AttributeColumns()}
        self.crs: str | None = None
        self._keys: dict[str, tuple[str, str]] = {}
        self._open: list[tuple[str, dict[str, str]]] = []
        self._directed = True
        self._text = ""
        self.xml = expat.ParserCreate(encoding, namespace_separator=" ")
        self.xml.buffer_text = True
        self.xml.StartDoctypeDeclHandler = lambda *_: self._refuse(
            "has a DOCTYPE, which GraphML does not need"
        )
        self.xml.StartElementHandler = self._start
        self.xml.EndElementHandler = self._end
        self.xml.CharacterDataHandler = self._add_text

    def _start(self, qualified: str, attributes: dict[str, str]) -> None:
        tag = qualified.rpartition(" ")[2]
        if not self._open and tag != "graphml":
            self._refuse("is XML, but not GraphML")
        self._open.append((tag, attributes))
        self._text = ""
        if len(self._open) > limits.MAX_NESTING:
            self._refuse(f"is nested more than {limits.MAX_NESTING} levels deep")
        if tag == "key":
            key = attributes.get("id", "")
            self._keys[key] = attributes.get("for", "all"), attributes.get("attr.name", key)
            if len(self._keys) > _MOST_ATTRIBUTES:
                self._refuse(f"has more than {_MOST_ATTRIBUTES} attributes")
        elif tag == "graph":
            self._directed = attributes.get("edgedefault") != "undirected"
        elif tag in self.rows:
            rows = self.rows[tag]
            rows.lines.append(self.xml.CurrentLineNumber)
            limits.check_shape(self.name, len(rows.lines), len(self._keys))
            for attribute in ("id",) if tag == "node" else ("source", "target"):
                rows.set(attribute, attributes.get(attribute))
            if tag == "edge":
                rows.set("oneway", attributes.get("directed", str(self._directed)))

    def _add_text(self, text: str) -> None:
        if len(self._text) <= _LONGEST_VALUE:
            self._text += text

    def _end(self, _: str) -> None:
        tag, attributes = self._open.pop()
        if tag not in ("data", "default"):
            return
        parent, of_parent = self._open[-1]
        key = attributes.get("key", "") if tag == "data" else of_parent.get("id", "")
        if key not in self._keys:
            return
        domain, attribute = self._keys[key]
        if parent == "graph" and attribute == "crs":
            self.crs = self._text.strip()
        elif len(self._text) > _LONGEST_VALUE or attribute == "geometry":
            return
        elif parent in self.rows:
            self.rows[parent].set(attribute, self._text)
        elif parent == "key":
            for kind in self.rows.keys() if domain == "all" else self.rows.keys() & {domain}:
                self.rows[kind].defaults[attribute] = self._text

    def _refuse(self, why: str) -> NoReturn:
        raise InputError(
            f"{self.name} {why}; give a graph as OSMnx's save_graphml writes it, or an .osm file"
        )
