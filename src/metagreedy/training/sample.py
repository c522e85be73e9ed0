"""Samples that stand in for all training tasks, where those have far more rows than a core needs."""

import numpy as np

from metagreedy.kernels.shared.jit import Array
from metagreedy.pools.pool import Pool
from metagreedy.pools.shards import Shard

# A sample has at least so many rows, so many tasks, and such a share of all tasks.
_ROWS, _TASKS, _SHARE = 2**15, 48, 1 / 32
# The second sample is so many times as large. With fewer tasks than it would have, there is no sampling.
_LARGER = 4


def samples(pool: Pool, seed: int) -> tuple[Pool, Pool] | None:
    """A small sample and a larger one; None if the pool is small, or its tasks have no rows to count.

    A task's chance follows its weight times the value of its first pick, and its weight in the sample makes
    up for that chance. So a few large tasks among many small ones are not missed.
    """
    if pool.n_tasks <= _LARGER * _TASKS:
        return None
    rows = np.concatenate(pool.shards.gather(_row_counts))
    if rows.sum() <= _LARGER * _ROWS:
        return None
    trial = pool.holding([])
    trial.add_personal(1)
    worth = np.abs(np.concatenate(trial.shards.gather(_values)))
    mass = worth * pool.weights
    if not (mass * rows).any():
        return None
    size = int(max(_ROWS / np.average(rows, weights=mass), _TASKS, _SHARE * pool.n_tasks))
    if _LARGER * size >= pool.n_tasks:
        return None
    random, ends = np.random.default_rng(seed), np.cumsum(mass)

    def draw(count: int) -> Pool:
        # One draw from each of so many equal stretches spreads the sample evenly, as over a month's days.
        marks = (np.arange(count) + random.random(count)) * (ends[-1] / count)
        drawn = np.minimum(np.searchsorted(ends, marks, side="right"), np.flatnonzero(mass)[-1])
        positions, times = np.unique(drawn, return_counts=True)
        return pool.subset(positions, times * (worth[positions].min() / worth[positions]))

    return draw(size), draw(_LARGER * size)


def _row_counts(shard: Shard) -> Array:
    states = shard.batch.level_states()
    return np.array([len(state.levels) for state in states] if states else [0] * len(shard.batch))


def _values(shard: Shard) -> Array:
    return shard.batch.values()
