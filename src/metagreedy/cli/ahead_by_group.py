"""The requests of `personalize --ahead` where each group, such as a shop, gets an answer of its own."""

from collections.abc import Sequence
from functools import partial
from statistics import median
from typing import TYPE_CHECKING, Any

from metagreedy.cli.ahead_flags import AheadFlags, check_same_window, recorded_window
from metagreedy.cli.json_tasks import Asked, joined, read_asked
from metagreedy.cli.reading_flags import NewTaskFlags
from metagreedy.cli.safe_text import csv_cell
from metagreedy.cli.terminal import note, warn
from metagreedy.errors import InputError
from metagreedy.wording import counted, listed, quoted

if TYPE_CHECKING:
    from metagreedy.data.dataset import Dataset
    from metagreedy.forecast.base import Forecast
    from metagreedy.model.model import Model
    from metagreedy.search.selection import Selection

# A gain below this share of the median pick's is next to nothing.
_NEXT_TO_NOTHING = 0.02


def requests_by_group(
    model: "Model", files: list[str], reading: NewTaskFlags, timing: AheadFlags, names: list[str] | None
) -> list[Asked]:
    """Return a request for each of `names`, or else for each group in the files, or else for a newcomer."""
    forecast, data = model.forecast, None
    assert forecast is not None
    last_answers = timing.last_answers(model.objective)
    if files:
        asked, data = read_asked(files, model, partial(reading.read, files, model), ahead=True)
    if files and data is None:
        reading.warn_of_flags_for_tables()
        if names:
            raise InputError(
                "--task names a task in a table, and requests in JSON have no names; leave it out"
            )
        when = {} if timing.at is None else {"at": timing.at}
        asked = [each._replace(keywords=joined(each.keywords, when)) for each in asked]
    else:
        asked = _from_history(model, forecast, data, timing.at, names)
    return _with_previous(asked, last_answers, timing.max_moves, forecast) if last_answers else asked


def note_changes(asked: Sequence[Asked], chosen: Sequence["Selection"], noun: str) -> None:
    """Say how many picks are new, and name the core items from which no group is expected to gain."""
    idle = [_idle_core(selection) for selection in chosen]
    if idle and (everywhere := sorted(set.intersection(*idle), key=str)):
        note(
            f"next to nothing is expected of {counted(len(everywhere), 'item')} in the core "
            f"({listed(everywhere)}); --exclude frees their places, and `train --warm-start` replaces them"
        )
    changes = [
        len({*selection.items.tolist()} - {*each.keywords["previous"]})
        for each, selection in zip(asked, chosen, strict=True)
        if "previous" in each.keywords
    ]
    if changes:
        mean = sum(changes) / len(changes)
        note(f"{mean:.1f} picks per {noun} are new since the last answer, and at most {max(changes)}")


def _idle_core(selection: "Selection") -> set[Any]:
    items = selection.to_dict()["items"]
    least = _NEXT_TO_NOTHING * median([item["gain"] for item in items] or [0])
    return {item["id"] for item in items if item["role"] == "shared" and item["gain"] < least}


def _from_history(
    model: "Model", forecast: "Forecast", data: "Dataset | None", at: str | None, names: list[str] | None
) -> list[Asked]:
    import numpy as np

    from metagreedy.data.dataset import first_parts
    from metagreedy.evaluation.splitting import timing_of

    noun, tasks, starts, groups = forecast.group_noun, [], np.empty(0, "datetime64[us]"), []
    if data is not None:
        check_same_window(data, model)
        if any("not in the model" in warning for warning in data.warnings):
            note("items that the model does not know cannot be chosen; `train --warm-start` takes them in")
        tasks, (starts, groups) = data.tasks, timing_of(data).values()
    start = _start_to_choose_for(
        forecast, starts, at, data.options["window"] if data else recorded_window(model)
    )
    used = np.flatnonzero(starts < start) if start is not None else np.arange(len(tasks))
    known = forecast.known_by_group(
        [tasks[i] for i in used], starts[used], [groups[i] for i in used], first_parts(data) if data else {}
    )
    names = list(dict.fromkeys(names or _in_order(groups) or [forecast.newcomer]))
    if new := [name for name in names if name not in known]:
        note(f"nothing is known of {listed(map(quoted, new))}, so each is taken as a new {noun}")
    for remark in forecast.group_notes({name: known[name] for name in names if name in known}):
        note(remark)
    when = {} if start is None else {"at": start}
    return [Asked(name, known.get(name, known[forecast.newcomer]), when) for name in names]


def _start_to_choose_for(forecast: "Forecast", starts: Any, at: str | None, length: str | None) -> Any:
    """Say which period is chosen for, and return its start. That is None if nothing tells it."""
    import numpy as np

    from metagreedy.data.places.windows import Window, time_names
    from metagreedy.forecast.times import as_time

    assert forecast.last_start is not None
    start = None if at is None else as_time("--at", at)
    if length is not None:
        # A time within a period stands for that period, whose own rows must not reach the choice.
        window = Window.parse(length)
        latest = np.array([np.append(starts, forecast.last_start).max() if start is None else start])
        start = window.starts(window.numbers(latest) + (at is None))[0]
    if start is not None:
        note(f"chosen for the period that starts at {time_names(np.array([start]))[0]}")
        if start <= forecast.last_start:
            warn("the model's core and settings were learned from that period too, so this is no fair test")
    return start


def _in_order(groups: list[str]) -> list[str]:
    import polars as pl

    from metagreedy.data.cells.labels import distinct_in_order

    return distinct_in_order(pl.Series(groups, dtype=pl.String)).to_list() if groups else []


def _with_previous(
    asked: list[Asked], answers: dict[str | None, list[int]], max_moves: int | None, forecast: "Forecast"
) -> list[Asked]:
    """Give each request its own last answer. One without a name, or a newcomer's, serves for the rest."""
    common = answers.get(None, answers.get(forecast.newcomer))
    limit = {} if max_moves is None else {"max_moves": max_moves}
    found, without = [], []
    for each in asked:
        # In CSV, a name that a spreadsheet would take for a formula has an apostrophe before it.
        previous = answers.get(each.name, answers.get(str(csv_cell(each.name)), common))
        if previous is None:
            without.append(each.name)
        more = {} if previous is None else {"previous": previous, **limit}
        found.append(each._replace(keywords=joined(each.keywords, more)))
    if len(without) == len(asked):
        raise InputError(
            f"--previous has no answer for {listed(map(quoted, without))}, but only for "
            f"{listed(map(quoted, answers))}; give the last answer of the same tasks"
        )
    if without:
        warn(
            f"--previous has no answer for {counted(len(without), str(forecast.group_noun))} "
            f"({listed(map(quoted, without))}), where all picks may change"
        )
    return found
