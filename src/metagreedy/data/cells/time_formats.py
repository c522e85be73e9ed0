"""Working out a strptime format from one example, so that Polars can parse the rest at full speed."""

import re

DATE_ORDERS = ("mdy", "dmy", "ymd")

MONTH_NAME = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_CLOCK = (
    r"(?P<hour>\d\d?)(?:(?P<colon>[:.])\d\d?(?P<seconds>(?P=colon)\d\d?(?P<fraction>\.\d+)?)?)"
    r"(?P<half> ?[ap]m)?(?P<zone> ?(?:utc|gmt)?[-+]\d\d(?::?\d\d)?| ?[a-z]{1,5})?"
)
_DATE = (
    rf"(?P<a>\d{{4}}|\d\d?|{MONTH_NAME})(?P<first>[-/. ]|\. )"
    rf"(?P<b>\d\d?|{MONTH_NAME})(?P<second>[-/. ]|\. )(?P<c>\d{{4}}|\d\d?)"
)
_TIME = re.compile(rf"{_DATE}(?:(?P<gap>[ t_:-]){_CLOCK})?", re.IGNORECASE)
_COMPACT = re.compile(r"\d{8}[T ]\d{6}(Z?)")

TIDYING = (
    (r"(?i)^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", ""),
    (r"(?i)(\d)(?:st|nd|rd|th)\b", "${1}"),
    (r"(?i)\bsept\b", "Sep"),
    (r"(?i)\b([ap])\. ?m\.?", "${1}m"),
    (r"(:\d\d),(\d)", "${1}.${2}"),
    (r"([A-Za-z])\.", "${1}"),
    (r"(?i),| at |\s", " "),
    (r" +", " "),
    (r"(?i)( \d\d?)( ?[ap]m)$", "${1}:00${2}"),
    (r"(?i)^([a-z]{3} \d\d?) (\d\d:\d\d:\d\d(?: \S+)?) (\d{4})$", "${1} ${3} ${2}"),
    (r"^(\d\d?:\d\d)", "1970-01-01 ${1}"),
    # A month alone stands for its first day.
    (r"(?i)^(\d{4})[-/ ]?[-/ m](\d\d?)$", "${1}-${2}-01"),
    (r"^(\d\d?)[-/. ](\d{4})$", "${2}-${1}-01"),
    (rf"(?i)^(\d{{4}})[-/ ]({MONTH_NAME})$", "${2} 1 ${1}"),
    (rf"(?i)^({MONTH_NAME})[-/ ](\d{{4}}|\d\d)$", "${1} 1 ${2}"),
    (r"\[[\w/]+\]$| \([\w ]+\)$", ""),
)
"""Replacements that bring rarer spellings to ones that `formats_for` knows."""


def formats_for(example: str) -> dict[str, str]:
    """The format of `example` under each order of day, month and year that its shape allows."""
    if compact := _COMPACT.fullmatch(example):
        return dict.fromkeys(DATE_ORDERS, f"%Y%m%d{example[8]}%H%M%S{compact[1]}")
    parts = _TIME.fullmatch(example)
    if not parts:
        return {}
    a, b, c = parts["a"], parts["b"], parts["c"]
    year = "%Y" if len(c) == 4 else "%y"
    month = "%B" if b.isalpha() else "%m"
    if a.isalpha():
        fields = dict.fromkeys(DATE_ORDERS, ("%B", "%d", year))
    elif len(a) == 4:
        fields = dict.fromkeys(DATE_ORDERS, ("%Y", month, "%d"))
    else:
        day_first = ("%d", month, year)
        fields = {"mdy": day_first if b.isalpha() else ("%m", "%d", year), "dmy": day_first}
        if len(c) < 4:
            fields["ymd"] = ("%y", month, "%d")
    clock = _clock_format(parts)
    return {
        order: f"{one}{parts['first']}{two}{parts['second']}{three}{clock}"
        for order, (one, two, three) in fields.items()
    }


def _clock_format(parts: re.Match[str]) -> str:
    if not parts["hour"]:
        return ""
    half, zone = parts["half"] or "", parts["zone"] or ""
    clock = f"{parts['gap']}{'%I' if half else '%H'}{parts['colon']}%M"
    if parts["seconds"]:
        clock += f"{parts['colon']}%S{'%.f' if parts['fraction'] else ''}"
    # A zone's name is matched as plain text: the same letters mean different offsets around the world.
    return clock + re.sub("(?i)[ap]m", "%p", half) + re.sub(r"[-+].*", "%#z", zone)
