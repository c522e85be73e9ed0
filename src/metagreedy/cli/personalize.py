"""`metagreedy personalize`."""

import sys
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from metagreedy.cli.ahead_by_group import note_changes, requests_by_group
from metagreedy.cli.ahead_flags import AheadFlags, announce_window
from metagreedy.cli.commands import flag
from metagreedy.cli.constraint_flags import ConstraintFlags
from metagreedy.cli.json_tasks import Asked, joined, read_asked
from metagreedy.cli.reading_flags import TASKS, ModelPath, NewTaskFlags, load_model
from metagreedy.cli.selections import OutputFlags, OutputFormat
from metagreedy.cli.terminal import note, progress_bar
from metagreedy.errors import InputError

if TYPE_CHECKING:
    from metagreedy.data.dataset import Dataset
    from metagreedy.model.model import Model
    from metagreedy.search.selection import Selection

_SCREENFUL = 20
_BATCH = 512


def personalize(
    model_path: ModelPath,
    constraints: ConstraintFlags,
    timing: AheadFlags,
    output: OutputFlags,
    reading: NewTaskFlags,
    files: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="FILE",
            help="Tables as for training, or the service's JSON; - for stdin. With --ahead, optional.",
        ),
    ] = None,
    task: Annotated[
        list[str] | None,
        flag(TASKS, "NAME", "Only this task: a user, a shop, a window's start, or a task's name."),
    ] = None,
    one_task: Annotated[bool, flag(TASKS, None, "Take all rows as a single task.", "--one-task")] = False,
) -> None:
    """Choose items for new tasks: the model's core, plus personal picks.

    Files are read as they were for training. One with no time, task or user column is a single task. For
    any model, FILE may also hold what the service takes: {"task": ...} or {"requests": [...]}.

    With --ahead, FILE holds recent events and the choice is for the next window; or it holds ratings, and
    the choice is among the items that each user has not rated; or it holds dated sales, and each shop gets
    its range for the next period.

    Examples:
      metagreedy personalize city.mg now.csv --exclude 17,204 --format geojson -o sites.geojson
      metagreedy personalize city.mg recent.csv --ahead --at 2024-05-17T08:00
      metagreedy personalize city.mg recent.csv --ahead --previous sites.geojson --max-moves 2
      metagreedy personalize range.mg sales.csv --ahead --previous may.csv --max-moves 10 --format csv
      metagreedy personalize films.mg ratings.csv --ahead --task 42 --format json
      metagreedy personalize shop.mg scores.csv --costs costs.csv --budget 900 --format csv
      echo '{"task": {"tea": 3, "jam": 1}}' | metagreedy personalize shop.mg -
    """
    files = files or []
    if not files and not timing.ahead:
        raise typer.BadParameter("give a file of tasks; only --ahead can do without", param_hint="FILE")
    output.check([model_path, *files, *constraints.files])
    model = load_model(model_path)
    timing.check(model)
    output.check_objective(model.objective)
    keywords = constraints.keywords(model.objective, reading)
    forecast = model.forecast if timing.ahead else None
    if forecast is not None and forecast.group_noun is not None:
        if one_task or reading.sample:
            raise InputError(
                f"--ahead chooses for each {forecast.group_noun}; leave out --one-task and --sample"
            )
        everyone = requests_by_group(model, files, reading, timing, task)
        asked = _on_screen(everyone, output)
        chosen = _select(model, asked, keywords, ahead=True)
        _write(output, model, chosen, [each.name for each in asked], None)
        _note_if_cut(len(asked), len(everyone))
        note_changes(asked, chosen, forecast.group_noun)
        return
    if forecast is not None and forecast.request_form.takes_history:
        if task or one_task or reading.window or reading.sample:
            raise InputError(
                "--ahead takes all of FILE, in the model's windows; leave out --task, --one-task, --window "
                "and --sample, and name the window with --at"
            )
        _for_next_window(model, files, reading, timing, output, keywords)
        return
    asked, data = [Asked(forecast.newcomer if forecast else "", None, {})], None
    if files:
        asked, data = read_asked(
            files, model, partial(reading.read, files, model, one_task=one_task), ahead=timing.ahead
        )
        if data is None:
            reading.warn_of_flags_for_tables()
    asked = _only(asked, task)
    total = len(asked)
    asked = _on_screen(asked, output)
    chosen = _select(model, asked, keywords, ahead=timing.ahead)
    tasks = None if timing.ahead else [each.task for each in asked]
    _write(
        output,
        model,
        chosen,
        [each.name for each in asked],
        tasks,
        data,
        every_task=not task and len(asked) == total,
    )
    _note_if_cut(len(asked), total)
    if not timing.ahead:
        _suggest_ahead(model)


