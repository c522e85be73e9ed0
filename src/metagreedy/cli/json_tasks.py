"""Tasks in the JSON form that the service takes, which every built-in objective has."""

import io
import json
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from metagreedy.errors import InputError

if TYPE_CHECKING:
    from metagreedy.data.dataset import Dataset
    from metagreedy.model.model import Model
    from metagreedy.model.requests import ParsedRequest

_SNIFFED = 2**16
# A table of records may have a column named task too, but then it has at least two others.
_COLUMNS_OF_A_TABLE = 2


class Asked(NamedTuple):
    """A task, with the keywords of `Model.personalize` that came with it."""

    name: str
    task: Any
    keywords: dict[str, Any]


def read_asked(
    files: Sequence[str], model: "Model", read_tables: Callable[[], "Dataset"], *, ahead: bool
) -> tuple[list[Asked], "Dataset | None"]:
    """The tasks in these files; and their `Dataset`, if they are tables.

    A request is `{"task": ...}` or `{"requests": [...]}`. A bare task can look like a table, which wins.
    """
    texts = [json_text(file) for file in files]
    if all(text is not None and _holds_requests(text) for text in texts):
        return _asked(files, texts, partial(_requests, model, ahead)), None
    try:
        data = read_tables()
    except InputError as as_table:
        if None in texts:
            raise
        try:
            return _asked(files, texts, partial(_bare, model, ahead)), None
        except InputError:
            if "reading" in model.metadata:  # Such a model learned from tables, so this is likelier one.
                raise as_table from None
            raise
    return [Asked(name, task, {}) for name, task in zip(data.names, data.tasks, strict=True)], data


def joined(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
    """Two sets of keywords as one. Lists of items add up, and nothing else may be given twice."""
    both = first | second
    for name in first.keys() & second.keys():
        if name not in ("exclude", "require"):
            raise InputError(f"{name} is given twice, in a request and beside it; give it once")
        both[name] = list(dict.fromkeys([*first[name], *second[name]]))
    return both


def json_text(file: str) -> str | None:
    """What a file or standard input holds, in any Unicode encoding, if it begins as JSON does."""
    if file == "-":
        content = sys.stdin.buffer.read()
        sys.stdin = io.TextIOWrapper(io.BytesIO(content))  # The reader of tables may need it yet.
    elif Path(file).is_file():
        with Path(file).open("rb") as stream:
            content = stream.read(_SNIFFED)
            if _begins_as_json(content):
                content += stream.read()
    else:
        return None
    return _decoded(content).strip() if _begins_as_json(content) else None


def _begins_as_json(content: bytes) -> bool:
    return _decoded(content[:_SNIFFED]).lstrip().startswith(("[", "{", "null"))


def _decoded(content: bytes) -> str:
    """Bytes of another encoding become U+FFFD, so an id that holds one is refused as unknown."""
    return content.decode(json.detect_encoding(content), errors="replace")


def _holds_requests(text: str) -> bool:
    from metagreedy.forecast.registry import FORECASTS
    from metagreedy.model.requests import CONSTRAINTS

    fields = {"task", "requests", *CONSTRAINTS}.union(*(each.request_form.fields for each in FORECASTS))
    start = re.match(r'\{\s*"(\w+)"', text)
    if not start or start[1] not in fields:
        return False
    try:
        first = next(json_documents(text))
    except InputError:
        return True  # It begins as a request does, and the fault will be named.
    if (rows := first.get("requests")) and isinstance(rows, list) and isinstance(rows[0], dict):
        first = rows[0]
    return len(first.keys() - fields) < _COLUMNS_OF_A_TABLE


def json_documents(content: str) -> Iterator[Any]:
    """One JSON value, or one after another as in JSON Lines."""
    try:
        decoder, at = json.JSONDecoder(), 0
        while at < len(content):
            document, at = decoder.raw_decode(content, at)
            yield document
            while content[at : at + 1].isspace():
                at += 1
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not valid JSON: {error}") from None


def _asked(
    files: Sequence[str], texts: Sequence[Any], read: Callable[[Any], list["ParsedRequest"]]
) -> list[Asked]:
    found = []
    for file, text in zip(files, texts, strict=True):
        name = "stdin" if file == "-" else file
        try:
            requests = [request for document in json_documents(text) for request in read(document)]
        except InputError as error:
            raise InputError(f"{name}: {error}") from error
        if not requests:
            raise InputError(f"{name} holds no task; add one")
        for index, request in enumerate(requests):
            found.append(Asked(name if len(requests) == 1 else f"{name}[{index}]", *request))
    return found


def _requests(model: "Model", ahead: bool, document: Any) -> list["ParsedRequest"]:
    from metagreedy.model import requests

    read = partial(
        requests.read_request_ahead if ahead else requests.read_request, model, requests.form_for(model)
    )
    if not isinstance(document, dict) or not isinstance(document.get("requests"), list):
        return [read(document)]
    common = requests.read_keywords(
        model.objective, requests.checked_fields(document, "requests", requests.CONSTRAINTS)
    )
    found = []
    for index, content in enumerate(document["requests"]):
        try:
            task, own = read(content)
            found.append(requests.ParsedRequest(task, joined(common, own)))
        except InputError as error:
            raise InputError(f"requests[{index}]: {error}") from error
    return found


def _bare(model: "Model", ahead: bool, task: Any) -> list["ParsedRequest"]:
    if ahead and model.forecast is not None:
        return _requests(model, ahead, model.forecast.request_form.request_with(task))
    return _requests(model, ahead, {"task": task})
