"""Picks that the scores did not decide are shown as such."""

import numpy as np
import pytest
from scipy.sparse import csr_array

import metagreedy as mg

DISTANCES = np.array([[9, 5, 1], [9, 5, 1], [9, 1e11, 1]])


@pytest.mark.parametrize("store", [np.asarray, np.asfortranarray, csr_array])
@pytest.mark.parametrize("limits", [{}, {"categories": "abc", "per_category": 1}, {"optimizer": "plain"}])
def test_a_pick_that_rounding_decides_gets_a_warning(store, limits):
    with pytest.warns(
        RuntimeWarning, match="rounding decided a pick: item 2 gains 24 more than item 0.* Costs"
    ):
        mg.maximize(mg.FacilityLocation(3), store(DISTANCES.max() - DISTANCES), 1, **limits)


def test_a_large_offset_that_changes_no_pick_gets_none():
    assert mg.maximize(mg.FacilityLocation(3), 1e11 - DISTANCES[:, ::-1], 1).items.tolist() == [0]


@pytest.mark.parametrize("limits", [{}, {"categories": "abc", "per_category": 1}])
def test_picks_that_gain_nothing_are_named(limits):
    passages = mg.Embedding([[-1, 0], [0, 1], [1, 0]], ids=["opposite", "unrelated", "same"])
    chosen = mg.maximize(passages, [1, 0], 3, **limits)
    assert (chosen.ids, chosen.idle.tolist()) == (["same", "opposite", "unrelated"], [0, 1])
    assert chosen.to_dict()["idle"] == ["opposite", "unrelated"]
    assert "idle=[0, 1]" in repr(chosen)


def test_items_that_had_to_be_in_are_not_idle():
    chosen = mg.maximize(mg.Modular(3), [0, 1, 2], 2, initial=[0])
    assert (chosen.idle.tolist(), chosen.to_dict().keys()) == ([], {"value", "items"})
