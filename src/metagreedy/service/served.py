"""One model as the service uses it: from a request's body to its answer."""

from collections import defaultdict
from contextlib import suppress
from itertools import islice
from typing import Any, Literal, NamedTuple

from metagreedy.contracts.capabilities import HasPlaces, unwrapped
from metagreedy.contracts.serving import serve
from metagreedy.errors import InputError
from metagreedy.inputs.json_tasks import shown
from metagreedy.model import requests
from metagreedy.model.model import Model
from metagreedy.search.selection import Selection
from metagreedy.service.estimate import CostEstimator
from metagreedy.service.json_text import decode, encode
from metagreedy.service.limits import Limits, RequestBudget

# An assignment writes an object for each row of the task.
_BYTES_PER_ASSIGNED_ROW = 1024
_REMEDY_AHEAD = "that is the size of the forecast and its search, so raise the limit of the service"

Route = Literal["personalize", "batch", "ahead"]
Outcome = Selection | InputError


class Query(NamedTuple):
    task: Any
    keywords: dict[str, Any]
    assign: bool = False


class ServiceJob(NamedTuple):
    """A request that has been read and found within the limits."""

    queries: list[Query]
    route: Route
    is_small: bool = False


class ServedModel:
    def __init__(self, model: Model, name: str, modified: float, limits: Limits) -> None:
        self.model, self.name, self.modified, self.limits = model, name, modified, limits
        self.form = requests.form_for(model)
        self._estimator = CostEstimator(model, self.form)

    def read(self, body: bytes, route: Route) -> ServiceJob:
        content = decode(body)
        if route == "ahead":
            return ServiceJob([self.query_ahead(content)], route)
        budget = RequestBudget(self.limits)
        queries = self._queries(content, budget) if route == "batch" else [self._query(content, budget)]
        is_small = self._estimator.is_small(budget, [query.keywords for query in queries])
        return ServiceJob(queries, route, is_small and not any(query.assign for query in queries))

    def query_ahead(self, content: Any) -> Query:
        """Read a request to choose ahead.

        What is known is charged for its memory only, because the search runs on the forecast.
        """
        budget = RequestBudget(self.limits)
        known, keywords = requests.read_request_ahead(
            self.model, self.form, content, lambda numbers, _, memory: budget.spend(numbers, 0, memory)
        )
        budget.remedy = _REMEDY_AHEAD
        self._estimator.charge_answer(budget)
        self._estimator.charge_forecast(budget, known, keywords)
        return Query(known, keywords)

    def answer(self, jobs: list[ServiceJob]) -> list[bytes | InputError]:
        """Each job's answer, or what is wrong with it. A bad job does not affect the others."""
        selected = iter(
            self._select([query for job in jobs if job.route != "ahead" for query in job.queries])
        )
        answers: list[bytes | InputError] = []
        for job in jobs:
            if job.route == "ahead":
                outcomes = [_outcome(self.model.personalize_ahead, query) for query in job.queries]
            else:
                outcomes = list(islice(selected, len(job.queries)))
            answers.append(self._written(job, outcomes))
        return answers

    def _queries(self, content: Any, budget: RequestBudget) -> list[Query]:
        """Constraints beside `requests` hold for each of them that does not give its own."""
        fields = requests.checked_fields(content, "requests", requests.CONSTRAINTS)
        listed, common = fields["requests"], requests.read_keywords(self.model.objective, fields)
        if type(listed) is not list:
            raise InputError(f'requests is {shown(listed)}; send a list of {{"task": ...}} objects')
        if len(listed) > self.limits.max_batch:
            raise InputError(
                f"requests holds {len(listed):,} tasks, more than max_batch ({self.limits.max_batch:,}); "
                "split the batch"
            )
        queries = []
        for index, request in enumerate(listed):
            try:
                queries.append(self._query(request, budget, common))
            except InputError as error:
                raise _in_batch(index, error) from error
        return queries

    def _query(self, content: Any, budget: RequestBudget, common: dict[str, Any] | None = None) -> Query:
        assign = content.pop("assign", False) if type(content) is dict else False
        if type(assign) is not bool:
            raise InputError(f"assign is {shown(assign)}; send true or false")
        budget.begin_task()
        self._estimator.charge_answer(budget)
        before = budget.work
        task, keywords = requests.read_request(self.model, self.form, content, budget.spend)
        keywords = common | keywords if common else keywords
        self._estimator.charge_search(budget, budget.work - before, keywords)
        if assign:
            places = unwrapped(self.model.objective)
            rows = places.n_places if isinstance(places, HasPlaces) else getattr(task, "shape", (0,))[0]
            budget.spend(0, 0, rows * _BYTES_PER_ASSIGNED_ROW)
        return Query(task, keywords, assign)

    def _select(self, queries: list[Query]) -> list[Outcome]:
        """Solve the queries. Those with the same constraints share one check and their kernel calls."""
        groups = defaultdict(list)
        for index, query in enumerate(queries):
            groups[_group_of(query.keywords)].append(index)
        found: dict[int, Outcome] = {}
        for members in groups.values():
            if len(members) > 1:
                tasks, keywords = [queries[index].task for index in members], queries[members[0]].keywords
                with suppress(InputError):  # Solving them singly below finds the faulty one.
                    selections = self.model.personalize_batch(tasks, threads=1, **keywords)
                    found.update(zip(members, selections, strict=True))
        return [
            found[at] if at in found else _outcome(self.model.personalize, query)
            for at, query in enumerate(queries)
        ]

    def _written(self, job: ServiceJob, outcomes: list[Outcome]) -> bytes | InputError:
        selections, objective, is_batch = [], self.model.objective, job.route == "batch"
        for index, (query, outcome) in enumerate(zip(job.queries, outcomes, strict=True)):
            if isinstance(outcome, InputError):
                return _in_batch(index, outcome) if is_batch else outcome
            selections.append(outcome.to_dict())
            if query.assign:
                try:
                    selections[-1]["assignment"] = serve(
                        objective, query.task, outcome.items, outcome.shared
                    ).to_dict(objective)
                except InputError as error:
                    return InputError(f"assign: {error}")
        return encode({"model": self.name} | ({"selections": selections} if is_batch else selections[0]))


def _outcome(choose: Any, query: Query) -> Outcome:
    try:
        chosen: Selection = choose(query.task, **query.keywords)
    except InputError as error:
        return InputError(str(error))  # Without the traceback, which holds the task's memory.
    return chosen


def _group_of(keywords: dict[str, Any]) -> object:
    """Return a key that is equal for queries that can be solved together.

    Lists of labels and costs are compared by identity, so they match only if a batch gave them once for all.
    """
    return tuple(
        (name, value if isinstance(value, tuple | int | float) else (id(value),))
        for name, value in keywords.items()
    )


def _in_batch(index: int, error: InputError) -> InputError:
    return InputError(f"requests[{index}]: {error}")
