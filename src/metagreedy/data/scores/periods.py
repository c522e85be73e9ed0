"""Dated sales as a task for each shop and period."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl
from scipy.sparse import csr_array

from metagreedy.contracts.objective import Objective
from metagreedy.data.cells.labels import distinct_in_order, positions_in
from metagreedy.data.cells.times import Times, resolve_date_order
from metagreedy.data.dataset import Dataset, build_dataset
from metagreedy.data.files.table import Fault
from metagreedy.data.grouping import Grouping
from metagreedy.data.places.tasks import warn_if_finer
from metagreedy.data.places.windows import Window, grain_of, time_names
from metagreedy.data.reading import Reading
from metagreedy.data.scores.entries import KnownItems, ScoreRows, repeat_rule, times_of
from metagreedy.data.scores.matrices import latest_rows, merged_values
from metagreedy.errors import InputError
from metagreedy.forecast.sales.halves import SalesWithFirstHalf
from metagreedy.objectives.tables.modular import Modular

# The sales must cover this share of the first and of the last period, or the reader says that they do not.
_WHOLE = 0.8
# A shop opened late if its first sale took so many times the usual wait between its days with sales.
_LONG_WAIT = 5


def sales_by_period(
    products: Modular,
    files: Sequence[ScoreRows],
    known: KnownItems,
    reading: Reading,
    window: Window | None,
    *,
    needs_times: bool,
) -> Dataset:
    """Return a sparse row for each shop and period, in time order. Without times, each shop is one task."""
    times = None if window is None else _times(files, window, reading)
    if times is None and needs_times:
        raise InputError(
            f"{_undated(files, reading)} has no dates, so its sales cannot be cut into periods; name their "
            "column with --time-column"
        )
    if times is not None:
        files, times = _dated(files, times, reading)
    frame = pl.concat([file.frame for file in files])
    shops = distinct_in_order(frame["task"])
    shop_of_row = positions_in(frame["task"], shops)
    options = reading.to_remember("table", additive=True, window=window and window.text)
    if window is None or times is None:
        tasks = _rows(files, frame, shop_of_row, known, reading)
        return build_dataset(products, tasks, shops.to_list(), reading, options)
    periods = window.group(times)
    assert periods.starts is not None
    assert periods.lasts is not None
    pairs, task_of_row = np.unique(periods.task_of_row * len(shops) + shop_of_row, return_inverse=True)
    period_of_task, shop_of_task = np.divmod(pairs, len(shops))
    warn_if_finer(window, times, reading)
    is_unfinished = _note_partial_periods(times, periods, reading)
    groups = shops.gather(shop_of_task).to_list()
    tasks = _rows(files, frame, task_of_row, known, reading)
    if repeat_rule(reading) == "sum":
        in_first = np.flatnonzero(periods.task_of_row == 0)
        halved = _with_first_halves(tasks, frame[in_first], task_of_row[in_first], times[in_first], known)
        tasks[: len(halved)] = halved
    data = build_dataset(
        products,
        tasks,
        [f"{shop} {periods.names[period]}" for shop, period in zip(groups, period_of_task, strict=True)],
        reading,
        options,
        starts=periods.starts[period_of_task],
        lasts=periods.lasts[period_of_task],
        user_groups=shop_of_task,
    )
    return replace(
        data,
        groups=groups,
        _unfinished=periods.starts[-1] if is_unfinished else None,
        _first_parts=_first_parts(times, periods, shops, shop_of_row),
    )


def with_products_of(data: Dataset, earlier: Objective) -> Dataset:
    """Append the products of an earlier catalogue that these sales do not mention."""
    now = data.objective
    missing = [at for at, id_ in enumerate(earlier.ids) if now.position_of(id_) is None]
    if not missing:
        return data
    ids, titles = [*now.ids, *(earlier.ids[at] for at in missing)], None
    if now.titles or earlier.titles:
        old = earlier.titles or [""] * earlier.n_items
        titles = [*(now.titles or [""] * now.n_items), *(old[at] for at in missing)]
    tasks = [_widened(task, len(ids)) for task in data.tasks]
    return replace(data, objective=Modular(len(ids), ids=ids, titles=titles), tasks=tasks)


def _widened(task: csr_array, n_items: int) -> csr_array:
    wide = type(task)((task.data, task.indices, task.indptr), (1, n_items))
    if isinstance(task, SalesWithFirstHalf) and task.first_half is not None:
        wide.first_half = _widened(task.first_half, n_items)
    return wide


def _times(files: Sequence[ScoreRows], window: Window, reading: Reading) -> Times | None:
    def same_periods(first: Times, second: Times) -> bool:
        return np.array_equal(window.numbers(first), window.numbers(second))

    readings = times_of(files, reading)
    return (
        None if readings is None else resolve_date_order(readings, lambda times: times, same_periods, reading)
    )


def _undated(files: Sequence[ScoreRows], reading: Reading) -> str:
    return next(file.table.name for file in files if times_of([file], reading) is None)


def _dated(files: Sequence[ScoreRows], times: Times, reading: Reading) -> tuple[list[ScoreRows], Times]:
    """Skip and report the rows that have no time."""
    by_file = np.split(np.isnat(times), np.cumsum([len(file.frame) for file in files])[:-1])
    kept = [
        file.filter(file.table.usable([Fault(is_undated, "no time")], reading))
        for file, is_undated in zip(files, by_file, strict=True)
    ]
    return kept, times[~np.isnat(times)]


def _rows(
    files: Sequence[ScoreRows],
    frame: pl.DataFrame,
    task_of_row: np.ndarray,
    known: KnownItems,
    reading: Reading,
) -> list[csr_array]:
    """Merge the rows of each task and product. A return subtracts in the period in which it is dated."""
    rule, n_items = repeat_rule(reading), len(known.ids)
    cells, values = task_of_row * n_items + positions_in(frame["item"], known.ids), frame["value"].to_numpy()
    if rule == "latest":
        keep = latest_rows(files, frame.with_columns(task=task_of_row), "score", reading)
        cells, values = cells[keep], values[keep]
    else:
        # Under any rule but a sum, each client's rows are merged first, and the clients then add up.
        keys = cells
        if rule != "sum":
            keys = task_of_row * len(frame) + frame["client"].rank("dense").to_numpy().astype(np.int64) - 1
        _, firsts, cell_of_row = np.unique(keys, return_index=True, return_inverse=True)
        cells, values = cells[firsts], merged_values(cell_of_row, values, rule, reading)
    matrix = csr_array((values, np.divmod(cells, n_items)), shape=(task_of_row.max() + 1, n_items))
    return _each_row(matrix)


def _with_first_halves(
    tasks: list[csr_array], frame: pl.DataFrame, task_of_row: np.ndarray, times: Times, known: KnownItems
) -> list[SalesWithFirstHalf]:
    """Return the tasks of the period that these rows are of, each with its sales before the median time."""
    median = np.sort(times)[len(times) // 2]
    # Many rows may share that time, as weekly totals do. They join the smaller side.
    is_early = times < median if (times < median).sum() >= (times > median).sum() else times <= median
    cells = task_of_row[is_early], positions_in(frame["item"], known.ids)[is_early]
    shape = task_of_row.max() + 1, len(known.ids)
    matrix = csr_array((frame["value"].to_numpy()[is_early].astype(np.float64), cells), shape=shape)
    matrix.data = matrix.data.clip(min=0)
    halved = [SalesWithFirstHalf(task) for task in tasks[: shape[0]]]
    for task, half in zip(halved, _each_row(matrix), strict=True):
        task.first_half = half
    return halved


def _each_row(matrix: csr_array) -> list[csr_array]:
    n_items = matrix.shape[1]
    matrix.eliminate_zeros()
    return [
        csr_array((matrix.data[first:stop], matrix.indices[first:stop], [0, stop - first]), (1, n_items))
        for first, stop in zip(matrix.indptr, matrix.indptr[1:], strict=False)
    ]


def _first_parts(
    times: Times, periods: Grouping, shops: pl.Series, shop_of_row: np.ndarray
) -> dict[str, float]:
    """Find the shops that opened within a period, and the part of it that lies between then and its end."""
    assert periods.starts is not None
    assert periods.lasts is not None
    first_period = np.full(len(shops), len(periods.names))
    np.minimum.at(first_period, shop_of_row, periods.task_of_row)
    rows = np.flatnonzero(periods.task_of_row == first_period[shop_of_row])
    days, starts, lasts = (
        each.astype("datetime64[D]").view(np.int64) for each in (times[rows], periods.starts, periods.lasts)
    )
    _, first, n_days = (
        pl.DataFrame({"shop": shop_of_row[rows], "day": days})
        .group_by("shop")
        .agg(first=pl.col("day").min(), n_days=pl.col("day").n_unique())
        .sort("shop")
        .to_numpy()
        .T
    )
    start, last = starts[first_period], lasts[first_period]
    days_open = np.minimum(last, times.max().astype("datetime64[D]").astype(np.int64)) - first + 1
    parts = days_open / (last - start + 1)
    # One day of sales may be a total for the period, or a rare order.
    opened = (n_days > 1) & (first - start >= _LONG_WAIT * days_open / n_days) & (parts < _WHOLE)
    return dict(zip(shops.filter(opened).to_list(), parts[opened].tolist(), strict=True))


def _note_partial_periods(times: Times, periods: Grouping, reading: Reading) -> bool:
    """Note a first or last period that the sales cover only in part. Return whether the last is one."""
    assert periods.starts is not None
    assert periods.lasts is not None
    if pl.Series(times).n_unique() == len(periods.names):
        return False  # These are totals, with one date for each period.
    grain = grain_of(times)
    end = times.max() + np.timedelta64(0 if grain is None else grain.micros, "us")
    first, last = time_names(np.array([times.min(), times.max()]).astype("datetime64[D]").astype(times.dtype))
    lengths = periods.lasts - periods.starts
    if periods.lasts[0] - times.min() < _WHOLE * lengths[0]:
        reading.note(f"the sales begin on {first}, so they lack the start of their first period")
    if is_unfinished := bool(end - periods.starts[-1] < _WHOLE * lengths[-1]):
        reading.note(f"the sales end on {last}, so their last period is not over")
    return is_unfinished
