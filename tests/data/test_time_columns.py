"""Times that are spread over columns, have rivals, or are coarse."""

from datetime import date, datetime, timedelta

import pytest

import metagreedy as mg
from metagreedy.data.places.events import read_events
from tests.data.samples import delimited, parquet

TIMES = [datetime(2024, 3, 13, 0, 5), datetime(2024, 3, 14, 8, 30), datetime(2024, 3, 15, 12, 0)]
TIMES += [datetime(2024, 3, 16, 23, 59)]


def file_of(columns, times=TIMES):
    """`columns` gives each header its strftime pattern, or a function of the time."""
    rows = [[how(t) if callable(how) else t.strftime(how) for how in columns.values()] for t in times]
    return delimited([[*row, 50, 10] for row in rows], [*columns, "lat", "lon"])


DATES = {
    "iso": "%Y-%m-%d",
    "midnight AM": "%m/%d/%Y 12:00:00 AM",
    "midnight with a fraction": "%Y-%m-%dT00:00:00.000",
    "a western midnight in UTC": "%Y/%m/%d 05:00:00+00",
    "an eastern midnight": "%Y-%m-%dT00:00:00+01:00",
    "digits": "%Y%m%d",
    "names": "%d %b %Y",
    "spreadsheet": lambda t: (t.date() - date(1899, 12, 30)).days,
    "unix milliseconds": lambda t: (t.date() - date(1970, 1, 1)).days * 86_400_000,
}
CLOCKS = {
    "seconds": "%H:%M:%S",
    "half days": "%I:%M %p",
    "four digits": "%H%M",
    "lost zeros": lambda t: t.hour * 100 + t.minute,
    "floats": lambda t: t.hour * 100.0 + t.minute,
    "six digits": "%H%M%S",
    "points": "%H.%M",
    "french": "%Hh%M",
    "day zero": "1899-12-30 %H:%M:%S",
    "a share of the day": lambda t: round((t.hour * 60 + t.minute) / 1440, 6),
    "an offset": lambda t: f"{t:%H:%M:%S}+00:00",
}


@pytest.mark.parametrize(
    ("day", "clock"), [*((day, "seconds") for day in DATES), *(("midnight AM", clock) for clock in CLOCKS)]
)
def test_a_date_and_a_clock_however_each_is_spelled(save, day, clock):
    file = save(file_of({"Date": DATES[day], "Time": CLOCKS[clock]}))
    assert read_events(file, strict=True)[0].tolist() == TIMES


