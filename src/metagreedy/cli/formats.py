"""Answers as text. Each format yields pieces that end in a line break."""

import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from metagreedy.cli.answers import Answer
from metagreedy.cli.safe_text import csv_text, printable
from metagreedy.cli.terminal import format_table
from metagreedy.wording import amount, cost_noun, counted, listed, percent

_ORDER = (
    "id",
    "title",
    "lat",
    "lon",
    "x",
    "y",
    "role",
    "gain",
    "load",
    "share",
    "taken",
    "mean_cost",
    "opening_cost",
)
_NUMBERS = (
    "#",
    "lat",
    "lon",
    "x",
    "y",
    "gain",
    "load",
    "share",
    "taken",
    "opening cost",
    "mean cost",
    "mean distance",
    "mean time",
)


def as_table(answers: Sequence[Answer], headline: str) -> Iterator[str]:
    """One task in full; of several, the items that all of them share and then a line for each."""
    first = answers[0]
    costs = _lines(headline, *first.findings)
    idle = printable(idle_line(answers))
    value = first.goal.value_line(first.selection.value, first.served)
    if len(answers) > 1:
        blocks = [_lines(costs, idle), _many_tasks(answers)]
    elif first.detailed:
        blocks = [costs, _one_task(first), _lines(idle, value)]
    else:  # Scripts may count on the items of a model with scores to begin on the first line.
        blocks = [_one_task(first), _lines(costs, idle, value)]
    yield "\n\n".join(filter(None, blocks)) + "\n"


def idle_line(answers: Sequence[Answer]) -> str:
    """Name the picks that add nothing and only fill up to k, so that they do not pass for advice."""
    idle = [answer for answer in answers if len(answer.selection.idle)]
    if not idle:
        return ""
    if len(answers) > 1:
        return (
            f"In {counted(len(idle), 'task')} some picks, marked (idle), add nothing and only fill up to k."
        )
    ids = _idle_ids(idle[0])
    return f"Adding nothing, and only there to fill up to k: {counted(len(ids), 'pick')} ({listed(ids)})."


def item_table(items: Sequence[dict[str, Any]], without: Sequence[str] = (), unit: str | None = None) -> str:
    keys = [key for key in _keys(items) if key not in without]
    rows = [[rank, *(_cell(key, item[key], unit) for key in keys)] for rank, item in enumerate(items, 1)]
    headers = [f"mean {cost_noun(unit)}" if key == "mean_cost" else key.replace("_", " ") for key in keys]
    return format_table(["#", *headers], rows, right=_NUMBERS)


def as_json(answers: Sequence[Answer]) -> Iterator[str]:
    """One task gives an object like the service's. Several give a list, each with its `task`."""
    if len(answers) == 1:
        yield json.dumps(answers[0].to_dict()) + "\n"
    else:
        yield "[\n" + ",\n".join(line.rstrip() for line in as_jsonl(answers)) + "\n]\n"


def as_jsonl(answers: Sequence[Answer]) -> Iterator[str]:
    for answer in answers:
        yield json.dumps({"task": answer.name, **answer.to_dict()}) + "\n"


def as_csv(answers: Sequence[Answer]) -> Iterator[str]:
    rows = list(_rows(answers))
    keys = ["task", "rank", *_keys(rows)]
    yield csv_text(keys, ([row[key] for key in keys] for row in rows))


def as_geojson(answers: Sequence[Answer]) -> Iterator[str]:
    return feature_collection(("Point", [row.pop("lon"), row.pop("lat")], row) for row in _rows(answers))


def feature_collection(features: Iterable[tuple[str, Any, dict[str, Any]]]) -> Iterator[str]:
    """From each feature's kind of geometry, its coordinates and its properties."""
    yield '{"type": "FeatureCollection", "features": ['
    for at, (kind, coordinates, properties) in enumerate(features):
        geometry = {"type": kind, "coordinates": coordinates}
        yield ", " * bool(at) + json.dumps(
            {"type": "Feature", "geometry": geometry, "properties": properties}
        )
    yield "]}\n"


def _one_task(answer: Answer) -> str:
    items = answer.to_dict()["items"]
    without = ["gain"] * answer.goal.minimises_cost + ["role"] * (
        not answer.from_model and not len(answer.selection.shared)
    )
    if all(item.get("title") == item["id"] for item in items) and not answer.from_model:
        without.append("title")
    return item_table(items, without, answer.unit)


def _many_tasks(answers: Sequence[Answer]) -> str:
    chosen = [answer.selection.to_dict()["items"] for answer in answers]
    everywhere = set.intersection(*({i["id"] for i in items if i["role"] == "shared"} for items in chosen))
    columns = {"task": [answer.name for answer in answers]}
    if (first := answers[0].served) is not None and first.terms:
        unit = first.terms.unit
        columns[f"mean {cost_noun(unit)}"] = [amount(a.served.mean_cost, unit) for a in answers if a.served]
    if not answers[0].goal.minimises_cost:
        columns["value"] = [f"{answer.selection.value:.6g}" for answer in answers]
    columns["other picks"] = [
        "; ".join(
            _label(item) + " (idle)" * (item["id"] in idle) for item in items if item["id"] not in everywhere
        )
        for items, idle in zip(chosen, map(_idle_ids, answers), strict=True)
    ]
    table = format_table(list(columns), list(zip(*columns.values(), strict=True)), right=["value", *_NUMBERS])
    core = [item for item in chosen[0] if item["id"] in everywhere]
    return f"Shared by all tasks\n{item_table(core, without=('role', 'gain'))}\n\n{table}" if core else table


def _idle_ids(answer: Answer) -> list[Any]:
    selection, idle = answer.selection, set(answer.selection.idle.tolist())
    return [id_ for id_, item in zip(selection.ids, selection.items.tolist(), strict=True) if item in idle]


def _rows(answers: Sequence[Answer]) -> Iterator[dict[str, Any]]:
    for answer in answers:
        for rank, item in enumerate(answer.to_dict()["items"], 1):
            if answer.goal.minimises_cost:
                del item["gain"]
            yield {"task": answer.name, "rank": rank, **item}


def _keys(items: Sequence[dict[str, Any]]) -> list[str]:
    return [key for key in _ORDER if key in (items[0] if items else ("id", "role", "gain"))]


def _cell(key: str, value: Any, unit: str | None) -> object:
    if key == "share":
        return percent(value)
    if key in ("load", "taken", "mean_cost", "opening_cost"):
        return amount(value, unit if key == "mean_cost" else None)
    if key == "gain":
        return f"{value:.6g}"
    return round(value, 6) if isinstance(value, float) else value


def _lines(*lines: str) -> str:
    return "\n".join(printable(part) for line in lines for part in line.split("\n") if part)


def _label(item: dict[str, Any]) -> str:
    """Enough to recognise an item by, in a line of several."""
    place = ", ".join(f"{item[axis]:.7g}" for axis in ("lat", "lon", "x", "y") if axis in item)
    detail = item.get("title") or (place and f"({place})")
    return f"{item['id']} {detail}" if detail and detail != item["id"] else str(item["id"])
