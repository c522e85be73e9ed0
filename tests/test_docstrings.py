"""Every public function, class and method tells its parameters, result and errors, and has an example."""

import inspect
import re
from pathlib import Path

import pytest

import metagreedy as mg
from metagreedy import service

# What the built-in objectives offer to the rest of the package. See contracts/.
CAPABILITIES = {
    *("saved_arguments", "task_form", "start_batch", "prepare_each", "item_tree", "index_subset"),
    *("too_close", "describe_item", "selection_entries", "stack_rows", "column_caps", "demand_vector"),
    *("siting_goal", "cost_table", "nearest_costs", "split_demand", "lagrangian_relaxation"),
    *("site_coordinates", "demand_coordinates", "snapped_coordinates", "shown_settings"),
    *("positional_task", "position_of", "barred_items", "covering_with_travel"),
    *("shares_won", "with_competitors"),
    *("greedy_picks", "greedy_queue", "fixed_gains", "gain_bounds"),
}
# Users get these from functions, and do not call their constructors.
RESULTS = {"Model", "Selection", "Training", "Evaluation", "Score", "Tuning"}
NEVER_FAIL = {"Dataset", "Selector", "Selector.get_params"}
# Subclasses write these. The example of `Objective` is theirs.
HOOKS = {"Objective.prepare", "Objective.start", "State.gains", "State.add"}

EXPORTED = {name: getattr(module, name) for module in (mg, service) for name in module.__all__}


def members(name, kind):
    """Those of an objective's that `Objective` has too are documented there."""
    inherited = dir(mg.Objective) if mg.Objective in kind.__mro__[1:] else dir(Exception)
    return {
        f"{name}.{member}": found
        for member, found in inspect.getmembers(kind)
        if not member.startswith("_") and member not in {*CAPABILITIES, *inherited}
        if inspect.isfunction(found) or isinstance(found, property)
    }


PUBLIC = EXPORTED | {
    member: found
    for name, kind in EXPORTED.items()
    if inspect.isclass(kind)
    for member, found in members(name, kind).items()
}


def sections(docstring):
    return dict(re.findall(r"^(\w+):\n((?:(?: +.*)?(?:\n|$))+)", docstring, re.MULTILINE))


def parameters(name, found):
    if name in RESULTS or (inspect.isclass(found) and issubclass(found, Exception)):
        return []
    return [given for given in inspect.signature(found).parameters if given != "self" and given[0] != "_"]


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_is_whole(name):
    found = PUBLIC[name]
    assert found.__doc__
    if isinstance(found, property):
        return
    parts, taken = sections(inspect.getdoc(found)), parameters(name, found)
    described = parts.get("Args", "") + parts.get("Attributes", "")
    named = re.findall(r"\w+", " ".join(re.findall(r"^ {4}([\w, *]+):", described, re.MULTILINE)))
    assert [given for given in taken if given not in named] == []
    if inspect.isfunction(found) and inspect.signature(found).return_annotation is not None:
        assert "Returns" in parts
    if taken and name not in NEVER_FAIL | HOOKS:
        assert "Raises" in parts
    if name not in HOOKS:
        assert ">>> " in parts.get("Example", "")


def test_the_reference_page_lists_what_is_public_and_nothing_else():
    page = (Path(__file__).parents[1] / "docs/reference.md").read_text(encoding="utf-8")
    listed = re.findall(r"^::: metagreedy\.(?:\w+\.)*(\w+)", page, re.MULTILINE)
    assert EXPORTED.keys() <= set(listed)
    for name, kind in EXPORTED.items():
        if inspect.isclass(kind) and CAPABILITIES & set(dir(kind)):
            shown = re.search(
                rf"^::: metagreedy\.{name}\n +options: {{members: \[(.*?)\]", page, re.MULTILINE
            )
            assert {f"{name}.{member}" for member in re.findall(r"\w+", shown[1])} == members(
                name, kind
            ).keys()
