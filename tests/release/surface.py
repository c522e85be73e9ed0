"""Everything that a user's program can lean on, as a flat table.

At a release, keep it with: python -m tests.release.surface > tests/release/VERSION.json
"""

import contextlib
import dataclasses
import enum
import inspect
import io
import json
import tempfile
from pathlib import Path

import httpx
import typer

import metagreedy as mg
from metagreedy import service
from metagreedy.cli import main
from metagreedy.cli.app import app
from tests.service.conftest import InProcess

MODEL = Path(__file__).parents[1] / "model" / "fixtures" / "v1-places.mg"
# Users are given these, and never build them.
RETURNED_ONLY = ("Model", "Selection")
PROTOCOLS = ("__len__", "__getitem__", "__iter__")


def surface():
    return dict([*_python(), *_commands("metagreedy", typer.main.get_command(app)), *_answers()])


def _python():
    for module in (mg, service):
        for name in module.__all__:
            found, path = getattr(module, name), f"{module.__name__}.{name}"
            yield path, "class" if inspect.isclass(found) else "function"
            if inspect.isclass(found):
                yield from _members(path, found)
            if name not in RETURNED_ONLY and not (inspect.isclass(found) and issubclass(found, Exception)):
                yield from _parameters(path, found)


def _members(path, kind):
    yield f"{path} must define", sorted(getattr(kind, "__abstractmethods__", ()))
    for base in kind.__mro__[1:]:
        if base.__name__ in mg.__all__ or base.__module__ == "builtins":
            yield f"{path} is a {base.__name__}", True
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    for name in [] if issubclass(kind, Exception) else sorted({*dir(kind), *fields}):
        if not name.startswith("_") or name in PROTOCOLS:
            is_method = inspect.isfunction(getattr(kind, name, None))
            yield f"{path}.{name}", "method" if is_method else "attribute"
            if is_method:
                yield from _parameters(f"{path}.{name}", getattr(kind, name))


def _parameters(path, function):
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name[0] != "_"]
    named = [each for each in parameters if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)]
    yield f"{path} needs", [each.name for each in named if each.default is each.empty]
    for place, each in enumerate(parameters):
        default = None if each.default is each.empty else repr(each.default)
        yield f"{path}({each.name})", default
        if each.kind is each.POSITIONAL_OR_KEYWORD:
            yield f"{path}({each.name}) place", place


def _commands(path, command):
    yield f"{path} needs", [each.opts[0] for each in command.params if each.required]
    for each in command.params:
        for spelling in (*each.opts, *each.secondary_opts):
            shape = {"repeats": each.multiple, "words": each.nargs, "flag": getattr(each, "is_flag", False)}
            yield f"{path} {spelling}", {"default": str(each.default), **shape}
        if isinstance(each.default, enum.Enum):
            yield from ((f"{path} {each.opts[0]} {choice}", True) for choice in type(each.default))
    for name, inner in getattr(command, "commands", {}).items():
        yield from _commands(f"{path} {name}", inner)


def _answers():
    model = mg.load(MODEL)
    task = model.objective.sites[:5]
    tasks = [task + step / 100 for step in range(12)]
    yield from _fields("Selection.to_dict", model.personalize(task).to_dict())
    yield from _fields("Evaluation.to_dict", mg.evaluate(model, tasks).to_dict())
    tuning = mg.tune(model.objective, tasks, k=2, share=0.5)
    yield from _fields("Tuning.to_dict", tuning.to_dict())
    transport = InProcess(service.create_app(MODEL, reload_seconds=0))
    client, body = httpx.Client(transport=transport, base_url="http://127.0.0.1"), {"task": task.tolist()}
    for route, sent in (
        ("/v1/personalize", body | {"exclude": []}),
        ("/v1/personalize/batch", {"requests": [body]}),
    ):
        yield from _fields(f"POST {route}", client.post(route, json=sent).json())
    yield from _fields("refusal", client.post("/v1/personalize", json={}).json())
    for route in ("/healthz", "/v1/model"):
        yield from _fields(f"GET {route}", client.get(route).json())
    for route in ("/metrics", "/openapi.json", "/docs"):
        yield f"GET {route}", client.get(route).status_code
    for line in client.get("/metrics").text.splitlines():
        if line.startswith("# TYPE metagreedy"):
            yield f"metric {line.split()[2]}", line.split()[3]
    with tempfile.TemporaryDirectory() as folder:
        now = Path(folder, "now.csv")
        now.write_text("lat,lon\n" + "".join(f"{lat},{lon}\n" for lat, lon in task.tolist()))
        for form in ("json", "jsonl", "geojson"):
            yield from _fields(
                f"personalize {form}", json.loads(_printed("personalize", MODEL, now, "--format", form))
            )
        yield "personalize csv", _printed("personalize", MODEL, now, "--format", "csv").splitlines()[0]
    yield from _fields("inspect json", json.loads(_printed("inspect", MODEL, "--format", "json")))


def _printed(*words):
    with contextlib.redirect_stdout(stream := io.TextIOWrapper(io.BytesIO())):
        assert main([str(word) for word in words]) == 0
    stream.seek(0)
    return stream.read()


def _fields(path, value):
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _fields(f"{path} .{name}", inner)
    elif isinstance(value, list) and value:
        yield from _fields(f"{path}[]", value[0])
    else:
        yield path, "text" if isinstance(value, str | list) else "number"


if __name__ == "__main__":
    print(
        "{",
        ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in surface().items()),
        "}",
        sep="\n",
    )
