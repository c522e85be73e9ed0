"""The page of `explore places` and `explore costs`. Each of its questions becomes one run of `select`."""

import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import BaseModel, Field, NonNegativeInt

from metagreedy.cli import formats
from metagreedy.cli.answers import Answer
from metagreedy.cli.explore.command_line import SelectLine, as_flag_values
from metagreedy.cli.reading_flags import short_names
from metagreedy.cli.select.solving import SelectCommand, SitingProblem, SolveFlags, remarks_on
from metagreedy.cli.terminal import progress_bar, warn
from metagreedy.constraints.combined import allowed_items
from metagreedy.contracts.capabilities import goal_of
from metagreedy.contracts.progress import reported_to
from metagreedy.contracts.serving import serve
from metagreedy.data.dataset import Dataset
from metagreedy.data.siting.merging import merged_events
from metagreedy.errors import InputError
from metagreedy.explore import figures
from metagreedy.explore.drawing import Dots, common_scene
from metagreedy.explore.server import Job, parsed
from metagreedy.goals.assignment import Assignment
from metagreedy.objectives.travel.with_limit import with_limit
from metagreedy.report.drawing import plain
from metagreedy.search.selection import Selection
from metagreedy.units import UNITS, Amount
from metagreedy.wording import cost_noun, counted

_FIRST_K, _MOST_CURVE_POINTS, _REMEMBERED_PLANS = 5, 20, 512
# These are left out of the offered command, which would otherwise overwrite the first plan.
_FIRST_PLAN_FILES = ("-o", "--assignment", "--report")
# Matplotlib's style is global, so only one report may be drawn at a time.
_DRAWING = threading.Lock()


class _Question(BaseModel):
    """The state of the page. Sites are positions."""

    k: NonNegativeInt | None
    limit: Annotated[str, Field(max_length=100)]
    covers: bool  # Whether the limit is --within, and not only --limit.
    kept: tuple[NonNegativeInt, ...]
    ruled_out: tuple[NonNegativeInt, ...]
    baseline: tuple[NonNegativeInt, ...] | None = None
    form: Literal["csv", "geojson", "html"] = "csv"


class _SearchInputs(NamedTuple):
    """All that a selection depends on."""

    solving: SolveFlags
    within: float | None
    kept: tuple[int, ...]
    ruled_out: tuple[int, ...]


