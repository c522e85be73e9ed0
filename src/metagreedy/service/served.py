"""One model as the service uses it: from a request's body to its answer."""

from collections import defaultdict
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

from metagreedy.errors import InputError
from metagreedy.model.model import Model
from metagreedy.model.requests import form_for
from metagreedy.protocol.json_numbers import shown
from metagreedy.search.selection import Selection
from metagreedy.service.json_text import decode, encode
from metagreedy.service.limits import Allowance, Limits

_BYTES_PER_CHOSEN_ITEM = 512

Outcome = Selection | InputError


class Query(NamedTuple):
    task: Any
    exclude: tuple[int, ...]


class Job(NamedTuple):
    """A request that has been read and found within the limits."""

    queries: list[Query]
    is_batch: bool
    work: float


class ServedModel:
    def __init__(self, model: Model, name: str, modified: float, limits: Limits) -> None:
        self.model, self.name, self.modified, self.limits = model, name, modified, limits
        self.form = form_for(model)
        # Whatever a task holds, each pick may look at every item, and the answer must be built.
        self._base_cost = (
            (model.k - len(model.core) + 1) * model.objective.n_items,
            model.k * _BYTES_PER_CHOSEN_ITEM,
        )

    def read(self, body: bytes, is_batch: bool) -> Job:
        content, allowance = decode(body), Allowance(self.limits)
        if not is_batch:
            return Job([self._query(content, allowance)], False, allowance.work)
        requests = _fields(content, "requests")["requests"]
        if type(requests) is not list:
            raise InputError(f'requests is {shown(requests)}; send a list of {{"task": ...}} objects')
        if len(requests) > self.limits.max_batch:
            raise InputError(
                f"requests holds {len(requests):,} tasks, more than max_batch ({self.limits.max_batch:,}); "
                "split the batch"
            )
        queries = []
        for index, request in enumerate(requests):
            try:
                queries.append(self._query(request, allowance))
            except InputError as error:
                raise _in_batch(index, error) from error
        return Job(queries, True, allowance.work)

    def answer(self, jobs: list[Job]) -> list[bytes | InputError]:
        """Each job's answer, or what is wrong with it. A bad job does not affect the others."""
        outcomes = iter(self._select([query for job in jobs for query in job.queries]))
        return [self._written(list(islice(outcomes, len(job.queries))), job.is_batch) for job in jobs]

    def _query(self, content: Any, allowance: Allowance) -> Query:
        fields = _fields(content, "task", "exclude")
        excluded = self._positions(fields["exclude"]) if "exclude" in fields else ()
        allowance.begin_task()
        work, memory = self._base_cost
        reopened = min(len(excluded), len(self.model.core))  # An excluded core item makes room for a pick.
        allowance.spend(0, work + reopened * self.model.objective.n_items + len(excluded), memory)
        return Query(self.form.read("task", fields["task"], allowance.spend), excluded)

    def _positions(self, ids: Any) -> tuple[int, ...]:
        if type(ids) is not list:
            raise InputError(f"exclude is {shown(ids)}; send a list of ids")
        for id_ in ids:
            if type(id_) not in (int, str):
                raise InputError(f"exclude holds {shown(id_)}; an id is text or a whole number")
        try:
            return tuple(self.model.objective.positions(ids))
        except InputError as error:
            raise InputError(f"exclude: {error}") from error

    def _select(self, queries: list[Query]) -> list[Outcome]:
        """Tasks that exclude the same items share their calls to the kernels."""
        groups = defaultdict(list)
        for index, query in enumerate(queries):
            groups[query.exclude].append(index)
        found: dict[int, Outcome] = {}
        for exclude, members in groups.items():
            if len(members) > 1:
                tasks = [queries[index].task for index in members]
                with suppress(InputError):  # One by one, below, shows whose fault it is.
                    selections = self.model.personalize_batch(tasks, exclude, threads=1)
                    found.update(zip(members, selections, strict=True))
        return [found[at] if at in found else self._select_one(query) for at, query in enumerate(queries)]

    def _select_one(self, query: Query) -> Outcome:
        try:
            return self.model.personalize(*query)
        except InputError as error:
            return InputError(str(error))  # Without the traceback, which holds the task's memory.

    def _written(self, outcomes: list[Outcome], is_batch: bool) -> bytes | InputError:
        selections = []
        for index, outcome in enumerate(outcomes):
            if isinstance(outcome, InputError):
                return _in_batch(index, outcome) if is_batch else outcome
            selections.append(outcome.to_dict())
        return encode({"model": self.name} | ({"selections": selections} if is_batch else selections[0]))


def _fields(content: Any, required: str, *optional: str) -> dict[str, Any]:
    if type(content) is not dict:
        raise InputError(f'the request is {shown(content)}; send an object such as {{"{required}": ...}}')
    for key in content:
        if key != required and key not in optional:
            raise InputError(f"the field {shown(key)} is unknown; send {' and '.join((required, *optional))}")
    if required not in content:
        raise InputError(f'the request has no "{required}"; add it')
    return content


def _in_batch(index: int, error: InputError) -> InputError:
    return InputError(f"requests[{index}]: {error}")
