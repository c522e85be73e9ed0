"""Tables whose items run along the rows, rewritten with one row for each item that a row names or scores."""

from dataclasses import replace

import polars as pl

from metagreedy.data.cells.labels import mostly, parse_labels
from metagreedy.data.files import limits
from metagreedy.data.files.baskets import BASKET_HEADERS, NUMBERED_ITEM
from metagreedy.data.files.table import NoRowsError, Table
from metagreedy.data.reading import Reading, counted, listed, quoted
from metagreedy.data.roles import ITEM, TABLE_TASK, Role, header_words
from metagreedy.data.scores.roles import BUYER, ITEM_LIST, MARKET, PRICE, QUANTITY

_MARKS = dict.fromkeys(["yes", "y", "true", "t", "x", "checked", "selected"], "1") | dict.fromkeys(
    ["no", "n", "false", "f", "unchecked", "na", "n/a", "nan", "null", "-", "?", "0.0"], "0"
)
_SCORE_CELL = rf"(?i)^\s*(?:[-+]?\d*[.,]?\d+(?:e[-+]?\d+)?|{'|'.join(_MARKS).replace('?', '[?]')})?\s*$"
_SUMMARIES = {"total", "totals", "grand total", "sum", "mean", "average"}
_NO_ITEMS = {
    "id",
    "index",
    "unnamed",
    "age",
    "sex",
    "gender",
    "weight",
    "income",
    "zip",
    "year",
    "timestamp",
    "date",
    "lat",
    "lon",
}


def in_long_form(table: Table, who: Role, value: Role, known: pl.Series | None, reading: Reading) -> Table:
    """The table itself, unless it is wide or has a basket on each row. `known` holds the items, if listed."""
    layout = reading.given.get("layout")
    if layout == "long" or not any(table.headers) or table.headers is BASKET_HEADERS:
        return table
    if who is BUYER and layout != "wide" and (baskets := _from_baskets(table, reading)):
        return baskets
    score = replace(
        value, names=value.names.replace(" weight", ""), words=""
    )  # surveys weight their respondents
    is_long = any(table.has(role, reading) for role in (ITEM, score, QUANTITY, PRICE))
    if layout != "wide" and (is_long or ITEM.option in reading.given):
        return table
    return _from_wide(table, who, value, known, reading) or table


def _from_baskets(table: Table, reading: Reading) -> Table | None:
    """Items in columns such as `item1` and `item2`, or listed in one cell."""
    positions = [i for i, header in enumerate(table.headers) if NUMBERED_ITEM.fullmatch(header)]
    if len(positions) > 1 and not any(mostly(table.column(i), _SCORE_CELL) for i in positions[:2]):
        items = pl.select(
            pl.concat_list(pl.lit(parse_labels(table.column(i))) for i in positions)
        ).to_series()
        # A count such as `Item(s)` often comes first.
        positions += ITEM.candidates(table.headers, reading)
    else:
        is_asked = reading.preferred("layout") == "baskets"
        role = replace(ITEM_LIST, names=f"{ITEM.names} {ITEM_LIST.names}") if is_asked else ITEM_LIST
        if (table.has(ITEM, reading) and not is_asked) or not table.has(role, reading):
            return None
        positions = table.candidates(role, reading)[:1]
        cells = parse_labels(table.column(positions[0]))
        mark = next((mark for mark in "|;," if cells.str.contains(mark, literal=True).any()), None)
        if mark is None and not is_asked and header_words(cells.name) in (("basket",), ("cart",)):
            return None
        items = cells.str.strip_chars("[]{}").str.split(mark or (" " if mostly(cells, r"^[\d ]+$") else "|"))
    pairs = pl.DataFrame({"item": items}).with_row_index("row").explode("item")
    pairs = pairs.with_columns(pl.col("item").str.strip_chars(" '\"")).filter(pl.col("item") != "")
    reading.note(f"each row of {table.name} was read as a basket of items; --layout long changes that")
    return _lengthened(table, positions, pairs, BUYER, None, reading)


