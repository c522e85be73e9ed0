"""Numbers and lists as text, the same in messages, commands and reports."""

import math
from collections.abc import Iterable
from itertools import islice

from metagreedy.units import measure_of


def quoted(value: object) -> str:
    """A cell as it may appear in a one-line message."""
    text = str(value)
    return repr(text if len(text) <= 40 else text[:37] + "...")


def listed(values: Iterable[object], most: int = 5) -> str:
    first = [str(value) for value in islice(values, most + 1)]
    return ", ".join(first[:most] + ["..."] * (len(first) > most))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def amount(number: float | None, unit: str | None = None) -> str:
    """Four significant digits, or the whole number if it is longer."""
    if number is None or not math.isfinite(number):
        return "-"
    text = f"{number:,.0f}" if 999.95 <= abs(number) < 1e15 else f"{number:.4g}"
    return f"{text} {unit}" if unit else text


def total(number: float, unit: str | None = None) -> str:
    """Two decimals, or six significant digits if that is more, without trailing zeros."""
    text = f"{number:,.{max(2, decimals_for(number, 6))}f}".rstrip("0").removesuffix(".")
    return f"{text} {unit}" if unit else text


def percent(share: float) -> str:
    """Only all is 100%, and only none is 0%."""
    if 0 < share < 0.001 or 0.999 < share < 1 - 1e-12:
        return "under 0.1%" if share < 0.5 else "over 99.9%"
    return f"{share:.1%}".replace(".0%", "%")


def cost_noun(unit: str | None) -> str:
    if unit == "units":  # those of plain coordinates
        return "distance"
    return {"length": "distance", "time": "time"}.get(measure_of(unit) or "", "cost")


def proven_percent(share: float) -> str:
    """Rounded down, as a promise must be."""
    return f"{min(math.floor(share * 10_000 + 1e-9), 10_000 if share >= 1 else 9_999) / 100:g}%"


def duration(seconds: float) -> str:
    number, unit = (seconds, "s") if seconds >= 1 else (seconds * 1000, "ms")
    return f"{number:.{decimals_for(number, 2)}f} {unit}"


def aligned_percent(share: float) -> str:
    """With a fixed decimal, for columns and comparisons. Less than all is never "100.0%"."""
    return f"{share:.1%}" if not 0.9995 <= share < 1 - 1e-9 else f"{math.floor(share * 10_000) / 100:.2f}%"


def aligned_amount(number: float | None, unit: str | None) -> str:
    """With its trailing zeros, so that a column of them lines up."""
    return "-" if number is None else f"{number:,.{decimals_for(number, 3)}f} {unit or ''}".rstrip()


def decimals_for(number: float, digits: int) -> int:
    """How many decimals show at least so many significant digits."""
    return max(0, digits - 1 - math.floor(math.log10(number))) if number > 0 else 0
