import numpy as np

import metagreedy as mg
from tests import plain


class Generic(mg.Objective):
    """Facility location through the bare protocol, so that solvers take their general paths."""

    def start(self, task):
        return _State(np.asarray(task))


class _State(mg.State):
    def __init__(self, scores):
        self.scores, self.items = scores, []

    @property
    def value(self):
        return plain.value(self.scores, self.items)

    def gains(self, items):
        return plain.gains(self.scores, self.items)[items]

    def add(self, item):
        self.items.append(item)
