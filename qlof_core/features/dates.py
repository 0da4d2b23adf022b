"""Read a column's cells as dates and times, however they are written."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qlof_core.base.advice import advice
from qlof_core.base.arrays import Floats, Mask
from qlof_core.base.buffers import floats_of, is_text, matches
from qlof_core.base.wording import quoted
from qlof_core.features.numbers import is_number_type, read_numbers
from qlof_core.features.table import Kind
from qlof_core.settings.reading import DateOrder
from qlof_core.sources.spellings import SPACES

DAY = 86_400
WEEK = 7 * DAY
TICKS_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
# Seconds since 1970 are recognised from 1973 to 2128, and a spreadsheet's day numbers from 1954 to 2119.
_EPOCH_RANGE = (1e8, 5e9)
_SERIAL_RANGE = (20_000, 80_000)
_SERIAL_OF_1970 = 25_569
# How the months' names begin in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTH_STEMS = (
    *("jan ene gen jän", "feb fév fev", "mar mär mrz mrt maa", "apr avr abr", "may mai mag mei"),
    *("jun juin giu", "jul juil lug", "aug aoû ago", "sep set", "oct okt ott out", "nov", "dec dez déc dic"),
)
_MONTHS = [tuple(stems.split()) for stems in _MONTH_STEMS]
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_ORDINAL = "(?:st|nd|rd|th)?"
_DATE = (
    rf"(?P<first>\d{{1,4}}|\pL{{3,10}}){_ORDINAL}(?P<joint>[-/. 年]) ?"
    rf"(?P<second>\d\d?|\pL{{3,10}}){_ORDINAL}[-/., 月]+(?P<third>\d{{1,4}})日?(?:[t ,:_]+|$)"
)
_CLOCK = (
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<seconds>\d\d(?:[.,]\d+)?))? ?(?:(?P<half>[ap])\.?m\.?)? ?"
    r"(?:z|utc|gmt|[a-z]{2,3}t)? ?(?P<zone>[-+]\d\d(?::?\d\d)?)?"
)
_WRITTEN = f"^{_WEEKDAY}(?:{_DATE})?(?:{_CLOCK})?$"
_PLAIN_ISO = r"^\d{4}-\d\d-\d\d[T 0-9:.]*Z?$"
_SLICE_ROWS = 1 << 17


@dataclass(frozen=True)
class Times:
    # Since 1970, or since midnight for a time without a day. NaN where a cell is missing or unreadable.
    seconds: Floats
    # The order of day, month and year in dates such as 03/04/2024, if the column has any.
    order: DateOrder | None = None
    has_days: bool = True
    # Set if nothing shows that order: the question and its answers, worded to follow the table's name.
    doubt: str | None = None

    @property
    def kind(self) -> Kind:
        return "time" if not self.has_days else "stamp" if (self.seconds % DAY > 0).any() else "date"


def read_times(
    column: pa.ChunkedArray, name: str, order: DateOrder | None = None, utc: bool = False
) -> Times:
    """Times as their own clock shows them, so that 09:00+02:00 is nine. With `utc`, it is seven."""
    kind = column.type
    if pa.types.is_date(kind):
        column = column.cast(kind := pa.timestamp("ms"))
    if pa.types.is_timestamp(kind) or pa.types.is_time(kind):
        if getattr(kind, "tz", None) and not utc:
            column = pc.local_timestamp(column)
        ticks = floats_of(column.cast(pa.int32() if kind.bit_width == 32 else pa.int64()))
        return Times(ticks / TICKS_PER_SECOND[kind.unit], has_days=pa.types.is_timestamp(kind))
    if is_number_type(kind):
        return Times(seconds_of_numbers(floats_of(column)))
    if not is_text(column):
        return Times(np.full(len(column), np.nan))
    # Arrow reads ISO dates without an offset many times faster, if every cell is one.
    if matches(column.slice(0, 1), _PLAIN_ISO).any():
        with suppress(pa.ArrowInvalid):
            return read_times(pc.utf8_rtrim(column, "Z").cast(pa.timestamp("us")), name)
    if 2 * matches(column, r"^\s*\d{5,}([.,]\d+)?\s*$").sum() > len(column) - column.null_count:
        return Times(seconds_of_numbers(read_numbers(column, None, None).values))
    return _read_written(column, name, order, utc)


def seconds_of_numbers(numbers: Floats) -> Floats:
    """Read 20240131, a spreadsheet's day number, or seconds to nanoseconds since 1970. Their sizes differ."""
    seconds = np.full(len(numbers), np.nan)
    for ticks in TICKS_PER_SECOND.values():
        fits = _within(numbers / ticks, *_EPOCH_RANGE)
        seconds[fits] = numbers[fits] / ticks
    fits = _within(numbers, *_SERIAL_RANGE)
    seconds[fits] = np.round((numbers[fits] - _SERIAL_OF_1970) * DAY)
    for scale in (1, 1e6):
        fits = _within(numbers / scale, 1900_01_01, 2100_12_32)
        day, clock = np.divmod(numbers[fits], scale)
        time = clock // 10_000 * 3600 + clock // 100 % 100 * 60 + clock % 100
        seconds[fits] = _days(day // 10_000, day // 100 % 100, day % 100) * DAY + time
    return seconds


def weekday_of(seconds: Floats) -> Floats:
    """From 0 for Monday. 1 January 1970 was a Thursday."""
    return (seconds // DAY + 3) % 7


def _read_written(texts: pa.ChunkedArray, name: str, order: DateOrder | None, utc: bool) -> Times:
    slices = [_fields(texts.slice(start, _SLICE_ROWS), utc) for start in range(0, len(texts), _SLICE_ROWS)]
    first, second, third, named_month, is_dotted, clock = np.concatenate(slices, axis=1)
    has_day = ~np.isnan(first)
    if 2 * np.count_nonzero(has_day) < np.count_nonzero(has_day | np.isfinite(clock)):
        return Times(np.where(has_day | np.isinf(clock), np.nan, clock), has_days=False)

    is_open = has_day & (first < 100) & (named_month == 0)
    doubt = None
    if order is None and is_open.any():
        order = _evident_order(first[is_open], second[is_open], bool(is_dotted[is_open].all()))
        if order is None and (differ := is_open & (first != second)).any():
            doubt = (
                f"has {quoted(texts[int(differ.argmax())])} in column {quoted(name)}, and no cell shows "
                + advice(
                    "whether the day or the month comes first. Pass {date_order=dmy} or {date_order=mdy}."
                )
            )
    year_first = (first >= 100) | (is_open & (order == "ymd"))
    month_first = ~year_first & ((named_month == 1) | (is_open & (order == "mdy")))
    year = np.where(year_first, first, third)
    year += np.select([year < 69, year < 100], [2000, 1900])
    day = np.select([year_first, month_first], [third, second], first)
    seconds = _days(year, np.where(month_first, first, second), day) * DAY + np.where(
        np.isnan(clock), 0, clock
    )
    return Times(np.where(np.isfinite(seconds), seconds, np.nan), order, doubt=doubt)


def _fields(texts: pa.ChunkedArray, utc: bool) -> Floats:
    """Per cell: its date's three numbers, which of them was a month's name, whether dots join them, and
    its time in seconds. That is NaN if there is none, and infinite if it is impossible.
    """
    tidy = pc.replace_substring(pc.utf8_lower(pc.utf8_trim(texts.combine_chunks(), SPACES)), "\u202f", " ")
    found = pc.extract_regex(tidy, _WRITTEN)
    parts = dict(zip(found.type.names, found.flatten(), strict=True))
    first, second, third, hour, minute = (
        _per_value(parts[field], _number) for field in ("first", "second", "third", "hour", "minute")
    )
    named_month = _per_value(parts["first"], str.isalpha) + 2 * _per_value(parts["second"], str.isalpha)
    is_dotted = _per_value(parts["joint"], lambda joint: joint == ".")
    half = _per_value(parts["half"], lambda letter: {"a": 0, "p": 12}.get(letter, np.nan))
    seconds = floats_of(pc.utf8_lpad(pc.replace_substring(parts["seconds"], ",", "."), 1, "0"))
    clock = np.where(np.isnan(half), hour, hour % 12 + half) * 3600 + minute * 60 + seconds
    clock[(clock > DAY) | (minute > 59) | (seconds > 60)] = np.inf
    if utc:
        clock -= _per_value(parts["zone"], _zone_seconds)
    return np.array([first, second, third, named_month, is_dotted, clock])


def _per_value(texts: pa.Array, read: Callable[[str], float]) -> Floats:
    """Apply a function once to each distinct text."""
    encoded = pc.dictionary_encode(texts, "encode")
    values = np.array([read(text or "") for text in encoded.dictionary.to_pylist()], dtype=float)
    return values[floats_of(encoded.indices).astype(np.int64)]


def _number(text: str) -> float:
    if text.isdigit():
        return int(text)
    return next((month for month, stems in enumerate(_MONTHS, start=1) if text.startswith(stems)), np.nan)


def _zone_seconds(zone: str) -> float:
    minutes = int(zone[1:3] or 0) * 60 + int(zone[3:].lstrip(":") or 0)
    return -60 * minutes if zone.startswith("-") else 60 * minutes


def _evident_order(first: Floats, second: Floats, is_dotted: bool) -> DateOrder | None:
    """No month is above 12, and where dates are written with dots the day comes first."""
    lead = np.count_nonzero(first > 12) - np.count_nonzero(second > 12)
    return "mdy" if lead < 0 else "dmy" if lead > 0 or is_dotted else None


def _days(year: Floats, month: Floats, day: Floats) -> Floats:
    """Since 1970. NaN for a date that does not exist."""
    is_valid = _within(month, 1, 12) & (day >= 1) & (day % 1 == 0) & (year >= 1000)
    months = np.where(is_valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64)
    start, end = (
        each.astype("datetime64[M]").astype("datetime64[D]").astype(float) for each in (months, months + 1)
    )
    return np.where(is_valid & (day <= end - start), start + day - 1, np.nan)


def _within(values: Floats, low: float, high: float) -> Mask:
    return (values >= low) & (values <= high)
