"""The user's own names for items: ids and titles."""

from collections import Counter
from collections.abc import Iterable
from numbers import Integral
from typing import Any

from metagreedy.errors import InputError

Id = int | str


def _one_per_item(name: str, values: Any, n_items: int) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{name} must be a list with one entry per item, not {values!r}")
    entries = list(values.tolist() if hasattr(values, "tolist") else values)
    if len(entries) != n_items:
        raise InputError(f"{name} has {len(entries)} entries for {n_items} items; pass one per item")
    return entries


def _plain(id_: Any) -> Id:
    if isinstance(id_, str):
        return str(id_)
    if isinstance(id_, Integral) and not isinstance(id_, bool):
        return int(id_)
    raise InputError(f"ids holds {id_!r}; an id is text or a whole number")


def checked_ids(ids: Iterable[Id] | None, n_items: int) -> tuple[Id, ...] | None:
    if ids is None:
        return None
    entries = _one_per_item("ids", ids, n_items)
    if not set(map(type, entries)) <= {int, str}:
        entries = [_plain(id_) for id_ in entries]
    if len(set(entries)) < n_items:
        raise InputError(
            f"ids holds {Counter(entries).most_common(1)[0][0]!r} more than once; make them distinct"
        )
    return tuple(entries)


def checked_titles(titles: Iterable[str] | None, n_items: int) -> tuple[str, ...] | None:
    if titles is None:
        return None
    return tuple("" if title is None else str(title) for title in _one_per_item("titles", titles, n_items))


def position_of(id_: Id, known: dict[Id, int] | None, n_items: int) -> int:
    """Look an id up as given, then in its other spelling: 7 and "7" match, but "007" matches only itself."""
    spellings = [_plain(id_)]
    if not isinstance(id_, str):
        spellings.append(str(id_))
    elif id_.removeprefix("-").isdecimal() and len(id_) < 1000 and str(int(id_)) == id_:
        spellings.append(int(id_))
    for spelling in spellings:
        if known is not None and spelling in known:
            return known[spelling]
        if known is None and isinstance(spelling, int) and 0 <= spelling < n_items:
            return spelling
    example = 0 if known is None else next(iter(known))
    raise InputError(f"no item has the id {id_!r}; ids look like {example!r}")
