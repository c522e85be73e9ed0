"""Figures as text, the same in a terminal, a sentence and a report."""

import math
from collections.abc import Iterable, Sequence

from metagreedy.evaluation.score import Score

HEADERS = ("method", "value", "± 95%", "of full greedy", "worst tenth", "evaluations", "median", "p99")


def duration(seconds: float) -> str:
    amount, unit = (seconds, "s") if seconds >= 1 else (seconds * 1000, "ms")
    return f"{amount:.{_decimals(amount, 2)}f} {unit}"


def percent(share: float) -> str:
    """Never "100.0%" for less than all."""
    return f"{share:.1%}" if not 0.9995 <= share < 1 - 1e-9 else f"{math.floor(share * 10_000) / 100:.2f}%"


def cells(scores: Iterable[Score]) -> list[tuple[str, ...]]:
    """A row under `HEADERS` for each score."""
    scores = list(scores)
    decimals = _decimals(max(score.value for score in scores), 4)
    return [
        (
            score.name,
            f"{score.value:,.{decimals}f}",
            f"{score.value_margin:,.{decimals}f}" if math.isfinite(score.value_margin) else "-",
            percent(score.share),
            percent(score.worst_tenth),
            f"{score.evaluations:,.0f}",
            duration(score.median_seconds),
            duration(score.p99_seconds),
        )
        for score in scores
    ]


def as_text(sentences: Sequence[str], scores: Iterable[Score]) -> str:
    """The first sentence, the table, and then the others."""
    rows = [HEADERS, *cells(scores)]
    first, *others = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = ["  ".join([name.ljust(first), *map(str.rjust, rest, others)]) for name, *rest in rows]
    return "\n".join([sentences[0], "", *lines, "", *sentences[1:]]).rstrip()


def _decimals(number: float, digits: int) -> int:
    """How many decimals show at least so many significant digits."""
    return max(0, digits - 1 - math.floor(math.log10(number))) if number > 0 else 0
