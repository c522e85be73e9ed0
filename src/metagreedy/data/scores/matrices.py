"""Entries to sparse matrices."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from metagreedy.data.cells.labels import distinct_in_order, positions_in
from metagreedy.data.grouping import Grouping, group_by_label
from metagreedy.data.reading import Reading
from metagreedy.data.scores.entries import Entries, repeat_rule, times_of
from metagreedy.data.scores.repeats import latest_rows, merged_values


@dataclass(frozen=True)
class Stacked:
    """The clients of all tasks as the rows of one matrix, task after task."""

    matrix: csr_array
    task_of_row: NDArray[np.int64]
    client_of_row: NDArray[np.int64]
    groups: Grouping

    def tasks(self) -> list[csr_array]:
        matrix, tasks = self.matrix, []
        for first, stop in pairwise(np.searchsorted(self.task_of_row, np.arange(len(self.groups.names) + 1))):
            offsets = matrix.indptr[first : stop + 1]
            cells = slice(offsets[0], offsets[-1])
            parts = matrix.data[cells], matrix.indices[cells], offsets - offsets[0]
            tasks.append(csr_array(parts, shape=(stop - first, matrix.shape[1])))
        return tasks

    def families(self) -> NDArray[np.intp]:
        """A label for each task, the same for tasks that are linked by shared clients."""
        n_tasks = len(self.groups.names)
        size = n_tasks + self.client_of_row.max() + 1
        links = np.ones(len(self.task_of_row)), (self.task_of_row, n_tasks + self.client_of_row)
        labels = connected_components(csr_array(links, shape=(size, size)), directed=False)[1]
        return np.asarray(labels[:n_tasks], dtype=np.intp)


def stack(
    files: Sequence[Entries], ids: pl.Series, reading: Reading, *, noun: str, timed: bool = False
) -> Stacked:
    """`noun` names the values in messages. `timed` puts the tasks in time order where they have times."""
    frame = pl.concat([file.frame for file in files])
    rule = repeat_rule(reading)
    keep = latest_rows(files, frame, noun, reading) if rule == "latest" else slice(None)
    groups = group_by_label(frame["task"], times_of(files, reading) if timed else None, reading)
    clients = distinct_in_order(frame["client"])
    pairs = groups.task_of_row * len(clients) + positions_in(frame["client"], clients)
    distinct, rows = np.unique(pairs[keep], return_inverse=True)
    columns = positions_in(frame["item"], ids)[keep]
    values = frame["value"].to_numpy()[keep]
    if rule != "latest":
        cells, cell_of_row = np.unique(rows * len(ids) + columns, return_inverse=True)
        values, (rows, columns) = (
            merged_values(cell_of_row, values, rule, reading),
            np.divmod(cells, len(ids)),
        )
    matrix = csr_array((values, (rows, columns)), shape=(len(distinct), len(ids)))
    matrix.eliminate_zeros()
    return Stacked(matrix, distinct // len(clients), distinct % len(clients), groups)


def in_groups(files: Sequence[Entries], size: int, seed: int) -> list[Entries]:
    """Deal the clients into seeded groups, each named after its members. The last may be smaller."""
    names = distinct_in_order(pl.concat([file.frame["client"].unique() for file in files]))
    members = pl.DataFrame(
        {"name": names, "group": np.random.default_rng(seed).permutation(len(names)) // size}
    )
    labels = members.select(pl.col("name").str.join("+").over("group")).to_series()
    task = pl.col("client").replace_strict(names, labels)
    return [Entries(file.table, file.frame.with_columns(task=task)) for file in files]


def as_one_task(files: Sequence[Entries]) -> list[Entries]:
    """Clients of different tasks stay different clients, even under the same name."""
    client = pl.concat_str("task", "client", separator="\0")
    return [Entries(file.table, file.frame.with_columns(task=pl.lit("all"), client=client)) for file in files]
