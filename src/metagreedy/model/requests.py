"""Tasks for a model, written in JSON."""

from dataclasses import replace

from metagreedy.model.model import Model
from metagreedy.protocol.forms import Form, ItemRows


def form_for(model: Model) -> Form:
    reading, form = model.metadata.get("reading"), model.objective.task_form(model.objective)
    if isinstance(form, ItemRows) and isinstance(reading, dict) and reading.get("additive"):
        return replace(form, meaning="scores that add up, as {id: score} objects", additive=True)
    return form
