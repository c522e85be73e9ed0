"""The inverted index of large sparse tables changes no bit of any result."""

import numpy as np
from scipy.sparse import random_array

import metagreedy as mg
from metagreedy.objectives.tables import rows


def test_training_gives_the_same_model_with_the_index_as_without(monkeypatch):
    tasks = [random_array((seed % 9, 700), density=0.02, format="csr", rng=seed) for seed in range(140)]
    options = {"k": 6, "core": 4, "weights": np.linspace(0.5, 2, 140), "method": "meta-greedy"}
    plain, used = mg.fit(mg.FacilityLocation(700), tasks, **options), set()
    monkeypatch.setattr(rows, "_FEWEST_INDEXED_ROWS", 1)
    for name in ("add", "gains"):
        method = getattr(rows._ScoresByItem, name)
        monkeypatch.setattr(rows._ScoresByItem, name, lambda *a, m=method: used.add(m.__name__) or m(*a))
    indexed = mg.fit(mg.FacilityLocation(700), tasks, **options)
    assert used == {"add", "gains"}
    assert (indexed.core.tolist(), indexed.training) == (plain.core.tolist(), plain.training)
