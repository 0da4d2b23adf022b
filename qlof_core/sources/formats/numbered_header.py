"""Whether a line of numbers names the columns, as years, positions and wavelengths do."""

import re
from collections.abc import Callable
from enum import IntEnum
from itertools import pairwise
from math import isclose

from qlof_core.sources.formats.rows import Row

_YEARS = range(1800, 2200)
_PLAIN = re.compile(r"-?[0-9]{1,15}(?:[.,][0-9]{1,20})?(?:[eE][-+]?[0-9]{1,2})?")
_WHOLE = re.compile(r"[0-9]{1,9}")
# What the column that names the rows is usually called. No row is called so.
_CORNER = re.compile(
    r"(?i)(?:\w+[ _])?(?:name|id)"
    r"|(?:sample|site|station|country|region|item|product|gene|date|time)(?: code)?"
)
# Fewer rows than this show too little of what is usual in a column.
_ENOUGH_ROWS = 5
# So many numbers rarely rise or fall all the way by chance.
_LONG_RUN = 5


class Verdict(IntEnum):
    """What a line's numbers are."""

    DATA = 0
    UNSURE = 1
    # Names, by a series that they form.
    SERIES = 2
    # Names, but only since they are whole and a word stands among them.
    BESIDE_A_NAME = 3


def judge_numbers(row: Row, below: list[Row], numeric: set[int]) -> Verdict:
    """Names form a series that the rows below do not. Each other way in which they differ adds to that."""
    values = _values(row)
    has_corner = _CORNER.fullmatch(row.cells[0]) and not any(
        _CORNER.fullmatch(each.cells[0]) for each in below
    )
    if has_corner and below and (len(row.numbers) > 1 or (values and _are_years(row, values, below))):
        return Verdict.SERIES
    if not 0 < len(set(values)) == len(values) or (not below and len(values) == 1):
        return Verdict.DATA
    is_whole = _is_whole(row)
    if is_whole and _are_years(row, values, below) and (len(values) > 1 or not row.words & numeric):
        return Verdict.SERIES if len(values) > 1 else Verdict(len(row.filled) > 1)
    if not below:
        return Verdict.DATA
    words = {row.cells[place] for place in row.words & numeric}
    if is_whole and words and not any(words.intersection(other.cells) for other in below):
        return Verdict.BESIDE_A_NAME
    is_labelled = not row.cells[0] or _has_other_words(row, below)
    has_enough_rows = len(below) >= _ENOUGH_ROWS
    is_count = is_whole and values == list(range(len(values))) and len(values) > 1
    if (is_count or _is_even(values)) and _is_rare(_is_even, below):
        points = int(is_whole and (len(values) > 3 or (is_count and len(values) == 3 and has_enough_rows)))
        is_above_fractions = has_enough_rows and 10 * sum(map(_is_whole, below)) <= len(below)
        points += 2 * (is_whole and (not row.cells[0] or is_above_fractions))
    elif _is_ordered(values) and (is_labelled or (len(values) >= _LONG_RUN and _is_rare(_is_ordered, below))):
        points = 0
    else:
        return Verdict.DATA
    if has_enough_rows and len(values) > 2 and _is_far(row, below):
        points += 1 + is_labelled
    return Verdict(min(points, Verdict.SERIES))


def _value(cell: str) -> float | None:
    return float(cell.replace(",", ".")) if _PLAIN.fullmatch(cell) else None


def _values(row: Row) -> list[float]:
    """Empty unless all its numbers are written plainly."""
    values = [_value(row.cells[place]) for place in sorted(row.numbers)]
    return [] if None in values else [value or 0.0 for value in values]


def _is_whole(row: Row) -> bool:
    return all(_WHOLE.fullmatch(row.cells[place]) for place in row.numbers)


def _are_years(row: Row, values: list[float], below: list[Row]) -> bool:
    if not all(int(value) in _YEARS for value in values):
        return False
    cells = (other.cells[place] for other in below for place in row.numbers & other.numbers)
    alike = sum(bool(_WHOLE.fullmatch(cell)) and abs(int(cell) - values[0]) < 100 for cell in cells)
    # Among many counts a few look like years, which says nothing against a run of years.
    return alike <= (len(below) * len(values) // 10 if _is_even(values) else 0)


def _is_rare(holds: Callable[[list[float]], bool], below: list[Row]) -> bool:
    return 10 * sum(holds(_values(other)) for other in below) <= len(below)


def _is_even(values: list[float]) -> bool:
    """Whether at least three numbers rise in equal steps."""
    steps = [after - before for before, after in pairwise(values)]
    return len(steps) > 1 and steps[0] > 0 and all(isclose(step, steps[0], rel_tol=1e-6) for step in steps)


def _is_ordered(values: list[float]) -> bool:
    return len(set(values)) == len(values) > 1 and values in (sorted(values), sorted(values, reverse=True))


def _is_far(row: Row, below: list[Row]) -> bool:
    """Whether each number lies beyond its column by more than three times the column's range."""
    for place in row.numbers:
        values = (_value(other.cells[place]) for other in below if place in other.numbers)
        column = [value for value in values if value is not None]
        low, high, own = min(column, default=0), max(column, default=0), _value(row.cells[place]) or 0
        if not column or low - 3 * (high - low) <= own <= high + 3 * (high - low):
            return False
    return True


def _has_other_words(row: Row, below: list[Row]) -> bool:
    """Whether a word has no digit, above a column whose every word has one, as "sample" above "s1"."""
    return any(
        not re.search("[0-9]", row.cells[place])
        and all(place in other.words and re.search("[0-9]", other.cells[place]) for other in below)
        for place in row.words
    )
