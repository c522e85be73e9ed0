from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import polars as pl
import pytest

import metagreedy as mg
from metagreedy.data.places.events import read_events
from tests.data.samples import EVENTS, delimited, parquet

TIMES = [time for time, *_ in EVENTS]


def unix(time):
    return int(time.replace(tzinfo=UTC).timestamp())


def at_offset(time, hours):
    return time.replace(tzinfo=UTC).astimezone(timezone(timedelta(hours=hours)))


PATTERNS = [
    *("%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S.000Z", "%Y-%m-%d %H:%M:%S UTC"),
    *("%Y-%m-%d %H:%M:%S+00", "%Y/%m/%d %H:%M", "%Y%m%dT%H%M%SZ", "%Y%m%d%H%M", "%Y%m%d%H%M%S"),
    *("%m/%d/%Y %H:%M:%S", "%d/%m/%Y %H:%M", "%d.%m.%Y %H:%M", "%m-%d-%y %H:%M", "%d/%m/%y %H:%M"),
    *("%m/%d/%Y %I:%M %p", "%m/%d/%y %I:%M:%S%p", "%d %b %Y %H:%M", "%d-%b-%y %H:%M", "%d %B %Y, %H.%M"),
    *(
        "%B %d, %Y at %I:%M %p",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%a %b %d %H:%M:%S %Y",
        " %Y-%m-%d  %H:%M:%S,000 ",
    ),
]
WRITERS = {pattern: lambda time, pattern=pattern: time.strftime(pattern) for pattern in PATTERNS} | {
    "unpadded": lambda t: f"{t.month}/{t.day}/{t.year} {t.hour}:{t.minute:02}",
    "ordinal and p.m.": lambda t: (
        f"Mar. {t.day}{'st' if t.day == 1 else 'th'}, 2024 {t:%I:%M} {'ap'[t.hour > 11]}.m."
    ),
    "changing offsets": lambda t: at_offset(t, 5.5 if t.day == 1 else -4).isoformat(),
    "mixed spellings": lambda t: t.isoformat() if t.hour == 8 else f"{t:%d/%m/%Y %H:%M}",
    "unix seconds": unix,
    "unix seconds as floats": lambda t: float(unix(t)),
    "unix milliseconds": lambda t: unix(t) * 1000,
    "unix microseconds": lambda t: unix(t) * 10**6,
    "spreadsheet": lambda t: round(unix(t) / 86_400 + 25_569, 6),
}


def with_times(*times):
    return delimited([(time, 50 + i / 100, 10) for i, time in enumerate(times)])


@pytest.mark.parametrize("spelling", WRITERS)
def test_every_spelling_gives_the_same_times(save, spelling):
    times, *_ = read_events(save(with_times(*map(WRITERS[spelling], TIMES))), strict=True)
    assert times.tolist() == TIMES


def test_parquet_times_with_a_zone_become_utc(save):
    times, *_ = read_events(save(parquet([(at_offset(time, 2), 50, 10) for time in TIMES])))
    assert times.tolist() == TIMES


@pytest.mark.parametrize(
    "dates", [("2024-03-01", "2024-03-14"), ("1/3/24", "14/3/24"), (45352, 45365), (20240301, 20240314)]
)
def test_dates_alone_give_a_task_for_each_day(save, dates):
    data = mg.read_places(save(with_times(*dates)))
    assert (data.names, data.options["window"]) == (["2024-03-01", "2024-03-14"], "1d")


def test_clocks_alone_are_one_day(save):
    assert [len(task) for task in mg.read_places(save(with_times("8:05", "8:10", "9:00 PM"))).tasks] == [2, 1]


def test_the_very_last_row_can_decide_the_order(save):
    data = mg.read_places(save(with_times(*["01/02/2024"] * 3000, "13/02/2024")))
    assert (data.names, data.options["date_order"]) == (["2024-02-01", "2024-02-13"], "dmy")


