"""The gain of an item's best swap into a set, from each row's best and second-best score."""

import numpy as np

from metagreedy.kernels.shared.jit import Array, kernel


@kernel
def swap_gains(
    scores: Array, weights: Array, best: Array, second: Array, owners: Array, losses: Array
) -> Array:
    """For (groups, rows, width) scores of candidates: their (groups, width) gains, at least 0.

    `owners` tells which member gives each row its best score, and `losses` what removing each member costs.
    A candidate that beats a row's second-best score wins back part of the owner's loss.
    """
    groups, rows, width = scores.shape
    gains, net = np.zeros((groups, width)), np.empty((len(losses), width))
    for group in range(groups):
        for member in range(len(losses)):
            for lane in range(width):
                net[member, lane] = losses[member]
        for row in range(rows):
            weight, high, low, owner = weights[row], best[row], second[row], owners[row]
            for lane in range(width):
                score = scores[group, row, lane]
                gains[group, lane] += weight * (score - high if score > high else 0.0)
                net[owner, lane] -= weight * ((high if score > high else score if score > low else low) - low)
        for lane in range(width):
            cheapest = net[0, lane]
            for member in range(1, len(losses)):
                cheapest = min(cheapest, net[member, lane])
            gains[group, lane] = max(gains[group, lane] - cheapest, 0.0)
    return gains
