"""Running every kernel that a request can reach, so that no request waits for the compiler."""

import numpy as np

from metagreedy.errors import InputError
from metagreedy.service.limits import Allowance, Limits
from metagreedy.service.served import Job, Query, ServedModel

_ANY = 2**62
_UNLIMITED = Limits(max_task=_ANY, max_work=_ANY, max_memory=_ANY)


def warm_up(served: ServedModel) -> None:
    """Raises if the model cannot answer, so that such a model is never put in service."""
    objective = served.model.objective
    objective.positions(objective.ids[:1])  # Builds the index of ids.
    examples = served.form.examples(served.limits.max_task)
    tasks = [served.form.read("task", example, Allowance(_UNLIMITED).spend) for example in examples]
    for group in ([task] * count for task in tasks for count in (1, 2)):
        _answer(served, group)
    _answer(served, tasks)
    for task in tasks:
        # Objectives choose a kernel by how many gains they are asked for, which depends on the task.
        state = objective.start_batch([task]).states()[0]
        for count in (1, objective.n_items):
            state.gains(np.arange(count))
        state.add(0)


def _answer(served: ServedModel, tasks: list[object]) -> None:
    # A model that shares all k items searches only when one is excluded. Some have no room for that.
    choices = (), tuple(served.model.core[:1].tolist())
    usual, _ = (served.answer([Job([Query(task, out) for task in tasks], True, 0)])[0] for out in choices)
    if isinstance(usual, InputError):
        raise usual
