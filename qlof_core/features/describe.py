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
    table: Table, rows: Ints, columns: Ints, reference: Table, neighbors: NDArray[np.integer]
) -> Description:
    """Describe some cells of the kept `rows`, beside those of their `neighbors`.

    `columns` (rows, reasons) are positions in `Table.features`, or -1 for an unused place. `neighbors`
    (rows, any) are kept rows of the `reference`, which in a scan is the table itself.
    """
    found = Description(*np.full((2, *columns.shape), np.nan), *np.full((2, *columns.shape), None))
    is_number = np.array([form.kind == "number" for form in table.forms] + [False])
    lines, places = np.nonzero(is_number[columns])
    slots = table.starts[columns[lines, places]]
    found.value[lines, places] = table.values[rows[lines], slots]
    found.typical[lines, places] = typical = _known_median(reference.values[neighbors[lines], slots[:, None]])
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
    is_known = ~np.isnan(around)
    day_bits = np.bitwise_or.reduce(is_known << np.nan_to_num(weekday_of(around)).astype(np.int64), axis=1)
    # The shortest stretch of the clock that holds them all lies opposite the longest pause between them.
    minutes = np.sort(around % DAY // 60, axis=1)
    minutes = np.nan_to_num(np.fmax.accumulate(minutes, axis=1))
    pause = np.diff(minutes, axis=1, append=minutes[:, :1] + _MINUTES).argmax(axis=1)
    lines = np.arange(len(own))
    first, last = minutes[lines, (pause + 1) % minutes.shape[1]], minutes[lines, pause]

    def said(days: str, hours: str) -> str:
        return days if kind == "date" else hours if kind == "time" else f"{days} {hours}"

    values = [
        said(_DAYS[day], _clock(minute)) if day >= 0 else _NO_VALUE
        for day, minute in zip(_whole(weekday_of(own)), _whole(own % DAY // 60), strict=True)
    ]
    typical = [
        said(_days(bits), _clock(start) + (f" to {_clock(end)}" if end != start else ""))
        if bits
        else _NO_VALUE
        for bits, start, end in zip(day_bits.tolist(), _whole(first), _whole(last), strict=True)
    ]
    return values, typical


def _whole(values: Floats) -> list:
    """As Python's integers, with -1 for a gap."""
    return np.nan_to_num(values, nan=-1).astype(np.int64).tolist()


def _clock(minute: int) -> str:
    return f"{minute // 60:02}:{minute % 60:02}"


@cache
def _days(bits: int) -> str:
    """A set of weekdays, given with one bit for each."""
    days = [day for day in range(7) if bits >> day & 1]
    if days == [5, 6]:
        return "weekends"
    if len(days) > 2:
        return (
            "weekdays"
            if days[-1] < 5
            else "any day"
            if len(days) == 7
            else ", ".join(_DAYS[day][:3] for day in days)
        )
    return " or ".join(_DAYS[day] for day in days)
