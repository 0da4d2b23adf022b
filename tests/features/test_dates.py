"""Dates and times in the forms that exports have."""

import datetime

import numpy as np
import pyarrow as pa
import pytest

from qlof_core.features.dates import read_times
from tests.sources.files import as_workbook, warning

MOMENTS = [
    datetime.datetime(2024, 3, 5, 15, 10),
    datetime.datetime(2023, 12, 31, 0, 5),
    datetime.datetime(2024, 2, 29, 12),
]
SECONDS = np.array([moment.replace(tzinfo=datetime.UTC).timestamp() for moment in MOMENTS])


def seconds(cells, **options):
    return read_times(pa.chunked_array([cells]), "when", **options).seconds.tolist()


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S.000Z", "%Y-%m-%dT%H:%M:%S+02:00", "%Y/%m/%d %H:%M:%S UTC"),
        *("%d.%m.%Y, %H:%M", "%d/%m/%y %H:%M", "%m/%d/%Y %I:%M %p", "%d-%b-%Y %H:%M", "%B %d, %Y %I:%M%p"),
        *("%a, %d %b %Y %H:%M:%S -0500", "%d/%b/%Y:%H:%M:%S +0000", "%Y%m%d%H%M%S", "%Y年%m月%d日 %H:%M"),
    ],
)
def test_written_forms(form):
    assert seconds([f" {moment.strftime(form)}" for moment in MOMENTS]) == SECONDS.tolist()


@pytest.mark.parametrize(
    "cells",
    [pa.array(MOMENTS, pa.timestamp(unit)) for unit in ("s", "ns")]
    + [pa.array(SECONDS), pa.array(SECONDS.astype(int) * 1000), pa.array(SECONDS / 86400 + 25569)],
    ids=["s", "ns", "epoch", "milliseconds", "spreadsheet"],
)
def test_typed_forms(cells):
    assert seconds(cells) == SECONDS.tolist()


def test_a_workbooks_times(read):
    assert (
        read(as_workbook([["when", "x"], *zip(MOMENTS, (1, 2, 4), strict=True)]), dates="auto")
        .values[:, 0]
        .tolist()
        == SECONDS.tolist()
    )


def test_a_time_counts_on_its_own_clock():
    zoned = pa.array(SECONDS.astype(int) - 7200, pa.timestamp("s", "+02:00"))
    written = [f"{moment.isoformat()}+02:00" for moment in MOMENTS]
    assert seconds(zoned) == seconds(written) == SECONDS.tolist()
    assert seconds(zoned, utc=True) == seconds(written, utc=True) == (SECONDS - 7200).tolist()


@pytest.mark.parametrize(
    ("cells", "kind", "width"),
    [
        (["09:30", "5:00 pm"], "time", 2),
        ([datetime.time(9, 30), datetime.time(17)], "time", 2),
        (["1. März 2024", "2nd May 2024"], "date", 2),
        ([datetime.date(2024, 3, 1), datetime.date(2024, 5, 2)], "date", 2),
        (["2024-03-01", "2024-05-02 10:00"], "stamp", 4),
    ],
)
def test_only_the_parts_that_a_column_has_count(read, cells, kind, width):
    table, encoder = read.fitted({"when": cells}, dates="when")
    assert (table.forms[0].kind, encoder.encode(table).shape) == (kind, (2, width))


@pytest.mark.parametrize(
    "cell", ["2023-02-29", "2024-13-01", "2024-01-05 25:00", "2024-01-05 10:61", "soon", "10:00"]
)
def test_an_impossible_date_is_a_gap(read, cell):
    table = read({"when": ["2024-01-01", cell, "2024-01-03"]}, dates="when")
    assert table.kept.tolist() == [0, 2]
    warning(table, "1 unreadable value", cell)


def test_day_and_month_are_never_guessed(read):
    columns = {"when": ["03/04/2024", "05/04/2024"], "x": [1, 2]}
    assert "--date-order dmy" in read.refusal(columns, dates="when")
    warning(read(columns, dates="auto"), "Left out 'when'", "--date-order")
    assert np.diff(read(columns, dates="when", date_order="dmy").values[:, 0]) == 2 * 86400
    baseline = read({"when": ["04/13/2024", "05/04/2024"]}, dates="when")
    assert np.diff(read(columns, baseline=baseline).values[:, 0]) == 61 * 86400