def test_one_file_can_decide_the_order_for_another(save):
    files = [save(with_times("01/02/2024")), save(with_times("13/02/2024"), "more.csv")]
    assert mg.read_places(files).names == ["2024-02-01", "2024-02-13"]


def test_files_that_show_different_orders_keep_their_own(save):
    files = [save(with_times("02/14/2024")), save(with_times("13/02/2024"), "more.csv")]
    assert mg.read_places(files).names == ["2024-02-13", "2024-02-14"]


def test_nothing_is_asked_when_both_orders_give_the_same_tasks(save):
    data = mg.read_places(save(with_times("01/03/2024 8:00", "02/03/2024 8:00")))
    assert data.names == ["2024-03-01T08:00", "2024-03-02T08:00"]
    assert "the tasks are the same either way" in data.notes[0]
    assert "date_order" not in data.options


@pytest.mark.parametrize(
    ("dates", "window", "day_first"),
    [
        (("05/03/2024", "06/03/2024"), "1w", ["2024-03-04"]),
        (("01/02/2024", "02/01/2024"), None, ["2024-01-02", "2024-02-01"]),
    ],
    ids=["other groups", "other sequence"],
)
def test_the_order_is_asked_for_when_it_changes_the_tasks(save, dates, window, day_first):
    file = save(with_times(*dates))
    with pytest.raises(mg.InputError, match="give different tasks; pass --date-order"):
        mg.read_places(file, window=window)
    assert mg.read_places(file, window=window, date_order="dmy").names == day_first


def test_two_digit_years_may_come_first(save):
    file = save(with_times("24-02-18", "24-02-19", "24-03-01"))
    with pytest.raises(mg.InputError, match="year first and day first"):
        mg.read_places(file)
    assert mg.read_places(file, date_order="ymd").names == ["2024-02-18", "2024-02-19", "2024-03-01"]


def test_a_column_that_mixes_the_orders_is_refused_with_both_lines(save):
    file = save(with_times("01/02/2024", "13/02/2024", "02/14/2024"))
    with pytest.raises(mg.InputError, match=r"line 3 has the day first .* but line 4 the month"):
        mg.read_places(file)
    assert "(line 4; such as '02/14/2024')" in mg.read_places(file, date_order="dmy").warnings[0]


def test_impossible_times_and_placeholders_are_skipped(save):
    data = mg.read_places(save(with_times("soon", "2024-02-30", "0001-01-01", "", "2024-03-01")))
    assert data.names == ["2024-03-01"]
    assert "4 rows with a missing or unreadable time (lines 2, 3, 4, 5; such as 'soon')" in data.warnings[0]


def test_an_infinite_time_in_parquet_is_skipped(tmp_path):
    times = pl.Series([unix(TIMES[0]) * 10**6, 2**63 - 1, 2**63 - 1]).cast(pl.Datetime("us"))
    pl.DataFrame({"time": times, "lat": 50, "lon": 10}).write_parquet(tmp_path / "a.parquet")
    assert read_events(tmp_path / "a.parquet")[0].tolist() == TIMES[:1]


def test_small_numbers_are_not_taken_for_dates(save):
    file = save(with_times(10, 30_000, 40_000, 86_000))
    with pytest.raises(mg.InputError, match="--time-unit s"):
        mg.read_places(file)
    assert np.ptp(read_events(file, time_unit="s")[0]) == np.timedelta64(85_990, "s")


def test_the_start_is_preferred_and_durations_are_passed_over(save):
    header = ["travel_time", "ended_at", "started_at", "lat", "lon"]
    data = mg.read_places(
        save(delimited([(540, datetime(2024, 3, 1, 9), datetime(2024, 3, 1, 8), 50, 10)], header))
    )
    assert data.names == ["2024-03-01T08:00"]
    assert data.notes == ("times come from 'started_at', not 'ended_at'; --time-column changes that",)
