"""Objectives as users wrote them for 0.1.0. Do not adapt these to later releases."""

import itertools

import numpy as np
import pytest

import metagreedy as mg

SCORES = np.random.default_rng(0).random((4, 6, 9))
# A user's class may have used any short word for itself, so no hook may take one.
OWN_WORDS = ("arguments", "batch", "best", "bounds", "cost", "costs", "describe", "entries", "form", "index")
OWN_WORDS += ("kind", "levels", "name", "rows", "scores", "subset", "tree", "unit", "weights")


class BestScore(mg.Objective):
    def __init__(self):
        super().__init__(9, ids=list("abcdefghi"))
        vars(self).update(dict.fromkeys(OWN_WORDS, "mine"))

    def prepare(self, task):
        return np.asarray(task)

    def start(self, task):
        return Levels(task)


class Levels(mg.State):
    def __init__(self, task):
        vars(self).update(dict.fromkeys(OWN_WORDS, "mine"))
        self.scores, self.best = task, np.zeros(len(task))

    @property
    def value(self):
        return self.best.sum()

    def gains(self, items):
        return np.maximum(self.scores[:, items].T - self.best, 0).sum(axis=1)

    def add(self, item):
        self.best = np.maximum(self.best, self.scores[:, item])


class Transposed(mg.FacilityLocation):
    def prepare(self, task):
        return super().prepare(task.T)


def test_it_picks_as_the_built_in_objective_does():
    expected = mg.maximize(mg.FacilityLocation(9), SCORES[0], 3).items.tolist()
    assert mg.maximize(BestScore(), SCORES[0], 3).items.tolist() == expected
    assert mg.maximize(Transposed(9), SCORES[0].T, 3).items.tolist() == expected
    assert mg.maximize(mg.Mixture([BestScore()]), [SCORES[0]], 3).items.tolist() == expected
    assert mg.check_objective(BestScore(), SCORES[0]) is None


@pytest.mark.parametrize("method", ["refined", "shortlist", "meta-greedy", "two-stage", "exact"])
def test_it_trains_saves_and_serves(method, tmp_path):
    model = mg.fit(BestScore(), SCORES[:3], k=3, core=2, method=method, certify=True)
    model.save(tmp_path / "own.mg")
    chosen = mg.load(tmp_path / "own.mg", objective=BestScore()).personalize(SCORES[3])
    assert chosen.ids == model.personalize_batch(SCORES[3:])[0].ids
    assert chosen.value == pytest.approx(SCORES[3][:, chosen.items].max(axis=1).sum())
    best = max(SCORES[3][:, items].max(axis=1).sum() for items in itertools.combinations(range(9), 3))
    assert best / 2 <= mg.evaluate(model, SCORES[3:])[method].values[0] <= best + 1e-12
