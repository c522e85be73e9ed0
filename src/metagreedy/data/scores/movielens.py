"""Telling the ratings from the items in a MovieLens folder or zip, and in sets laid out like them."""

from pathlib import PurePosixPath

from metagreedy.data.files.sources import Paths, Source, find_sources
from metagreedy.data.reading import Reading

GENRE_FLAGS_100K = (
    *("unknown", "Action", "Adventure", "Animation", "Children's", "Comedy", "Crime", "Documentary"),
    *("Drama", "Fantasy", "Film-Noir", "Horror", "Musical", "Mystery", "Romance", "Sci-Fi", "Thriller"),
    *("War", "Western"),
)


def ratings_sources(paths: Paths) -> tuple[list[Source], list[Source]]:
    """The files of ratings among `paths`, and the files of items."""
    sources = find_sources(paths)
    items = [source for source in sources if _lists_items(source)]
    others = [source for source in sources if source not in items]
    if not others:
        return sources, []
    # Such a set also holds tags, links and users, which are none of our business.
    if any(_holds_ratings(source) and not source.named for source in others):
        others = [source for source in others if source.named or _holds_ratings(source)]
    return others, items


def items_sources(
    items: Paths | None, ratings: list[Source], found: list[Source], reading: Reading
) -> list[Source]:
    """The file that `--items` names, or one that came with the ratings, or one that lies beside them."""
    if items is not None:
        named = find_sources(items)
        return [source for source in named if _lists_items(source)] or named
    if not found and (path := ratings[0].path) and path.is_file():
        beside = (Source(str(file), bytes, file) for file in sorted(path.parent.iterdir()) if file != path)
        if first := next(filter(_lists_items, beside), None):
            reading.note(f"titles and genres come from {first.name}; --items changes that")
            return find_sources(first.name)
    return found[:1]


def _lists_items(source: Source) -> bool:
    name = PurePosixPath(source.base_name)
    is_table = name.suffix in (".csv", ".tsv", ".dat", ".parquet", ".xlsx", ".json", ".jsonl")
    return name.name == "u.item" or (is_table and name.stem in ("movies", "movie", "items", "films"))


def _holds_ratings(source: Source) -> bool:
    return source.base_name == "u.data" or source.base_name.startswith("rating")