LAYOUTS = {
    "suffixes": {"FR_DT": "%m/%d/%Y", "TO_DT": "%m/28/%Y", "TO_TM": "01:01:00", "FR_TM": "%H:%M:%S"},
    "the date that has a clock": {"Date Rptd": "%m/28/%Y", "DATE OCC": "%m/%d/%Y", "TIME OCC": "%H%M"},
    "run together": {"crashdate": "%Y-%m-%d", "crashtime": "%H%M"},
    "unknown names": {"Dag": "%Y-%m-%d", "Klokkeslett": "%H:%M"},
    "a duration too": {"date": "%Y-%m-%d", "duration": "00:10:00", "travel_time": "540", "time": "%H:%M"},
    "parts": {"YEAR": "%Y", "MONTH": "%m", "DAY": "%d", "HOUR": "%H", "MINUTE": "%M"},
    "prefixed parts": {
        "occ_day_of_week": "%w",
        "occ_day": "%d",
        "occ_month": "%B",
        "occ_year": "%Y",
        "t": "%H:%M",
    },
    "short years": {"year": "%y", "month": "%m", "day": "%d", "time": "%H:%M"},
    "a whole time of the same event": {"call_date": "%Y-%m-%d", "call_time": "%Y-%m-%d %H:%M"},
    "a date and parts": {"date": "%Y-%m-%d", "year": "%Y", "month": "%m", "hr": "%H", "min": "%M"},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_columns_find_their_partners(save, layout):
    columns = LAYOUTS[layout]
    assert read_events(save(file_of(columns)), strict=True)[0].tolist() == TIMES


def test_a_time_with_its_own_clock_ignores_a_column_of_hours(save):
    times = [datetime(2024, 3, day, hour) for day, hour in ((1, 13), (2, 14), (3, 14))]
    assert read_events(save(file_of({"date": "%Y-%m-%d %H:%M", "hour": "%H"}, times)))[0].tolist() == times


def test_typed_columns_join_too(save):
    rows = [(t.date(), t.hour * 100 + t.minute, 50, 10) for t in TIMES]
    assert read_events(save(parquet(rows, ["date", "time", "lat", "lon"])))[0].tolist() == TIMES


@pytest.mark.parametrize("flag", ["a+b+c+d+e", "1,2,3,4,5", "a+b+c+when", "day+when", "when+day", "when"])
def test_a_flag_joins_columns(save, flag):
    columns = {"a": "%Y", "b": "%m", "c": "%d", "d": "%H", "e": "%M", "day": "%Y-%m-%d", "when": "%H:%M"}
    assert read_events(save(file_of(columns)), time_column=flag, strict=True)[0].tolist() == TIMES


def test_a_date_that_is_named_alone_stays_alone_and_says_so(save):
    data = mg.read_places(save(file_of({"Date": "%Y-%m-%d", "Time": "%H:%M"})), time_column="Date")
    assert data.names[0] == "2024-03-13"
    assert "pass --time-column 'Date+Time'" in data.notes[0]


def test_an_unreadable_clock_is_reported(save):
    data = mg.read_places(
        save(file_of({"Date": "%Y-%m-%d", "Time": "%H:%M"}, TIMES * 2) + "2024-03-13,25:61,50,10")
    )
    assert "unreadable time (line 10; such as '2024-03-13 25:61')" in data.warnings[0]


@pytest.mark.parametrize(
    "columns",
    [{"Month": how} for how in ("%Y-%m", "%m/%Y", "%b %Y", "%B-%y", "%Y%m", "%YM%m", "%Y %b")]
    + [{"year": "%Y", "month": "%m"}, {"period": "%Y/%m"}],
    ids=str,
)
def test_months_alone_give_monthly_tasks(save, columns):
    data = mg.read_places(save(file_of(columns, [datetime(2023, month, 1) for month in (9, 10, 11)])))
    assert (data.names, data.options["window"]) == (["2023-09-01", "2023-10-01", "2023-11-01"], "1mo")


def test_years_alone_can_be_named(save):
    file = save(file_of({"year": "%Y"}, [datetime(year, 1, 1) for year in (2021, 2022)]))
    assert mg.read_places(file, time_column="year", window="1y").names == ["2021-01-01", "2022-01-01"]


def test_two_digit_years_lie_in_the_past_or_in_next_year(save):
    years = [1962, 1969, 1971, 2005, date.today().year + 1]
    file = save(file_of({"date": "%m/%d/%y"}, [datetime(year, 3, 15) for year in years]))
    assert [time.year for time in read_events(file)[0].tolist()] == years


def test_a_rival_is_named_whatever_it_is_called(save):
    data = mg.read_places(save(file_of({"OPENED": "%Y-%m-%d", "date_refit": "2025-%m-%d"})))
    assert data.notes[0].startswith("times come from 'date_refit', not 'OPENED'")


@pytest.mark.parametrize(
    ("pattern", "window", "remedy"),
    [
        ("%Y-%m-%d", "1h", "1d"),
        ("%Y-%m", "1w", "1mo"),
        ("%Y-%m-%d %H:00", "10min", "1h"),
        ("%Y-%m-%d", "1d", None),
    ],
)
def test_a_window_finer_than_the_times_is_reported(save, pattern, window, remedy):
    times = [TIMES[0] + timedelta(days=20 * i, hours=i) for i in range(6)]
    warnings = mg.read_places(save(file_of({"date": pattern}, times)), window=window).warnings
    assert [f"pass --window {remedy}," in warning for warning in warnings] == [True] * bool(remedy)
