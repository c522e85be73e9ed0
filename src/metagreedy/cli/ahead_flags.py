"""The flags with which `personalize` chooses before a task is known."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from metagreedy.cli.commands import flag
from metagreedy.cli.item_ids import positions_of
from metagreedy.cli.json_tasks import json_documents, json_text
from metagreedy.cli.safe_text import csv_cell
from metagreedy.cli.terminal import note, warn
from metagreedy.errors import InputError

if TYPE_CHECKING:
    from metagreedy.contracts.objective import Objective
    from metagreedy.data.dataset import Dataset
    from metagreedy.model.model import Model

AHEAD = "Choosing ahead"


@dataclass(frozen=True)
class AheadFlags:
    ahead: Annotated[
        bool,
        flag(
            AHEAD,
            None,
            "Choose for the next window or period, or among unrated items. FILE is what is known.",
            "--ahead",
        ),
    ] = False
    at: Annotated[
        str | None,
        flag(AHEAD, "TIME", "When the window starts, as in 2024-05-17T08:00. By default, after FILE's last."),
    ] = None
    previous: Annotated[
        str | None, flag(AHEAD, "FILE|IDS", "The last answer, as JSON, GeoJSON or CSV, or its ids.")
    ] = None
    max_moves: Annotated[
        int | None, flag(AHEAD, "N", "At most N personal picks may differ from --previous.")
    ] = None

    def check(self, model: "Model") -> None:
        """Before any file is read: the flags go together, and suit the model."""
        from metagreedy.data.reading import check_count
        from metagreedy.forecast.times import as_time

        timing = {"--at": self.at, "--previous": self.previous, "--max-moves": self.max_moves}
        given = next((name for name, value in timing.items() if value is not None), None)
        if not self.ahead:
            if given:
                raise InputError(f"{given} is for choosing ahead; add --ahead, or leave it out")
            return
        if model.forecast is None:
            raise InputError("the model has no forecast, so it cannot choose ahead; train it with --ahead")
        for name, value in timing.items():
            keyword = name.removeprefix("--").replace("-", "_")
            if value is not None and keyword not in model.forecast.request_form.keywords:
                subject = model.forecast.subject
                raise InputError(
                    f"{name} is for windows of time, and this is a model of {subject}; leave it out"
                )
        if self.max_moves is not None:
            check_count("max_moves", self.max_moves, 0)
            if self.previous is None:
                raise InputError("--max-moves counts from the last answer; give that with --previous")
        if self.at is not None:
            as_time("--at", self.at)

    def keywords(self, objective: "Objective") -> dict[str, Any]:
        """The arguments of `Model.personalize_ahead` that are in use."""
        answers = self.last_answers(objective)
        if len(answers) > 1:
            raise _not_an_answer(str(self.previous))
        used = {"at": self.at, "previous": next(iter(answers.values()), None), "max_moves": self.max_moves}
        return {name: value for name, value in used.items() if value is not None}

    def last_answers(self, objective: "Objective") -> dict[str | None, list[int]]:
        """The positions in --previous, by the name of their task. Without a name, the key is None."""
        return {} if self.previous is None else _last_answers(self.previous, objective)


def recorded_window(model: "Model") -> str | None:
    reading = model.metadata.get("reading")
    return reading.get("window") if isinstance(reading, dict) else None


def check_same_window(data: "Dataset", model: "Model") -> None:
    from metagreedy.data.places.windows import Window

    texts = data.options.get("window"), recorded_window(model)
    if (
        model.forecast is not None
        and all(texts)
        and len({Window.parse(str(text)).micros for text in texts}) > 1
    ):
        raise InputError("--ahead replays the model's windows; leave out --window, or train with it")


def announce_window(model: "Model", n_recent: int, starts: Any, at: Any) -> str:
    """Say which window is chosen for, and from what. Returns its name."""
    from metagreedy.wording import counted

    forecast = model.forecast
    assert forecast is not None
    if forecast.window is None:
        note("the model learned from tasks without times, so it chooses for the usual demand")
        return "next"
    start, used = forecast.looks_at(n_recent, starts, at)
    name = str(start.astype("datetime64[s]")).removesuffix(":00")
    rests_on = f"and {counted(len(used), 'recent window')}" if len(used) else "alone"
    note(f"chosen for the window that starts at {name}, from the model's history {rests_on}")
    if n_recent and not len(used):
        warn(f"no event lies in the {forecast.memory} windows before that; check --at and its time zone")
    return name


def _last_answers(given: str, objective: "Objective") -> dict[str | None, list[int]]:
    from metagreedy.data.lookups import read_selected_ids

    try:
        is_file = Path(given).exists()
    except OSError:  # A long list of ids is too long for a name.
        is_file = False
    if not is_file:
        return {None: positions_of(objective, "--previous is no file, and as ids", [given])}
    text = json_text(given)
    try:
        rows = read_selected_ids(given) if text is None else _rows_of_json(text)
        ids = [str(row["id"]) for row in rows]
        names = [None if row.get("task") is None else str(row["task"]) for row in rows]
        if not rows:
            raise ValueError
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise _not_an_answer(given) from None
    known = set(map(str, objective.ids))
    # In CSV, an id that a spreadsheet would take for a formula has an apostrophe before it.
    as_written = {csv_cell(id_): id_ for id_ in known}
    ids = [id_ if id_ in known else as_written.get(id_, id_) for id_ in ids]
    if gone := [id_ for id_ in dict.fromkeys(ids) if id_ not in known]:
        warn(f"{given} holds {len(gone)} ids that the model does not have, such as {gone[0]!r}")
    by_task: dict[str | None, list[str]] = {name: [] for name in names}
    for name, id_ in dict.fromkeys(zip(names, ids, strict=True)):
        by_task[name] += [id_] * (id_ in known)
    return {name: objective.positions(listed) for name, listed in by_task.items()}


def _not_an_answer(file: str) -> InputError:
    return InputError(f"{file} is not one answer of personalize; write it with --format json, geojson or csv")


def _rows_of_json(text: str) -> Any:
    try:
        documents = list(json_documents(text))
    except InputError as error:
        raise ValueError from error
    rows = []
    for document in documents:
        for answer in document if isinstance(document, list) else [document]:
            if "items" in answer:
                rows += [{"task": answer.get("task"), **item} for item in answer["items"]]
            else:
                rows += [each["properties"] for each in answer["features"]]
    return rows
