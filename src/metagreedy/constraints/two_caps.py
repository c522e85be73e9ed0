"""Looking ahead under two sets of caps per category, so that greedy does not stop short of k items.

Under one set of caps, any selection can be filled up. Under two, an early pick can use up a category in each
and leave no room for the rest. This is the intersection of two partition matroids, that is, a bipartite
b-matching: each item is an edge between its two categories. A maximum flow tells how many items still fit,
and its residual graph tells which items belong to some selection of that size (Régin, "A filtering algorithm
for constraints of difference in CSPs", 1994).
"""

from typing import NamedTuple

import numpy as np

from metagreedy.constraints.category_caps import CategoryCaps
from metagreedy.contracts.progress import load_off_the_clock
from metagreedy.kernels.shared.jit import Array


class LargestFit(NamedTuple):
    most: int  # How many more items fit.
    is_usable: Array  # Per item: whether it is one of some set of that many.


def largest_fit(first: CategoryCaps, second: CategoryCaps, chosen: Array, is_open: Array) -> LargestFit:
    """How many of the open items can join the chosen ones."""
    load_off_the_clock("scipy.sparse.csgraph")
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components, maximum_flow

    items, n_first = np.flatnonzero(is_open), len(first.caps)
    source = n_first + len(second.caps)
    tails, heads, sink = first.categories.codes[items], n_first + second.categories.codes[items], source + 1
    starts = np.concatenate([tails, np.full(n_first, source), np.arange(n_first, source)])
    ends = np.concatenate([heads, np.arange(n_first), np.full(source - n_first, sink)])
    amounts = np.concatenate([np.ones(len(items)), first.left(chosen), second.left(chosen)])
    capacity = csr_array(
        (amounts.astype(np.int32), (starts.astype(np.int32), ends.astype(np.int32))), (sink + 1, sink + 1)
    )
    found, is_usable = maximum_flow(capacity, source, sink), np.zeros(len(is_open), bool)
    if len(items):
        # An unused edge can take flow exactly if it lies on a cycle of the residual graph.
        component = connected_components(capacity - found.flow > 0, connection="strong")[1]
        is_usable[items] = (np.ravel(found.flow[tails, heads]) > 0) | (component[tails] == component[heads])
    return LargestFit(int(found.flow_value), is_usable)
