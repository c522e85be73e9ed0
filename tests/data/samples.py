"""Small generated tables, and the many ways of saving them."""

import csv
import io
import json
import zipfile
from datetime import datetime

import numpy as np
import polars as pl
import xlsxwriter

HEADER = ["time", "lat", "lon"]
EVENTS = [
    (datetime(2024, 3, 1, 8, 5), 59.9139, 10.7522),
    (datetime(2024, 3, 1, 8, 25), 59.91564920880896, 10.761724502548105),
    (datetime(2024, 3, 1, 20, 30), 59.9281, 10.7512),
    (datetime(2024, 3, 14, 0, 10), 59.9392, 10.7591),
]
TASKS = {
    "2024-03-01T08:00": [[59.9139, 10.7522], [59.91564920880896, 10.761724502548105]],
    "2024-03-01T20:30": [[59.9281, 10.7512]],
    "2024-03-14T00:00": [[59.9392, 10.7591]],
}


def delimited(rows=EVENTS, header=HEADER, separator=",", line_end="\n", **dialect):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=line_end, **dialect)
    writer.writerows([header, *rows] if header else rows)
    return text.getvalue()


def records(rows=EVENTS, header=HEADER):
    return [dict(zip(header, row, strict=True)) for row in rows]


def as_json(value):
    return json.dumps(value, default=str)


def json_lines(rows=EVENTS, header=HEADER):
    return "".join(as_json(record) + "\n" for record in records(rows, header))


def parquet(rows=EVENTS, header=HEADER):
    content = io.BytesIO()
    pl.DataFrame(rows, schema=header, orient="row").write_parquet(content, statistics=False)
    return content.getvalue()


def workbook(**sheets):
    content = io.BytesIO()
    options = {"default_date_format": "d/m/yy hh:mm", "strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(content, options) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return content.getvalue()


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def by_name(data):
    """The tasks as plain lists, by name."""
    tasks = [task if isinstance(task, np.ndarray) else task.toarray() for task in data.tasks]
    return {name: task.tolist() for name, task in zip(data.names, tasks, strict=True)}


def city(n_events, *, hours=12, seed=0):
    """Generated events in time order, from midnight on 20 March 2024."""
    rng = np.random.default_rng(seed)
    seconds = np.sort(rng.integers(hours * 3600, size=n_events))
    times = np.datetime64("2024-03-20", "s") + seconds
    points = rng.normal((40.74, -73.98), 0.02, (n_events, 2)).round(4)
    return [(time, *point) for time, point in zip(times.tolist(), points.tolist(), strict=True)]
