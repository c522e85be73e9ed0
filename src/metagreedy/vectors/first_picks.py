"""A first summary: small clusters nominate rows, and greedy chooses among the nominees for a sample."""

import math

import numpy as np

from metagreedy.kernels.shared.jit import TIE, Array
from metagreedy.objectives.embedding import Embedding
from metagreedy.objectives.facility_location import FacilityLocation
from metagreedy.protocol import progress
from metagreedy.protocol.objective import Objective
from metagreedy.protocol.picks import Allowed
from metagreedy.protocol.vector_neighbours import squared_distances
from metagreedy.search.optimizers import LAZY
from metagreedy.vectors.collection import Collection, Sample, draw, groups

_USUAL_CLUSTER, _LARGEST_CLUSTER = 200, 600


def nominee_count(k: int) -> int:
    return 2 * k + 700


def first_picks(rows: Collection, k: int, random: np.random.Generator) -> Array:
    """k distinct positions."""
    pool = draw(rows.weights, 100 * k + 10_000, random)
    picks = _greedy(
        rows, _nominees(rows, pool, nominee_count(k), random), _judges(rows.weights, k, random), k
    )
    while len(picks) < k:
        # The sample is served perfectly, as among many duplicates. Look at the rows that are not.
        closeness = rows.neighbours(picks, "looking for rare rows").closeness[:, 0] if len(picks) else -1.0
        shortfall = np.abs(rows.by_cosine - closeness) * np.ones(len(rows))
        weights = rows.weights * (shortfall > TIE * rows.by_cosine)
        rare = _judges(weights, k, random)
        more = _greedy(rows, np.setdiff1d(rare.rows, picks), rare, k, picks)
        if len(more) == len(picks):
            return np.concatenate([picks, np.setdiff1d(np.arange(k), picks)])[:k]
        picks = more
    return picks


def _judges(weights: Array, k: int, random: np.random.Generator) -> Sample:
    return draw(weights, 10 * k + 3500, random)


def _nominees(rows: Collection, pool: Sample, count: int, random: np.random.Generator) -> Array:
    """About `count` rows. Each cluster gives its share of them, by greedy on its own members."""
    centres = random.choice(pool.rows, math.ceil(len(pool.rows) / _USUAL_CLUSTER), replace=False)
    labels = rows.neighbours(centres, "clustering", pool).places[:, 0]
    clusters = [
        part
        for members in groups(labels, len(centres))
        if len(members)
        for part in np.array_split(random.permutation(members), math.ceil(len(members) / _LARGEST_CLUSTER))
    ]
    nominees, whole = [], pool.weights.sum()
    for done, members in enumerate(map(np.sort, clusters), 1):
        scores, weights = _scores(rows.points(pool.rows[members]), rows.by_cosine), pool.weights[members]
        scores *= (weights / whole)[:, None]
        quota = math.ceil(count * max(len(members) / len(pool.rows), weights.sum() / whole))
        nominees.append(members[_gainful(FacilityLocation(len(members)), scores, min(quota, len(members)))])
        progress.report("nominating", done, len(clusters))
    found: Array = pool.rows[np.sort(np.concatenate(nominees))]
    return found


def _scores(points: Array, by_cosine: bool) -> Array:
    """How well each point of a cluster serves each."""
    if by_cosine:
        cosines: Array = points @ points.T
        return np.maximum(cosines, 0, out=cosines)
    points -= points[0].copy()
    distances: Array = np.sqrt(squared_distances(points, points))
    return np.subtract(distances.max(), distances, out=distances)


def _greedy(rows: Collection, candidates: Array, judges: Sample, k: int, kept: Array | None = None) -> Array:
    """Those `kept`, and then the candidates that gain something for the judges, up to k in all."""
    kept = np.empty(0, np.int64) if kept is None else kept
    if not len(candidates):
        return kept
    items = np.concatenate([kept, candidates])
    task = {"queries": rows.vectors[judges.rows], "weights": judges.weights / judges.weights.max()}
    objective = Embedding(rows.vectors[items], rows.metric)
    return np.concatenate([kept, items[_gainful(objective, task, k - len(kept), len(kept))]])


def _gainful(objective: Objective, task: object, count: int, n_fixed: int = 0) -> Array:
    """Up to `count` greedy picks after the first `n_fixed` items, without those that gain nothing."""
    batch, fixed = objective.start_batch([task]), np.arange(n_fixed)
    if n_fixed:
        batch.add(fixed)
    picks: Array = LAZY.extend_each(batch, count, Allowed(objective.n_items, fixed)).items[0]
    return picks[picks >= 0]
