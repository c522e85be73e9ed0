"""Selections as text. Each format takes them by task name, and yields pieces that end in a line break."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from metagreedy.cli.safe_text import csv_text
from metagreedy.cli.terminal import format_table

if TYPE_CHECKING:
    from metagreedy.search.selection import Selection

Selections = Mapping[str, "Selection"]
_ORDER = ("id", "title", "lat", "lon", "x", "y", "role", "gain")


def as_table(selections: Selections) -> Iterator[str]:
    """One task in full; of several, the items that all of them share and then a line for each."""
    answers = [selection.to_dict() for selection in selections.values()]
    if len(answers) == 1:
        yield f"{item_table(answers[0]['items'])}\n\nValue: {answers[0]['value']:.6g}\n"
        return
    shared = [{item["id"] for item in answer["items"] if item["role"] == "shared"} for answer in answers]
    everywhere = set.intersection(*shared)
    if everywhere:
        core = [item for item in answers[0]["items"] if item["id"] in everywhere]
        yield f"Shared by all tasks\n{item_table(core, without=('role', 'gain'))}\n\n"
    rows = [
        (
            name,
            f"{answer['value']:.6g}",
            "; ".join(_label(i) for i in answer["items"] if i["id"] not in everywhere),
        )
        for name, answer in zip(selections, answers, strict=True)
    ]
    yield format_table(("task", "value", "other picks"), rows, right=["value"]) + "\n"


def item_table(items: Sequence[dict[str, Any]], without: Sequence[str] = ()) -> str:
    keys = [key for key in _keys(items) if key not in without]
    rows = [
        [rank, *(f"{item[key]:.6g}" if key == "gain" else _short(item[key]) for key in keys)]
        for rank, item in enumerate(items, 1)
    ]
    return format_table(["#", *keys], rows, right=("#", "lat", "lon", "x", "y", "gain"))


def as_json(selections: Selections) -> Iterator[str]:
    """One task gives the object that the service gives. Several give a list, each with its `task`."""
    if len(selections) == 1:
        yield json.dumps(next(iter(selections.values())).to_dict()) + "\n"
    else:
        yield "[\n" + ",\n".join(line.rstrip() for line in as_jsonl(selections)) + "\n]\n"


def as_jsonl(selections: Selections) -> Iterator[str]:
    for name, selection in selections.items():
        yield json.dumps({"task": name, **selection.to_dict()}) + "\n"


def as_csv(selections: Selections) -> Iterator[str]:
    rows = list(_rows(selections))
    keys = ["task", "rank", *_keys(rows)]
    yield csv_text(keys, ([row[key] for key in keys] for row in rows))


def as_geojson(selections: Selections) -> Iterator[str]:
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [row.pop("lon"), row.pop("lat")]},
            "properties": row,
        }
        for row in _rows(selections)
    ]
    yield json.dumps({"type": "FeatureCollection", "features": features}) + "\n"


def _rows(selections: Selections) -> Iterator[dict[str, Any]]:
    for name, selection in selections.items():
        for rank, item in enumerate(selection.to_dict()["items"], 1):
            yield {"task": name, "rank": rank, **item}


def _keys(items: Sequence[dict[str, Any]]) -> list[str]:
    return [key for key in _ORDER if key in (items[0] if items else ("id", "role", "gain"))]


def _short(value: object) -> object:
    return round(value, 6) if isinstance(value, float) else value


def _label(item: dict[str, Any]) -> str:
    """Enough to recognise an item by, in a line of several."""
    place = ", ".join(f"{item[axis]:.7g}" for axis in ("lat", "lon", "x", "y") if axis in item)
    detail = item.get("title") or (place and f"({place})")
    return f"{item['id']} {detail}" if detail and detail != item["id"] else str(item["id"])
