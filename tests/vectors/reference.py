"""Generated vectors, and the rules in plain NumPy."""

import numpy as np
from scipy.spatial.distance import cdist


def blobs(n, dimensions, centres=20, seed=0, spread=0.5):
    random = np.random.default_rng(seed)
    means = random.normal(size=(centres, dimensions))
    return means[random.integers(0, centres, n)] + random.normal(0, spread, (n, dimensions))


def unit(vectors):
    vectors = np.asarray(vectors, float)
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1)


def scores(vectors, queries, similarity, items=slice(None)):
    """(queries, items), with the default gamma."""
    vectors, queries = np.asarray(vectors, float), np.asarray(queries, float)
    if similarity == "cosine":
        return np.maximum(unit(queries) @ unit(vectors[items]).T, 0)
    if similarity == "dot":
        return np.maximum(queries @ vectors[items].T, 0)
    distances = cdist(queries, vectors[items])
    if similarity == "rbf":
        return np.exp(-(distances**2) / vectors.shape[1])
    corner = np.maximum(queries - vectors.min(axis=0), vectors.max(axis=0) - queries)
    return np.linalg.norm(corner, axis=1, keepdims=True) - distances


def greedy(table, k, weights=1.0):
    levels, picks = np.zeros((len(table), 1)), []
    for _ in range(k):
        values = (np.maximum(table, levels).T * weights).sum(axis=1)
        values[picks] = -np.inf
        picks.append(int(np.argmax(values >= values.max() * (1 - 1e-10))))
        levels = np.maximum(levels, table[:, picks[-1:]])
    return picks


def gains(table, weights=1.0):
    """Of the table's columns, in order."""
    return np.diff((np.maximum.accumulate(table, axis=1).T * weights).sum(axis=1), prepend=0)


def mmr(vectors, relevance, k, diversity, barred=list):
    cosines, picks = unit(vectors) @ unit(vectors).T, [int(np.argmax(relevance))]
    while len(picks) < k:
        values = (1 - diversity) * relevance - diversity * cosines[:, picks].max(axis=1)
        values[barred(picks)] = -np.inf
        picks.append(int(np.argmax(values)))
    return picks


def dpp(vectors, relevance, k, diversity, barred=list):
    """Greedy on the determinant of quality * cosine * quality, each computed afresh."""
    quality = np.exp((1 - diversity) / (2 * diversity) * (relevance - relevance.mean()) / relevance.std())
    scaled, picks = unit(vectors) * quality[:, None], [int(np.argmax(relevance))]
    kernel = scaled @ scaled.T
    while len(picks) < k:
        rest = [item for item in range(len(kernel)) if item not in barred(picks)]
        picks.append(max(rest, key=lambda item: np.linalg.det(kernel[np.ix_(*[[*picks, item]] * 2)])))
    return picks
