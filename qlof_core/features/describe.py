"""A reason in the user's terms: the row's value in a column, and what is typical of its neighbors."""

from collections import Counter
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from qlof_core.base.arrays import Floats, Ints
from qlof_core.features.dates import DAY, weekday_of
from qlof_core.features.table import EMPTY, Kind, Table

_DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_MINUTES = DAY // 60
_NO_VALUE = "empty"
_BLOCK_CELLS = 1 << 20


@dataclass(frozen=True)
class Description:
    """Arrays of shape (rows, reasons). Each entry fits "COLUMN is VALUE, where its neighbors are TYPICAL"."""

    # For a column of numbers: the cell, and the median of the neighbors that have one. Otherwise NaN.
    value: Floats
    typical: Floats
    # The words that stand in for a NaN above, or None.
    value_text: NDArray[np.object_]
    typical_text: NDArray[np.object_]


def describe(
    table: Table,
    rows: Ints,
    columns: Ints,
    reference: Table,
    neighbors: NDArray[np.integer],
    longitude: int | None = None,
) -> Description:
    """Describe some cells of the kept `rows`, beside those of their `neighbors`.

    `columns` (rows, reasons) are positions in `Table.features`, or -1 for an unused place. `neighbors`
    (rows, any) are kept rows of the `reference`, which in a scan is the table itself. `longitude` is the
    position of a feature that goes round in 360 degrees.
    """
    found = Description(*np.full((2, *columns.shape), np.nan), *np.full((2, *columns.shape), None))
    is_number = np.array([form.kind == "number" for form in table.forms] + [False])
    lines, places = np.nonzero(is_number[columns])
    slots = table.starts[columns[lines, places]]
    found.value[lines, places] = table.values[rows[lines], slots]
    numbers = reference.values[neighbors[lines], slots[:, None]]
    typical, on_circle = _known_median(numbers), columns[lines, places] == longitude
    typical[on_circle] = _median_longitude(numbers[on_circle])
    found.typical[lines, places] = typical
    found.typical_text[lines[np.isnan(typical)], places[np.isnan(typical)]] = _NO_VALUE

    for feature in np.unique(columns[~is_number[columns] & (columns >= 0)]).tolist():
        kind, span = table.forms[feature].kind, slice(*table.starts[feature : feature + 2])
        cells = np.argwhere(columns == feature)
        step = max(_BLOCK_CELLS // (neighbors.shape[1] * table.forms[feature].width), 1)
        for start in range(0, len(cells), step):
            lines, places = cells[start : start + step].T
            own, around = table.values[rows[lines], span], reference.values[neighbors[lines], span]
            if kind == "category":
                texts = _categories(
                    own[:, 0], table.levels[feature], around[..., 0], reference.levels[feature]
                )
            else:
                texts = _lists(own, around) if kind == "list" else _times(own[:, 0], around[..., 0], kind)
            found.value_text[lines, places], found.typical_text[lines, places] = texts
    return found


def _known_median(values: Floats) -> Floats:
    """Along the second axis, without the gaps. NaN if there are only gaps."""
    ordered, counts = np.sort(values, axis=1), np.count_nonzero(~np.isnan(values), axis=1, keepdims=True)
    low, high = (np.take_along_axis(ordered, at, 1)[:, 0] for at in ((counts - 1) // 2, counts // 2))
    return low / 2 + high / 2


def _median_longitude(degrees: Floats) -> Floats:
    """Between 179 and -179 lies 180, and not 0."""
    highest = np.fmax.reduce(degrees, axis=1, keepdims=True)
    median = _known_median(np.where(degrees < highest - 180, degrees + 360, degrees))
    return np.where(median > np.maximum(highest[:, 0], 180), median - 360, median)


def _categories(
    own: Floats, levels: list[str], around: Floats, their_levels: list[str]
) -> tuple[list[str], list[str]]:
    values = [levels[code] or EMPTY if code >= 0 else EMPTY for code in _whole(own)]
    typical = []
    for value, codes in zip(values, _whole(np.sort(around, axis=1)), strict=True):
        counts = Counter(code for code in codes if code >= 0)
        commonest = counts.most_common(3)
        names = [their_levels[code] or EMPTY for code, _ in commonest]
        if len(names) <= 1:
            typical.append(names[0] if names else _NO_VALUE)
        elif 2 * commonest[0][1] > counts.total() and names[0] != value:
            typical.append(f"mostly {names[0]}")
        else:
            typical.append(" or ".join(names) if len(names) == 2 else f"{names[0]}, {names[1]} and others")
    return values, typical


def _lists(own: Floats, around: Floats) -> tuple[list[str], list[str]]:
    """No single number of an embedding means anything, so the list is described by its distance."""
    center = _known_median(around)
    with np.errstate(over="ignore"):
        apart = np.linalg.norm(own - center, axis=1)
        usual = _known_median(np.linalg.norm(around - center[:, None], axis=2))
    return (
        [f"{distance:.3g} from the neighbors' center" if distance >= 0 else "a list" for distance in apart],
        [f"{distance:.3g} from it" if distance >= 0 else _NO_VALUE for distance in usual],
    )


def _times(own: Floats, around: Floats, kind: Kind) -> tuple[list[str], list[str]]:
    day, minute = np.nan_to_num(weekday_of(own)).astype(np.int64), own % DAY // 60
    day_bits, first, last = _stretch(around)
    # A stretch that holds the row's own time does not say what is odd. That of most neighbors does.
    is_within = (day_bits >> day & 1 > 0) | (kind == "time")
    is_within &= ((minute - first) % _MINUTES <= (last - first) % _MINUTES) | (kind == "date")
    day_bits[is_within], first[is_within], last[is_within] = _stretch(_central(around[is_within], kind))

    def said(days: str, hours: str) -> str:
        return days if kind == "date" else hours if kind == "time" else f"{days} {hours}"

    values, typical = [], []
    lines = zip(day.tolist(), _whole(minute), day_bits.tolist(), _whole(first), _whole(last), strict=True)
    for (own_day, own_minute, bits, start, end), is_narrowed in zip(lines, is_within.tolist(), strict=True):
        values.append(said(_DAYS[own_day], _clock(own_minute)) if own_minute >= 0 else _NO_VALUE)
        hours = _clock(start) + (f" to {_clock(end)}" if end != start else "")
        typical.append("mostly " * is_narrowed + said(_days(bits, own_day), hours) if bits else _NO_VALUE)
    return values, typical


def _stretch(times: Floats) -> tuple[Ints, Floats, Floats]:
    """Each line's weekdays, with a bit for each, and the first and last minute of its hours."""
    days = np.nan_to_num(weekday_of(times)).astype(np.int64)
    # The shortest stretch of the clock that holds them all lies opposite the longest pause between them.
    minutes = np.nan_to_num(np.fmax.accumulate(np.sort(times % DAY // 60, axis=1), axis=1))
    pause = np.diff(minutes, axis=1, append=minutes[:, :1] + _MINUTES).argmax(axis=1)
    lines = np.arange(len(times))
    first, last = minutes[lines, (pause + 1) % minutes.shape[1]], minutes[lines, pause]
    return np.bitwise_or.reduce(~np.isnan(times) << days, axis=1), first, last


def _central(times: Floats, kind: Kind) -> Floats:
    """The half of each line's times that lies nearest to its center. The others become gaps."""
    turns = [weekday_of(times) / 7] * (kind != "time") + [times % DAY / DAY] * (kind != "date")
    places = np.exp(2j * np.pi * np.array(turns))
    closeness = (places * np.nansum(places, axis=2, keepdims=True).conj()).real.sum(axis=0)
    return np.where(closeness >= _known_median(closeness)[:, None], times, np.nan)


def _whole(values: Floats) -> list:
    """As Python's integers, with -1 for a gap."""
    return np.nan_to_num(values, nan=-1).astype(np.int64).tolist()


def _clock(minute: int) -> str:
    return f"{minute // 60:02}:{minute % 60:02}"


@cache
def _days(bits: int, own_day: int) -> str:
    """A set of weekdays, with one bit for each, in words that take in `own_day` only if the set does."""
    days = [day for day in range(7) if bits >> day & 1]
    if days == [5, 6]:
        return "weekends"
    if len(days) <= 2:
        return " or ".join(_DAYS[day] for day in days)
    if len(days) == 7:
        return "any day"
    if days[-1] < 5 and (len(days) == 5 or own_day >= 5):
        return "weekdays"
    if days[-1] - days[0] < len(days):
        return f"{_DAYS[days[0]]} to {_DAYS[days[-1]]}"
    return ", ".join(_DAYS[day][:3] for day in days)
