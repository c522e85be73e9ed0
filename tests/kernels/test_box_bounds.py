import numpy as np
from hypothesis import given, settings

from tests import plain, problems


def _members(tree, node, lane):
    child = tree.children[node, lane]
    if child < 0:
        return [tree.firsts[node, lane]] if child == -1 else []
    return [site for below in range(16) for site in _members(tree, child, below)]


@settings(max_examples=150)
@given(problems.seeds)
def test_no_site_gains_more_than_the_bound_of_its_box(seed):
    problem = problems.places(np.random.default_rng(seed), 700, 1)
    tree, batch, added = (
        problem.objective.item_tree,
        problem.objective.start_batch(problem.tasks),
        np.arange(seed % 4),
    )
    batch.add(added)
    state, nodes = batch.states()[0], np.arange(len(tree.children))
    bounds, gains = np.abs(state.gain_bounds(nodes)).sum(axis=1), plain.gains(problem.scores[0], added)
    ceilings = np.maximum(state.score_bounds(nodes), state.levels[:, None])
    scores = state.scores(np.arange(700)) * (state.weights > 0)
    for node in nodes:
        for lane in range(16):
            members = _members(tree, node, lane)
            assert gains[members].max(initial=0) <= bounds[node, lane]
            assert (scores[members] <= ceilings[node, :, lane]).all()
