"""`metagreedy inspect`."""

import json
from enum import StrEnum
from typing import Annotated, Any

import typer

from metagreedy.cli.reading_flags import ModelPath, load_model
from metagreedy.cli.safe_text import printable

_SHOWN_OF_SHORTLIST = 20


class Format(StrEnum):
    TABLE = "table"
    JSON = "json"


def inspect(
    model_path: ModelPath,
    form: Annotated[Format, typer.Option("--format", help="For people, or for programs.")] = Format.TABLE,
) -> None:
    """Show what a model holds, how it was trained, and what is proven about it.

    Examples:
      metagreedy inspect city.mg
      metagreedy inspect city.mg --format json
    """
    from metagreedy.model.facts import model_facts

    facts = model_facts(load_model(model_path))
    print(json.dumps(facts) if form is Format.JSON else _as_text(facts))


def _as_text(facts: dict[str, Any]) -> str:
    from metagreedy.cli.formats import item_table

    settings, training = dict(facts["objective"]), dict(facts["training"])
    training.pop("certified_share", None)  # the guarantees give it, rounded the safe way
    k, shared = facts["k"], facts["n_shared"]
    summary = {
        "Objective": f"{settings.pop('name')}, {settings.pop('n_items'):,} items",
        "Scoring": _pairs(settings),
        "Method": facts["method"],
        "Selection": f"{k} items: {shared} shared, {k - shared} personal",
        "Training": f"{training.pop('n_tasks'):,} tasks, mean value {training.pop('value'):.6g}",
        "Details": _pairs(training),
        **{name.capitalize(): _pairs(value) for name, value in facts["metadata"].items()},
    }
    parts = ["\n".join(printable(f"{name:<10} {text}") for name, text in summary.items() if text)]
    parts.append("Guarantees\n" + "\n".join(f"  {printable(line)}" for line in facts["guarantees"]))
    if facts["core"]:
        parts.append(f"Core\n{item_table(facts['core'])}")
    if listed := facts["shortlist"]:
        extent = f"the first {_SHOWN_OF_SHORTLIST} of " * (len(listed) > _SHOWN_OF_SHORTLIST)
        parts.append(f"Shortlist ({extent}{len(listed):,})\n{item_table(listed[:_SHOWN_OF_SHORTLIST])}")
    return "\n\n".join(parts)


def _pairs(values: object) -> str:
    if not isinstance(values, dict):
        return str(values)
    shown = {name: f"{value:.6g}" if isinstance(value, float) else value for name, value in values.items()}
    return ", ".join(f"{name.replace('_', ' ')}: {value}" for name, value in shown.items())
