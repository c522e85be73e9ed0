"""The OpenAPI document. It describes the tasks of the model in service, so its examples can be sent as is."""

from typing import Any

from metagreedy import __version__
from metagreedy.protocol.forms import Schema
from metagreedy.service.served import ServedModel

_TEXT, _NUMBER, _WHOLE = {"type": "string"}, {"type": "number"}, {"type": "integer"}
_ID = {"type": ["string", "integer"], "description": "An item's id."}
_MODEL = _TEXT | {"description": "The start of the SHA-256 of the model file that gave this answer."}
_REFUSALS = {
    "400": "The body was cut off.",
    "408": "The body took too long to arrive.",
    "413": "The body is too large.",
    "422": "The request is not valid for this model, or is over a limit.",
    "503": "The queue is full; try again after Retry-After seconds.",
}


def openapi_document(served: ServedModel, *, secured: bool) -> dict[str, Any]:
    paths: dict[str, dict[str, Any]] = {
        "/v1/personalize": {
            "post": _post(
                "personalize", "Choose the items for one task", "Request", "Answer", _examples(served)
            )
        },
        "/v1/personalize/batch": {
            "post": _post(
                "personalize_batch",
                "Choose the items for several tasks, all with the same model",
                "BatchRequest",
                "BatchAnswer",
                {"batch": {"requests": list(_examples(served).values())}},
            )
        },
        "/v1/model": {"get": _operation("model", "Describe the model in service", _content("Model"))},
        "/metrics": {
            "get": _operation("metrics", "Metrics for Prometheus", {"text/plain": {"schema": _TEXT}})
        },
    }
    components: dict[str, Any] = {"schemas": _schemas(served)}
    if secured:
        components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        for operation in (operation for path in paths.values() for operation in path.values()):
            operation["security"] = [{"token": []}]
            operation["responses"]["401"] = _refusal("The token is missing or wrong.")
    paths["/healthz"] = {
        "get": _operation("health", "Whether a warm model is in service", _content("Health"))
    }
    return {
        "openapi": "3.1.0",
        "info": {"title": "metagreedy", "version": __version__},
        "paths": paths,
        "components": components,
    }


def _examples(served: ServedModel) -> dict[str, Any]:
    model, task = served.model, served.form.examples(0)[0]
    examples = {"task": {"task": task}}
    if len(model.core) and model.objective.n_items - len(model.banned) > model.k:
        examples["exclude"] = {"task": task, "exclude": [model.objective.ids[model.core[0]]]}
    return examples


def _schemas(served: ServedModel) -> dict[str, Schema]:
    selection = {"value": _NUMBER, "items": _array(_named("Item"))}
    item = {"id": _ID, "role": {"enum": ["shared", "personal"]}, "gain": _NUMBER}
    closed = {"additionalProperties": False}
    requests = _array(_named("Request")) | {"maxItems": served.limits.max_batch}
    facts = {name: {"type": "object"} for name in ("objective", "training", "metadata", "limits")}
    sizes = {"model": _MODEL, "method": _TEXT, "k": _WHOLE, "n_shared": _WHOLE}
    listed = _array(_object({"id": _ID}))
    return {
        "Request": _object({"task": served.form.schema()}, exclude=_array(_ID)) | closed,
        "BatchRequest": _object({"requests": requests}) | closed,
        "Item": _object(item, title=_TEXT, lat=_NUMBER, lon=_NUMBER, x=_NUMBER, y=_NUMBER),
        "Answer": _object({"model": _MODEL, **selection}),
        "BatchAnswer": _object({"model": _MODEL, "selections": _array(_object(selection))}),
        "Model": _object(
            {**sizes, **facts, "guarantees": _array(_TEXT), "core": listed},
            shortlist=listed | {"type": ["array", "null"]},
        ),
        "Health": _object({"status": {"const": "ok"}, "model": _MODEL}),
        "Refusal": _object({"detail": _TEXT}, model=_MODEL),
    }


def _post(name: str, summary: str, request: str, answer: str, examples: dict[str, Any]) -> dict[str, Any]:
    operation = _operation(name, summary, _content(answer))
    operation["responses"] |= {status: _refusal(meaning) for status, meaning in _REFUSALS.items()}
    shown = {title: {"value": example} for title, example in examples.items()}
    return operation | {"requestBody": {"required": True, "content": _content(request, examples=shown)}}


def _operation(name: str, summary: str, content: dict[str, Any]) -> dict[str, Any]:
    answer = {"description": "The answer.", "content": content}
    return {"operationId": name, "summary": summary, "responses": {"200": answer}}


def _refusal(meaning: str) -> dict[str, Any]:
    return {"description": meaning, "content": _content("Refusal")}


def _content(schema: str, **more: Any) -> dict[str, Any]:
    return {"application/json": {"schema": _named(schema), **more}}


def _named(schema: str) -> Schema:
    return {"$ref": f"#/components/schemas/{schema}"}


def _array(entry: Schema) -> Schema:
    return {"type": "array", "items": entry}


def _object(required: dict[str, Any], **optional: Schema) -> Schema:
    return {"type": "object", "properties": required | optional, "required": list(required)}