def _from_wide(
    table: Table, who: Role, value: Role, known: pl.Series | None, reading: Reading
) -> Table | None:
    """A row for each user or respondent, and a column for each item."""
    person, task = (
        _first_position(table, (who, BUYER), reading),
        _first_position(table, (TABLE_TASK,), reading),
    )
    if person is None and header_words(table.headers[0]) == ("id",):
        person = 0
    keys = sorted({position for position in (person, task) if position is not None})
    numeric = [
        i
        for i in range(len(table.headers))
        if i not in keys and (table.column(i).count() == 0 or mostly(table.column(i), _SCORE_CELL))
    ]
    # A country is a task only if it is no score, since it may be a kind of music.
    market = _first_position(table, (MARKET,), reading)
    keys += [market] if keys and market is not None and market not in keys + numeric else []
    if known is None:
        positions = [i for i in numeric if _may_be_an_item(table.headers[i])]
    else:
        listed_items = set(known)
        positions = [i for i in numeric if table.headers[i] in listed_items]
    if person is None and 0 not in positions and 0 not in keys and _is_distinct(table.column(0)):
        person = 0
    if not positions:
        return None
    if person is not None and str(table.column(person)[-1]).strip(" :").casefold() in _SUMMARIES:
        table = table.filter(table.lines < table.lines[-1])
    pairs = pl.concat(_scored_cells(table.column(i), table.headers[i], value) for i in positions)
    is_asked = reading.preferred("layout") == "wide" or (known is not None and len(positions) > 1)
    if not is_asked and not _looks_wide(table, keys, len(positions), pairs[value.key]):
        return None
    others = [quoted(table.headers[i]) for i in numeric if i not in positions and i != person]
    reading.note(
        f"{table.name} was read as a row for each {who.meaning} and a column for each of "
        f"{counted(len(positions), 'item')} ({listed(quoted(table.headers[i]) for i in positions)})"
        f"{f', without {listed(others)}' if others else ''}; --layout long changes that"
    )
    reading.learned["layout"] = "wide"
    return _lengthened(table, positions, pairs.sort("row", maintain_order=True), who, person, reading)


def _first_position(table: Table, roles: tuple[Role, ...], reading: Reading) -> int | None:
    return next((table.candidates(role, reading)[0] for role in roles if table.has(role, reading)), None)


def _may_be_an_item(header: str) -> bool:
    words = header_words(header)
    return (
        bool(words)
        and " ".join(words) not in _NO_ITEMS | _SUMMARIES
        and words[0] != "unnamed"
        and words[-1] != "id"
    )


def _is_distinct(cells: pl.Series) -> bool:
    return cells.n_unique() > 0.9 * len(cells)


def _scored_cells(cells: pl.Series, item: str, value: Role) -> pl.DataFrame:
    """A blank, a 0 and a "no" all say that the item has no score."""
    text = parse_labels(cells).str.to_lowercase().replace(_MARKS)
    rows = (text != "0").arg_true()
    return pl.DataFrame({"row": rows, value.key: text.gather(rows)}).with_columns(item=pl.lit(item))


def _looks_wide(table: Table, keys: list[int], n_items: int, scores: pl.Series) -> bool:
    """A long table under unusual headers must not pass, so each row has to be another person.

    `keys` are the columns that tell the rows apart, if a header names the person or the task.
    """
    if n_items < 2 or 3 * n_items < len(table.headers):
        return False
    if keys and not _is_distinct(table.cells[:, keys].hash_rows()):
        return False
    has_gaps = len(scores) < n_items * len(table)
    is_on_a_scale = bool((scores.cast(pl.Float64, strict=False).abs() <= 10).all())
    if keys:
        return has_gaps or n_items > 2
    return len(table) > 2 and is_on_a_scale and (has_gaps or n_items > 3)


def _lengthened(
    table: Table, used: list[int], pairs: pl.DataFrame, who: Role, person: int | None, reading: Reading
) -> Table:
    """The columns of `pairs` in place of the `used` ones, with the other cells of its rows repeated."""
    rows, columns = pairs["row"], pairs.drop("row").get_columns()
    if not len(rows):
        raise NoRowsError(f"{table.name} gives no item to anyone; export it again with its data")
    kept = [i for i in range(len(table.headers)) if i not in used]
    limits.check_shape(table.name, len(rows), len(kept) + len(columns))
    headers = [*(table.headers[i] for i in kept), *(column.name for column in columns)]
    headers[headers.index("item", len(kept))] = reading.given.get(ITEM.option, "item")
    columns = [*(table.column(i).gather(rows) for i in kept), *columns]
    assumed = [who if i == person else None for i in kept]
    lines = table.lines[rows.to_numpy()]
    if person is None and not who.candidates(headers, reading) and who.option not in reading.given:
        headers.append(who.key)
        columns.append(f"{table.name}:" + pl.Series(lines).cast(pl.String))
    cells = pl.DataFrame([column.alias(str(i)) for i, column in enumerate(columns)])
    return replace(table, headers=headers, cells=cells, lines=lines, assumed=tuple(assumed), geometry=None)