def _on_screen(asked: list[Asked], output: OutputFlags) -> list[Asked]:
    """Only as many as fit a screen, if that is where they go."""
    is_table = output.form is OutputFormat.TABLE and not (output.output or output.assignment)
    return asked[:_SCREENFUL] if is_table and sys.stdout.isatty() else asked


def _note_if_cut(shown: int, total: int) -> None:
    if shown < total:
        note(f"these are the first {shown} of {total:,} tasks; -o or --format csv gives all, --task one")


def _suggest_ahead(model: "Model") -> None:
    from metagreedy.forecast.registry import find_forecast

    forecast = find_forecast(model.objective.task_kind)
    if forecast is not None and forecast.note_if_not_ahead is not None:
        flags = "--ahead" if model.forecast else "--ahead here and in train"
        note(forecast.note_if_not_ahead.format(flags=flags))


def _for_next_window(
    model: "Model",
    files: list[str],
    reading: NewTaskFlags,
    timing: AheadFlags,
    output: OutputFlags,
    keywords: dict[str, Any],
) -> None:
    from metagreedy.data.files.table import NoRowsError
    from metagreedy.evaluation.splitting import starts_of

    recent: list[Any] = []
    when: dict[str, Any] = {}
    try:
        if files:
            read = partial(reading.read, files, model, whole_windows=True)
            asked, data = read_asked(files, model, read, ahead=True)
            if data is not None:
                recent, when = data.tasks, {"starts": starts_of(data)}
            elif len(asked) > 1:
                raise InputError(
                    f"--ahead chooses for one window, but there are {len(asked)} requests; give one"
                )
            else:
                reading.warn_of_flags_for_tables()
                recent, when = asked[0].task or [], asked[0].keywords
    except NoRowsError as empty:  # A quiet hour is no fault.
        note(str(empty).partition(";")[0])
    keywords = joined(keywords | timing.keywords(model.objective), when)
    name = announce_window(model, len(recent), keywords.get("starts"), keywords.get("at"))
    _write(output, model, [model.personalize_ahead(recent, **keywords)], [name], None)


def _only(asked: list[Asked], names: list[str] | None) -> list[Asked]:
    from metagreedy.wording import listed, quoted

    if not names:
        return asked
    by_name = {each.name: each for each in asked}
    for name in names:
        if name not in by_name:
            raise InputError(f"--task is {quoted(name)}, but the tasks are {listed(map(quoted, by_name))}")
    return [by_name[name] for name in dict.fromkeys(names)]


def _select(
    model: "Model", asked: list[Asked], keywords: dict[str, Any], *, ahead: bool
) -> list["Selection"]:
    """In batches, which check their constraints once, unless a task has constraints of its own."""
    one: Any = model.personalize_ahead if ahead else model.personalize
    many: Any = model.personalize_ahead_batch if ahead else model.personalize_batch
    in_batches = not any(each.keywords for each in asked)
    if ahead and model.forecast is not None:
        in_batches &= keywords.keys() <= {"exclude"} and not model.forecast.uses_starts
    chosen: list[Selection] = []
    with progress_bar("Choosing") as progress:
        for first in range(0, len(asked), _BATCH):
            part = asked[first : first + _BATCH]
            if in_batches:
                chosen += many([each.task for each in part], **keywords)
            else:
                chosen += [one(each.task, **joined(keywords, each.keywords)) for each in part]
            progress("Choosing", len(chosen), len(asked))
    return chosen


def _write(
    output: OutputFlags,
    model: "Model",
    chosen: list["Selection"],
    names: list[str],
    tasks: list[Any] | None,
    data: "Dataset | None" = None,
    every_task: bool = True,
) -> None:
    from metagreedy.cli.formats import idle_line
    from metagreedy.data.dataset import left_out_by_task

    answers = output.answers(model.objective, chosen, names, tasks, from_model=True)
    if data is not None and data.left_out:
        lost = [data.left_out] if every_task and len(data) == 1 else left_out_by_task(data)
        by_name = dict(zip(data.names, lost, strict=True))
        answers = [replace(answer, left_out=by_name[answer.name]) for answer in answers]
    left_out = data.left_out if data is not None and every_task else None
    output.write_answers(model.objective, answers, left_out=left_out)
    if output.form is not OutputFormat.TABLE and (idle := idle_line(answers)):  # The table says so itself.
        note(idle[0].lower() + idle[1:].replace(", marked (idle),", "").removesuffix("."))