class WhatIf:
    page = "plan.html"

    def __init__(self, problem: SitingProblem, line: SelectLine) -> None:
        needs_k = problem.solving.k is None and not problem.command.finds_k
        if needs_k:  # Any number passes the checks. The right one depends on the files.
            problem = replace(problem, solving=replace(problem.solving, k=0))
        self._command, self._line = problem.command, line
        self._read, spelling, row_names = problem.read()
        objective = self._read.objective
        self._goal, self._ids = goal_of(objective), [str(id_) for id_ in objective.ids]
        self._keywords, self._pricing = self._command.prepare(self._read, spelling)
        kept, ruled_out = (tuple(self._keywords.get(name, ())) for name in ("require", "exclude"))
        self._candidates = allowed_items(objective, self._keywords | {"exclude": ()})
        self._task = merged_events(objective, self._read.tasks[0])
        self._data = lru_cache(4)(self._data_under)
        self._selection = lru_cache(_REMEMBERED_PLANS)(self._select)
        self.jobs: dict[str, Job] = {"plan": self._plan, "curve": self._curve, "download": self._download}

        k = (len(kept) or min(_FIRST_K, self._n_allowed(ruled_out))) if needs_k else problem.solving.k
        search = _SearchInputs(replace(problem.solving, k=k), self._goal.within, kept, ruled_out)
        command = replace(self._command, solving=search.solving)
        with progress_bar("Choosing") as progress, reported_to(progress):
            selection = self._selection(search)
            served = serve(objective, self._task, selection.items)
        if command.solving.report or command.output.output or command.output.assignment:
            command.write(self._read, command.answer(self._read, selection, self._pricing), row_names)
        self._dots = Dots(objective, self._task, served.demand)
        covers = self._goal.within is not None
        limit = line.flags.get("--within" if covers else "--limit") or figures.with_unit(
            self._goal.within or figures.usual_limit(served), self._goal.unit
        )
        notes = [*self._read.warnings, *self._read.notes]
        if covers and "--limit" in line.flags:
            notes.append(
                f"the page has one limit, so it gives the coverage within {limit} and ignores --limit"
            )
            warn(notes[-1])
        self.scene: dict[str, Any] = common_scene(objective, self._task) | {
            "title": plain(short_names(problem.files)),
            "candidates": self._candidates.tolist(),
            "dots": self._dots.shapes(),
            "first": {"k": k, "limit": limit, "covers": covers, "kept": kept, "ruled_out": ruled_out},
            "kIs": "ceiling" if self._pricing else "optional" if self._command.finds_k else "exact",
            "canSwitchGoal": self._can_switch_goal,
            "costNoun": cost_noun(self._goal.unit),
            "notes": [plain(remark) for remark in notes],
        }

    # The page's jobs.

    def _plan(self, body: bytes) -> Iterator[dict[str, Any]]:
        question = self._checked(body)
        _, data, answer = self._solve(question)
        served, limit = answer.assignment, self._limit(question)
        assert served is not None
        plan = {
            "headline": answer.headline,
            "remarks": [plain(remark) for remark in remarks_on(answer)],
            "sites": figures.site_rows(served),
            "dots": self._dots.sites(served),
            "figures": figures.figure_rows(self._figures(served, limit)),
            "command": self._command_line(question),
        }
        if question.baseline is not None:
            before = serve(data.objective, self._task, np.array(question.baseline, np.int64))
            change, demand = figures.winners(served, before), served.total_demand + data.left_out.demand
            plan |= {
                "figures": figures.figure_rows(self._figures(served, limit), self._figures(before, limit)),
                "changes": self._dots.prevailing(change),
                "winners": figures.winners_sentence(change, served, demand),
            }
        yield plan | {"mainFigure": "total" if self._pricing else figures.main_figure(served.goal)}

    def _curve(self, body: bytes) -> Iterator[dict[str, Any]]:
        """The figures for other numbers of sites, found without time limits or proofs, which are slow."""
        question = self._checked(body)
        on_show, limit = self._selection(self._search(question)), self._limit(question)
        size, n_allowed = len(on_show), self._n_allowed(question.ruled_out)
        least = max(1, len(question.kept))
        most = min(10 * (size // 6 + 1), n_allowed)
        step = max(1, -(-(most - least + 1) // _MOST_CURVE_POINTS))
        for k in sorted({*range(least, most + 1, step), size, min(size + 1, n_allowed)}):
            search = self._search(question.model_copy(update={"k": k}))
            search = search._replace(solving=replace(search.solving, time_limit=None, certify=False))
            with suppress(InputError):  # The constraints may rule out some sizes.
                items = (on_show if k == size else self._selection(search)).items
                served = serve(self._data(search.within).objective, self._task, items)
                yield {"k": k, "figures": figures.figure_rows(self._figures(served, limit))}

    def _download(self, body: bytes) -> Iterator[dict[str, Any]]:
        question = self._checked(body)
        if question.form == "geojson" and not (self.scene["map"] or {}).get("geographic"):
            raise InputError("GeoJSON needs sites with a latitude and a longitude")
        # Merged events would add up in another order, and so differ from `select` in the last digit.
        command, data, answer = self._solve(question, self._read.tasks)
        if question.form == "html":
            with _DRAWING:
                text = command.report_page(data, answer)
        else:
            text = "".join((formats.as_csv if question.form == "csv" else formats.as_geojson)([answer]))
        yield {"name": f"plan.{question.form}", "text": text}

    # From a question to the flags of `select`.

    @property
    def _can_switch_goal(self) -> bool:
        goal, has_price = self._goal, self._pricing is not None or "--unserved" in self._line.flags
        return goal.serves_demand and goal.serves_whole_rows and not has_price

    def _n_allowed(self, ruled_out: tuple[int, ...]) -> int:
        return len(np.setdiff1d(self._candidates, ruled_out))

    def _checked(self, body: bytes) -> _Question:
        question = parsed(_Question, body)
        k, kept, objective = question.k, question.kept, self._read.objective
        for sites in (kept + question.ruled_out, question.baseline or ()):
            if len(set(sites)) < len(sites) or max(sites, default=0) >= objective.n_items:
                raise InputError("the request names a site twice, or one that does not exist")
        if len(barred := np.setdiff1d(kept, self._candidates)):
            raise InputError(f"the site {self._ids[barred[0]]!r} is no candidate, so it cannot be kept")
        if question.covers != (self._goal.within is not None) and not self._can_switch_goal:
            raise InputError("the goal is set by the flags of the command")
        if k is None and not self._command.finds_k:
            raise InputError("say how many sites to choose")
        if k is not None and k < len(kept):
            raise InputError(
                f"k is {k}, too few to keep {counted(len(kept), 'site')}; raise k or release one"
            )
        if k is not None and self._pricing is None and k > (available := self._n_allowed(question.ruled_out)):
            raise InputError(f"k is {k:,}, with only {counted(available, 'site')} to choose from; lower k")
        return question

    def _limit_text(self, question: _Question) -> str:
        """With its unit, since the unit of --within decides between a file's times and its lengths."""
        has_unit = Amount.parse("the limit", question.limit).unit or self._goal.unit not in UNITS
        return "".join(question.limit.split()) + ("" if has_unit else str(self._goal.unit))

    def _limit(self, question: _Question) -> float:
        return Amount.parse("the limit", self._limit_text(question)).to(self._goal.unit)

    def _search(self, question: _Question) -> _SearchInputs:
        solving, limit = replace(self._command.solving, k=question.k), self._limit(question)
        if question.k is not None and self._pricing is None:
            solving = replace(solving, share=None)
        return _SearchInputs(solving, limit if question.covers else None, question.kept, question.ruled_out)

    def _command_line(self, question: _Question) -> str:
        search, limit, ids = self._search(question), self._limit_text(question), self._ids
        flags: dict[str, Any] = {"-k": question.k, "--share": search.solving.share}
        flags |= dict.fromkeys(_FIRST_PLAN_FILES)
        flags |= {
            "--within": limit if question.covers else None,
            "--limit": None if question.covers else limit,
        }
        if question.covers or self._goal.within is not None:
            flags |= {"--decay": None, "--scale": None}
        reads_costs = self._line.kind == "costs" or "--roads" in self._line.flags
        if not question.covers and self._goal.within is not None and reads_costs:
            flags |= {"--unit": self._goal.unit}
        for name, sites in (("--require", question.kept), ("--exclude", question.ruled_out)):
            flags[name] = as_flag_values([ids[site] for site in sites], ids)
        return self._line.text(flags)

    # Running `select`.

    def _data_under(self, within: float | None) -> Dataset:
        data = replace(self._read, tasks=[self._task])
        return (
            data
            if within == self._goal.within
            else replace(data, objective=with_limit(data.objective, within))
        )

    def _select(self, search: _SearchInputs) -> Selection:
        keywords = self._keywords | {"require": list(search.kept), "exclude": list(search.ruled_out)}
        command = replace(self._command, solving=search.solving)
        return command.choose(self._data(search.within), keywords, self._pricing)

    def _solve(
        self, question: _Question, tasks: list[Any] | None = None
    ) -> tuple[SelectCommand, Dataset, Answer]:
        search = self._search(question)
        output = replace(self._command.output, limit=None if question.covers else self._limit_text(question))
        command = replace(self._command, solving=search.solving, output=output)
        data = self._data(search.within)
        data = data if tasks is None else replace(data, tasks=tasks)
        return command, data, command.answer(data, self._selection(search), self._pricing)

    def _figures(self, served: Assignment, limit: float) -> dict[str, figures.Figure]:
        found = figures.figures_of(self._read.left_out.added_to(served), limit)
        if (pricing := self._pricing) is None:
            return found
        total = pricing.opening[served.items].sum() + (pricing.travel_price or 0.0) * served.total_cost
        return {"total": figures.Figure("Total cost", float(total)), **found}
