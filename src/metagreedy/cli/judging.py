"""What `evaluate`, `tune`, `demo` and `reproduce` share: their flags, and their results as text."""

import json
import re
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from metagreedy.cli.ahead_flags import AHEAD
from metagreedy.cli.commands import flag
from metagreedy.cli.reading_flags import check_output
from metagreedy.cli.safe_text import csv_text
from metagreedy.cli.terminal import note, progress_bar
from metagreedy.errors import InputError

if TYPE_CHECKING:
    from metagreedy.contracts.objective import Objective
    from metagreedy.data.dataset import Dataset
    from metagreedy.evaluation.evaluate import Evaluation
    from metagreedy.evaluation.splitting import SplitRule
    from metagreedy.evaluation.tune import Tuning

SPLIT = "Training and held-out tasks"
_SECONDS = {"us": 1e-6, "µs": 1e-6, "ms": 1e-3, "s": 1.0}
_NUMBER = r"\s*(\d+\.?\d*|\.\d+)\s*"


class ResultFormat(StrEnum):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"


@dataclass(frozen=True)
class JudgingFlags:
    time_budget: Annotated[
        str | None, typer.Option(metavar="TIME", help="What one task may take, such as 0.3ms or 2s.")
    ] = None
    report: Annotated[str | None, typer.Option(metavar="FILE", help="Also write an HTML report.")] = None
    form: Annotated[ResultFormat, typer.Option("--format", help="For people, or for programs.")] = (
        ResultFormat.TABLE
    )
    limit: Annotated[
        str | None,
        typer.Option(metavar="COST", help="Show the share of demand within this, such as 800m or 4min."),
    ] = None
    ahead: Annotated[
        bool,
        flag(
            AHEAD, None, "Choose before each task is known: replay FILE in order, or hide ratings.", "--ahead"
        ),
    ] = False
    known: Annotated[
        str | None, flag(AHEAD, "N|SHARE", "The ratings that each user shows, such as 10; by default 50%.")
    ] = None
    max_moves: Annotated[
        int | None, flag(AHEAD, "N", "Let at most N personal picks change from one window to the next.")
    ] = None
    held_out: Annotated[str, flag(SPLIT, "SHARE", "How much of the tasks a split holds out.")] = "40%"
    split_by: Annotated[
        str | None, flag(SPLIT, "time|user", "By default by time, where tasks follow one another.")
    ] = None
    max_tasks: Annotated[
        int | None, flag(SPLIT, "N", "Train on at most N tasks. By default, what takes seconds.")
    ] = None
    seed: Annotated[int, flag(SPLIT, "N", "For everything that is drawn at random.")] = 0
    scheduler: Annotated[str | None, flag(SPLIT, "ADDRESS", "Train and measure on this Dask cluster.")] = None

    def seconds(self) -> float | None:
        if self.time_budget is None:
            return None
        found = re.fullmatch(_NUMBER + r"(us|µs|ms|s)\s*", self.time_budget)
        if not found or not float(found[1]):
            raise InputError(
                f"--time-budget is {self.time_budget!r}; give a time with its unit, such as 0.3ms"
            )
        return float(found[1]) * _SECONDS[found[2]]

    def rule(self) -> "SplitRule":
        from metagreedy.data.reading import check_choice, check_count
        from metagreedy.evaluation.splitting import SplitRule

        check_count("seed", self.seed, 0)
        if self.max_tasks is not None:
            check_count("max_tasks", self.max_tasks)
        if self.split_by is not None:
            check_choice("split_by", self.split_by, ("time", "user"))
        if (held_out := parse_share("--held-out", self.held_out)) == 1:
            raise InputError(f"--held-out is {self.held_out!r}, which leaves nothing to train on; give less")
        return SplitRule(held_out, self.split_by, self.seed, self.max_tasks, self.ahead)

    def keywords(self, objective: "Objective") -> dict[str, Any]:
        """The arguments that `evaluate` and `tune` have in common, apart from the tasks and their times."""
        from metagreedy.contracts.capabilities import goal_of
        from metagreedy.data.reading import check_count
        from metagreedy.forecast.registry import forecast_class
        from metagreedy.units import Amount

        found: dict[str, Any] = {"time_budget": self.seconds(), "ahead": self.ahead, "seed": self.seed}
        forecast = forecast_class(objective) if self.ahead else None
        if self.known is not None:
            if forecast is None or not forecast.hides_part_of_task:
                raise InputError("--known is for --ahead on a model of ratings; leave it out")
            is_count = self.known.strip().isdecimal()
            found["known"] = int(self.known) if is_count else parse_share("--known", self.known)
            if not is_count and found["known"] == 1:
                raise InputError(f"--known is {self.known!r}, which hides no rating; give less")
        if self.max_moves is not None:
            if forecast is None or "max_moves" not in forecast.request_form.keywords:
                raise InputError("--max-moves is for --ahead on windows of time; leave it out")
            check_count("max_moves", self.max_moves, 0)
            found["max_moves"] = self.max_moves
        if self.limit is not None:
            if (terms := goal_of(objective).terms) is None:
                raise InputError("--limit is for a model with distances or costs; leave it out")
            found["within"] = Amount.parse("--limit", self.limit).to(terms.unit)
        return found

    def check_report(self, others: Iterable[str | None]) -> None:
        if self.report is not None:
            check_output(self.report, others)

    def show(self, result: "Evaluation | Tuning", test: "Dataset", title: str, notes: Sequence[str]) -> None:
        # The report comes first, so that it is written even if nobody reads all of the output.
        if self.report is not None:
            with progress_bar("Drawing"):
                from metagreedy.report.page import write_report

                write_report(self.report, result, test.tasks, names=test.names, title=title, notes=notes)
        if self.form is ResultFormat.TABLE:
            print(result)
        elif self.form is ResultFormat.JSON:
            print(json.dumps(result.to_dict()))
        else:
            for sentence in (result.verdict, *result.findings):
                note(sentence)
            sys.stdout.buffer.write(as_csv([score.to_dict() for score in result.scores.values()]))
        sys.stdout.flush()
        if self.report is not None:
            note(f"the report is in {self.report}")


def parse_share(name: str, text: str) -> float:
    found = re.fullmatch(_NUMBER + r"(%?)\s*", text)
    if not found or not 0 < (share := float(found[1]) / (100 if found[2] else 1)) <= 1:
        raise InputError(f"{name} is {text!r}; give a share above 0 and at most 1, as in 0.9 or 90%")
    return share


def as_csv(rows: Sequence[dict[str, Any]]) -> bytes:
    return csv_text(rows[0], (row.values() for row in rows)).encode()


def show_notes(sentences: Iterable[str]) -> None:
    for sentence in sentences:
        note(sentence[0].lower() + sentence[1:].removesuffix("."))
