"""The flags that say how selections are written, and writing them."""

import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

from metagreedy.atomic import atomic_writer
from metagreedy.cli.commands import flag
from metagreedy.cli.reading_flags import check_output
from metagreedy.cli.terminal import note
from metagreedy.errors import InputError

if TYPE_CHECKING:
    from metagreedy.cli.answers import Answer
    from metagreedy.contracts.objective import Objective
    from metagreedy.data.left_out import LeftOut
    from metagreedy.search.selection import Selection

OUTPUT = "Output"


class OutputFormat(StrEnum):
    TABLE = "table"
    JSON = "json"
    JSONL = "jsonl"
    CSV = "csv"
    GEOJSON = "geojson"


@dataclass(frozen=True)
class OutputFlags:
    form: Annotated[OutputFormat, flag(OUTPUT, None, "How to write the selections.", "--format")] = (
        OutputFormat.TABLE
    )
    output: Annotated[
        str | None, flag(OUTPUT, "FILE", "Write here, and not to stdout.", "-o", "--output")
    ] = None
    assignment: Annotated[
        str | None,
        flag(OUTPUT, "FILE", "Also write who is served by which item: CSV, or GeoJSON if so named."),
    ] = None
    limit: Annotated[
        str | None,
        flag(OUTPUT, "COST", "Give the share of demand within this, as in 4min. It changes no choice."),
    ] = None

    def check(self, inputs: Iterable[str | None]) -> None:
        """Before any long work: the outputs can be written, and overwrite no input and not each other."""
        taken = list(inputs)
        for path in filter(None, (self.output, self.assignment)):
            check_output(path, taken)
            taken.append(path)

    def check_objective(self, objective: "Objective | None", unused: Sequence[str] = ()) -> None:
        """Before choosing: the objective has what these flags ask for.

        `unused` are the flags that could supply coordinates, and that were not given.
        """
        from metagreedy.contracts.serving import can_assign
        from metagreedy.data.siting.geography import geography_of

        geography = geography_of(objective)
        in_degrees = geography is not None and geography.geographic
        if self.form is OutputFormat.GEOJSON and not in_degrees:
            advice = "give --sites with coordinates, or " * ("--sites" in unused)
            raise InputError(
                f"GeoJSON needs a model of places in degrees, or sites that have them; {advice}choose "
                "another format"
            )
        if self.assignment is not None and (objective is None or not can_assign(objective)):
            raise InputError("these items serve nobody in particular, so leave out --assignment")
        if self._assignment_is_geojson and not (geography and in_degrees and geography.locates_demand):
            advice = f"give them with {' and '.join(unused)}, or " * bool(unused)
            raise InputError(
                f"an assignment as GeoJSON needs sites and places in degrees; {advice}name a .csv file"
            )
        self._limit(objective)

    def write(
        self,
        objective: "Objective | None",
        selections: Sequence["Selection"],
        *,
        names: Sequence[str],
        tasks: Sequence[Any] | None,
        from_model: bool = True,
    ) -> None:
        """`tasks` is None where they are not known yet. Then there are no loads and no costs."""
        self.write_answers(
            objective, self.answers(objective, selections, names, tasks, from_model=from_model)
        )

    def answers(
        self,
        objective: "Objective | None",
        selections: Sequence["Selection"],
        names: Sequence[str],
        tasks: Sequence[Any] | None,
        *,
        from_model: bool,
    ) -> list["Answer"]:
        from metagreedy.cli.answers import Answer
        from metagreedy.contracts.capabilities import goal_of
        from metagreedy.contracts.serving import can_assign, serve

        self.check_objective(objective)
        if tasks is None and (self.assignment or self.limit):
            raise InputError(
                "--assignment and --limit need the demand, which is not known here; leave them out"
            )
        goal, limit = goal_of(objective), self._limit(objective)
        # Programs that read a model's scores get the fields that they know, unless they ask for more.
        detailed = not from_model or bool(self.assignment or self.limit or goal.serves_demand)
        wanted = detailed or (goal.terms is not None and self.form is OutputFormat.TABLE)
        answers = []
        for at, (name, selection) in enumerate(zip(names, selections, strict=True)):
            task, served = None if tasks is None else tasks[at], None
            if wanted and tasks is not None and objective is not None and can_assign(objective):
                served = serve(objective, task, selection.items, selection.shared)
            answers.append(Answer(name, selection, task, served, limit, from_model, detailed, goal))
        return answers

    def write_answers(
        self,
        objective: "Objective | None",
        answers: Sequence["Answer"],
        row_names: Sequence[object] | None = None,
        left_out: "LeftOut | None" = None,
    ) -> None:
        """`left_out` is all the demand that the answers lack, if some of it belongs to none of them."""
        from metagreedy.cli import assignment_files, formats
        from metagreedy.cli.answers import pooled
        from metagreedy.data.left_out import LeftOut

        # The file comes first, so that it is written even if nobody reads all of the output.
        if self.assignment is not None and objective is not None:
            as_text = assignment_files.as_geojson if self._assignment_is_geojson else assignment_files.as_csv
            _save(self.assignment, as_text(objective, answers, row_names))
        if left_out is None:
            left_out = sum((answer.left_out for answer in answers), LeftOut())
        if self.form is OutputFormat.TABLE:
            lines = formats.as_table(answers, pooled(answers, left_out).headline)
        else:
            lines = getattr(formats, f"as_{self.form}")(answers)
            if left_out:
                line = pooled(answers, left_out).left_out_line
                note(line[0].lower() + line[1:-1])
        if self.output is not None:
            _save(self.output, lines)
        elif self.form is OutputFormat.TABLE:
            sys.stdout.writelines(lines)
        else:
            sys.stdout.buffer.writelines(line.encode() for line in lines)  # UTF-8 whatever the locale

    @property
    def _assignment_is_geojson(self) -> bool:
        return (self.assignment or "").lower().endswith((".geojson", ".json"))

    def _limit(self, objective: "Objective | None") -> float | None:
        from metagreedy.contracts.capabilities import goal_of
        from metagreedy.units import Amount

        if self.limit is None:
            return None
        if (terms := goal_of(objective).terms) is None:
            raise InputError(
                "--limit is a distance or a cost, and these items have only scores; leave it out"
            )
        return Amount.parse("--limit", self.limit).to(terms.unit)


def _save(path: str, lines: Iterable[str]) -> None:
    with atomic_writer(path) as file:
        file.writelines(line.encode() for line in lines)
