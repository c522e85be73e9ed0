"""What `select places`, `costs` and `table` do once the files are read: choose, prove, and write."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from metagreedy.atomic import atomic_writer
from metagreedy.cli.commands import flag
from metagreedy.cli.constraint_flags import ConstraintFlags
from metagreedy.cli.judging import parse_share
from metagreedy.cli.reading_flags import Files, Spelling, check_output, short_names
from metagreedy.cli.select.opening import OpeningFlags, Pricing
from metagreedy.cli.selections import OUTPUT, OutputFlags, OutputFormat
from metagreedy.cli.terminal import explain_compilation, note, progress_bar, show_remarks
from metagreedy.constraints.options import ValueKind
from metagreedy.errors import InputError

if TYPE_CHECKING:
    from metagreedy.cli.answers import Answer
    from metagreedy.data.dataset import Dataset
    from metagreedy.search.selection import Selection

_SEARCH = "Search"
# This leaves time to read the files and to compile, and still answer within a minute.
_DEFAULT_SECONDS = 35


@dataclass(frozen=True)
class SolveFlags:
    k: Annotated[int | None, typer.Option("-k", "--k", metavar="N", min=0, help="How many to choose.")] = None
    share: Annotated[
        str | None,
        typer.Option(
            "--share", metavar="SHARE", help="In place of -k: the fewest that reach this, as in 90%."
        ),
    ] = None
    optimizer: Annotated[
        str, flag(_SEARCH, "NAME", "swap, or the quicker polish, lazy, plain and stochastic.")
    ] = "swap"
    time_limit: Annotated[
        float | None,
        flag(
            _SEARCH,
            "SECONDS",
            f"Improve the choice for this long. By default, for at most {_DEFAULT_SECONDS} s.",
        ),
    ] = None
    certify: Annotated[
        bool, flag(_SEARCH, None, "Prove how close the choice is to the best one.", "--certify")
    ] = False
    seed: Annotated[int, flag(_SEARCH, "N", "For everything that is drawn at random.")] = 0
    report: Annotated[str | None, flag(OUTPUT, "FILE", "Also write an HTML report, with a map.")] = None


@dataclass(frozen=True)
class SelectCommand:
    """The flags of one `select` command, apart from those for reading, and the steps that all kinds share."""

    files: list[str]
    solving: SolveFlags
    constraints: ConstraintFlags
    output: OutputFlags
    opening: OpeningFlags = field(default_factory=OpeningFlags)

    def begin(self, side_files: Sequence[str | None]) -> None:
        """Refuse what can be refused before any long work."""
        self.check_goal()
        inputs = [*self.files, *side_files, *self.constraints.files, self.opening.opening]
        self.output.check(inputs)
        if self.solving.report is not None:
            check_output(self.solving.report, [*inputs, self.output.output, self.output.assignment])
        explain_compilation()

    @property
    def finds_k(self) -> bool:
        """Whether the number of items follows from a share, from opening costs or from a constraint."""
        by_constraint = any(option.replaces_k for option in self.constraints.given)
        return by_constraint or self.solving.share is not None or self.opening.opening is not None

    def check_goal(self) -> None:
        flags, limits = self.solving, self.constraints
        self.opening.check()
        if flags.share is not None:
            parse_share("--share", flags.share)
        if self.opening.opening is not None:
            for option in limits.given:
                if option.kind is not ValueKind.ITEMS:
                    raise InputError(f"{option.flag} cannot go with --opening; leave one out")
        elif flags.share is not None:
            if flags.k is not None:
                raise InputError(
                    "--share finds the number of items itself, so it cannot go with -k; give one"
                )
            for option in limits.given:
                if option.kind not in (ValueKind.ITEMS, ValueKind.AMOUNT_PER_ITEM):
                    raise InputError(f"{option.flag} cannot go with --share; give -k instead")
        elif flags.k is None and not self.finds_k:
            raise InputError(
                "say how many to choose: -k 20, or --share 90% for the fewest that reach so much"
            )

    def finish(self, data: "Dataset", spelling: Spelling, row_names: Sequence[object] | None = None) -> None:
        """Solve the one task of `data`, and write the answer."""
        from metagreedy.contracts.progress import reported_to

        keywords, pricing = self.prepare(data, spelling)
        with progress_bar("Choosing") as progress, reported_to(progress):
            answer = self.answer(data, self.choose(data, keywords, pricing), pricing)
        self.write(data, answer, row_names)

    def prepare(self, data: "Dataset", spelling: Spelling) -> tuple[dict[str, Any], Pricing | None]:
        """Read the constraints and the opening costs, which name the items of `data`."""
        show_remarks(data)
        self.output.check_objective(data.objective)
        return (
            self.constraints.keywords(data.objective, spelling),
            self.opening.pricing(data.objective, spelling),
        )

    def choose(self, data: "Dataset", keywords: dict[str, Any], pricing: Pricing | None) -> "Selection":
        from metagreedy.data.siting.merging import merged_events

        task, keywords = merged_events(data.objective, data.tasks[0]), dict(keywords)
        found = (
            self._choose(data, task, keywords)
            if pricing is None
            else self._cheapest(data, task, keywords, pricing)
        )
        found.notes = tuple(sentence.replace("time_limit", "--time-limit") for sentence in found.notes)
        return found

    def answer(self, data: "Dataset", selection: "Selection", pricing: Pricing | None) -> "Answer":
        from metagreedy.siting.cheapest import Cheapest

        [answer] = self.output.answers(data.objective, [selection], data.names, data.tasks, from_model=False)
        answer = replace(answer, left_out=data.left_out)
        if pricing is not None and isinstance(selection, Cheapest):
            return replace(answer, findings=pricing.findings(selection), opening=pricing.opening)
        return replace(answer, findings=_findings(answer, self.solving, data))

    def write(self, data: "Dataset", answer: "Answer", row_names: Sequence[object] | None) -> None:
        from metagreedy.cli.formats import idle_line

        report = self.solving.report
        if report is not None:
            with progress_bar("Drawing"):
                page = self.report_page(data, answer)
            with atomic_writer(report) as file:
                file.write(page.encode())
        self.output.write_answers(data.objective, [answer], row_names)
        if self.output.form is not OutputFormat.TABLE and (
            idle := idle_line([answer])
        ):  # The table says so itself.
            note(idle[0].lower() + idle[1:-1])
        for sentence in answer.selection.notes:
            note(sentence[0].lower() + sentence[1:-1])
        if report is not None:
            note(f"the report is in {report}")

    def _choose(self, data: "Dataset", task: Any, keywords: dict[str, Any]) -> "Selection":
        from metagreedy.cli.select.shares import with_share_of_all
        from metagreedy.constraints.combined import allowed_items
        from metagreedy.search.maximize import maximize
        from metagreedy.search.time_limit import AtMost
        from metagreedy.siting.fewest import fewest

        objective, flags, required = data.objective, self.solving, keywords.pop("require", ())
        if flags.share is not None:
            keywords |= {"initial": required, "time_limit": flags.time_limit}
            chosen, seen = with_share_of_all(fewest, data, task, flags.share, **keywords)
            chosen.share *= seen
            return chosen
        available = len(allowed_items(objective, keywords))
        k = available if flags.k is None else flags.k
        if k > available:
            raise InputError(f"-k is {k}, but there are only {available:,} to choose from; choose fewer")
        if k < len(required):
            raise InputError(f"--require names {len(required)} items, and they count in -k {k}; raise -k")
        search = {name: getattr(flags, name) for name in ("optimizer", "time_limit", "certify", "seed")}
        if flags.time_limit is not None or flags.optimizer != "swap":
            return maximize(objective, task, k, required, **keywords, **search)
        search["time_limit"] = AtMost(_DEFAULT_SECONDS)
        found = maximize(objective, task, k, required, **keywords, **search)
        if found.notes:
            found.notes += (f"The limit is {_DEFAULT_SECONDS} s by default; time_limit SECONDS changes it.",)
        return found

    def _cheapest(
        self, data: "Dataset", task: Any, keywords: dict[str, Any], pricing: Pricing
    ) -> "Selection":
        import numpy as np

        from metagreedy.cli.select.shares import with_share_of_all
        from metagreedy.constraints.combined import allowed_items

        objective, flags = data.objective, self.solving
        required = keywords.pop("require", ())
        if flags.k is not None and flags.k < len(required):
            raise InputError(
                f"--require names {len(required)} items, and they count in -k {flags.k}; raise -k"
            )
        excluded = np.setdiff1d(np.arange(objective.n_items), allowed_items(objective, keywords))
        how = {"k": flags.k, "initial": required, "exclude": excluded, "time_limit": flags.time_limit}
        if flags.share is None:
            return pricing.cheapest(objective, task, 1.0, certify=flags.certify, **how)
        return with_share_of_all(pricing.cheapest, data, task, flags.share, certify=flags.certify, **how)[0]

    def report_page(self, data: "Dataset", answer: "Answer") -> str:
        from metagreedy.report.plan import PlanContent, plan_page

        plan = PlanContent(data.objective, answer.task, answer.to_dict(), answer.assignment, answer.headline)
        notes = [*data.warnings, *data.notes]
        return plan_page(plan, title=short_names(self.files), findings=remarks_on(answer), notes=notes)


@dataclass(frozen=True)
class SitingProblem(ABC):
    """The flags of `select places` or `select costs`, which `explore` takes too."""

    files: Files
    solving: SolveFlags

    @property
    @abstractmethod
    def command(self) -> SelectCommand: ...

    @abstractmethod
    def read(self) -> tuple["Dataset", Spelling, Sequence[object] | None]:
        """Check the flags and read the files. Returns the arguments of `SelectCommand.finish`."""


def remarks_on(answer: "Answer") -> list[str]:
    """What is proven, which picks add nothing, and what a time limit has cost."""
    from metagreedy.cli.formats import idle_line

    return list(filter(None, [*answer.findings, idle_line([answer]), *answer.selection.notes]))


def _findings(answer: "Answer", flags: SolveFlags, data: "Dataset") -> list[str]:
    from metagreedy.cli.select.shares import share_basis
    from metagreedy.wording import counted, percent

    selection: Any = answer.selection
    if flags.share is not None:
        share_reached = f"{percent(selection.share)} of {share_basis(data)}"
        enough = f"With {counted(len(selection), 'pick')}, the share is {share_reached}"
        if selection.lower_bound == len(selection):
            return [f"{enough}. Proven: no fewer reach {flags.share.strip()}."]
        return [f"{enough}. Proven: it takes at least {selection.lower_bound:,}."]
    if selection.upper_bound is None:
        return []
    line = answer.goal.proof_line(selection.value, selection.upper_bound, answer.served)
    return [line] if line else []
