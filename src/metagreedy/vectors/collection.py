"""Weighted vectors that may be too many to copy, and what the steps of a summary ask of them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from metagreedy.kernels.shared.jit import Array
from metagreedy.protocol.vector_neighbours import Neighbours, closest_picks
from metagreedy.protocol.vectors import exact_rows


class Sample(NamedTuple):
    """Sorted rows, with weights under which they stand for all rows."""

    rows: Array
    weights: Array


@dataclass(frozen=True)
class Collection:
    """`metric` is "cosine" or "euclidean", and there is a weight per vector."""

    vectors: Array
    weights: Array
    metric: str

    def __len__(self) -> int:
        return len(self.vectors)

    @property
    def by_cosine(self) -> bool:
        return self.metric == "cosine"

    def points(self, rows: Array) -> Array:
        """These rows in double precision, and of unit length for the cosine."""
        return exact_rows(self.vectors, rows, self.by_cosine)

    def neighbours(self, picks: Array, stage: str, sample: Sample | None = None) -> Neighbours:
        """The closest picks of the sample's rows, or of all."""
        rows, weights = (None, self.weights) if sample is None else sample
        return closest_picks(self.vectors, weights, self.vectors[picks], self.metric, stage, rows)


def draw(weights: Array, size: int, random: np.random.Generator) -> Sample:
    """Priority sampling: distinct rows, the heavy ones for certain, whose weights give unbiased sums."""
    if size >= len(weights):
        return Sample(np.arange(len(weights)), weights)
    priorities = weights / (1 - random.random(len(weights)))
    threshold = np.partition(priorities, -size - 1)[-size - 1]
    rows = np.flatnonzero(priorities > threshold)
    return Sample(rows, np.maximum(weights[rows], threshold))


def groups(labels: Array, count: int) -> list[Array]:
    """The places that hold each label from 0 to count - 1."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.searchsorted(labels[order], np.arange(count)))[1:]
