"""Where the header and the data lie among the first rows of a sheet or a text file."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import pairwise
from statistics import median_high

from qlof_core.base.advice import advice
from qlof_core.base.wording import counted, quoted
from qlof_core.sources.names import folded
from qlof_core.sources.refusal import Refusal
from qlof_core.sources.spellings import MISSING, SPACES, common_unit, is_number, unit_of

SAMPLE_ROWS = 200
_MOST_DETAILS = 15
_YEARS = range(1800, 2200)
_WHOLE = re.compile(r"[0-9]{1,9}")
# Dashes where there is no unit, or a line drawn below the header.
_RULE = re.compile(r"[-=+:]{2,}")
_BRACKETED = re.compile(r"[(\[].*[)\]]")


class Row:
    """A row's trimmed cells, and the places of each kind."""

    def __init__(self, cells: list[str], line: int) -> None:
        self.line = line
        self.cells = [cell.strip(SPACES) for cell in cells]
        self.filled = [place for place, cell in enumerate(self.cells) if cell]
        self.numbers = {place for place in self.filled if is_number(self.cells[place])}
        self.words = {
            place
            for place in self.filled
            if place not in self.numbers and self.cells[place].lower() not in MISSING
        }

    def __str__(self) -> str:
        return quoted(", ".join(self.cells[place] for place in self.filled[:20]))

    @property
    def is_remark(self) -> bool:
        first = self.cells[self.filled[0]] if self.filled else ""
        return first.startswith(("# ", "//", "```")) or ": " in f"{first} "


@dataclass(frozen=True)
class Layout:
    """Which row is the header, and at which the data start."""

    # Places among the rows.
    header: int | None
    start: int
    # The columns that hold numbers.
    numeric: set[int]
    warnings: list[str]
    # Why the layout cannot be trusted. It is not raised at once, since another separator may do better.
    doubt: Refusal | None = None


def find_layout(rows: list[Row], header_line: int | None, expected: list[str]) -> Layout:
    """`header_line` is the user's choice. `expected` are names that the header should hold."""
    _count_units_as_numbers(rows)
    numbers = Counter(place for row in rows for place in row.numbers)
    words = Counter(place for row in rows if row.numbers for place in row.words)
    numeric = {place for place, count in numbers.items() if count >= words[place]}
    if header_line == 0:
        return Layout(None, 0, numeric, [])
    if header_line is not None:
        header = next((at for at, row in enumerate(rows) if row.line == header_line and row.filled), None)
        if header is None:
            raise Refusal(
                f"has no column names on line {header_line:,}. "
                + advice("Correct {header}, or leave it out.")
            )
        return _below(rows, header, numeric, [])

    if not numeric:
        header = max(range(len(rows)), key=lambda at: (len(rows[at].filled), -at), default=0)
        return Layout(header, header + 1, numeric, _skipped(rows[:header], "above the header"))
    usual = median_high(len(row.filled) for row in rows if row.numbers)
    top = _after_details(rows, numeric) if usual == 2 else 0
    first = next((at for at in range(top, len(rows)) if _is_data(rows[at], numeric, usual)), len(rows))
    wanted = {folded(name) for name in expected}
    header = _fullest_header(rows, range(top, first), numeric, usual, wanted)
    if header is not None:
        return _below(rows, header, numeric, _skipped(rows[:header], "above the header"))
    return _without_plain_header(rows, min(first, len(rows) - 1), numeric, wanted)


def _count_units_as_numbers(rows: list[Row]) -> None:
    """A cell such as "10 min" is a name, unless its column has more like it."""
    by_column = defaultdict(list)
    for row in rows:
        for place in row.words:
            by_column[place].append(row)
    for place, worded in by_column.items():
        if len(worded) > 1 and (
            unit := common_unit([row.cells[place] for row in worded[len(worded) // 3 :]])
        ):
            for row in worded:
                if unit_of(row.cells[place]) == unit:
                    row.words.remove(place)
                    row.numbers.add(place)


def _is_data(row: Row, numeric: set[int], usual: int) -> bool:
    full_enough = len(row.filled) >= min(usual, 3) and 2 * len(row.filled) > usual
    return full_enough and len(row.numbers & numeric) >= max(len(row.words & numeric), 1)


def _after_details(rows: list[Row], numeric: set[int]) -> int:
    """Export details such as "Rows, 150" look like the data of two columns, up to a gap and a header."""
    for at, (row, below) in enumerate(pairwise(rows[:_MOST_DETAILS]), start=1):
        if row.filled and row.filled[0] in row.numbers:
            break
        if not row.filled and len(below.words) >= 2 and numeric <= below.words and 2 * at <= len(rows):
            return at
    return 0


def _fullest_header(
    rows: list[Row], lead: range, numeric: set[int], usual: int, wanted: set[str]
) -> int | None:
    best, header, gaps = None, None, 0
    for at in lead:
        row = rows[at]
        gaps += not row.filled
        if not row.words or (row.numbers and len(row.words & numeric) <= len(row.numbers & numeric)):
            continue
        is_title = len(row.filled) == 1 and usual > 1 and (row.filled[0] == 0 or usual > 2)
        is_comment = row.is_remark and len(row.filled) < usual
        if is_title or is_comment or not _names_numbers(row, numeric):
            continue
        names = {folded(row.cells[place]) for place in row.filled}
        merit = (
            len(names & wanted),
            min(len(row.filled), usual) - len(row.numbers),
            not row.is_remark,
            gaps,
            len(names),
            # Above a lone column, the line with more words is the title.
            -row.cells[row.filled[0]].count(" ") if usual == 1 else 0,
        )
        if best is None or merit > best:
            best, header = merit, at
    return header


def _names_numbers(row: Row, numeric: set[int]) -> bool:
    """Whether the row has names above the numbers, even such as sodium's "Na", or ends before them."""
    return bool(row.words & numeric) or numeric <= set(row.filled) or len(row.cells) <= min(numeric)


def _below(rows: list[Row], header: int, numeric: set[int], warnings: list[str]) -> Layout:
    start = header + 1
    if start + 1 < len(rows) and _is_units(rows[start], numeric):
        warnings = [*warnings, f"Skipped line {rows[start].line:,} as units or a rule: {rows[start]}."]
        start += 1
    return Layout(header, start, numeric, warnings)


def _is_units(row: Row, numeric: set[int]) -> bool:
    if _RULE.fullmatch("".join(row.cells)):
        return True
    bracketed = {place for place in row.words if _BRACKETED.fullmatch(row.cells[place])}
    if row.numbers or not row.words & numeric or row.words - numeric - bracketed or row.is_remark:
        return False
    return len(row.cells) > 1 or bool(bracketed)


def _without_plain_header(rows: list[Row], first: int, numeric: set[int], wanted: set[str]) -> Layout:
    """The first row with numbers is either data, or a header of years, positions or the like."""
    row = rows[first]
    above = _skipped(rows[:first], "above the header")
    if wanted and wanted <= {folded(cell) for cell in row.cells}:
        return _below(rows, first, numeric, above)
    is_header = _is_numbered_header(row, [other for other in rows[first + 1 :] if other.numbers], numeric)
    if is_header:
        note = f"Line {row.line:,} was taken as the header: {row}. " + advice(
            "If it is data, pass {header=0}."
        )
        return _below(rows, first, numeric, [*above, note])

    start = first
    for at in reversed(range(first)):
        other = rows[at]
        if other.words & numeric or (other.words and len(other.filled) == 1 and len(row.filled) > 2):
            break
        if other.words and len(other.cells) < len(row.cells):
            break
        start = at if other.filled else start
    note = (
        "No header was found, so the columns are named column_1, column_2 and so on. "
        f"If line {rows[start].line:,} holds the names, " + advice("pass {header}.", header=rows[start].line)
    )
    doubt = Refusal(
        f"starts with {row}, which may be column names or data. "
        + advice("Pass {header} if they are names, or {header=0} if they are data.", header=row.line)
    )
    warnings = [*_skipped(rows[:start], "above the data"), note]
    return Layout(None, start, numeric, warnings, doubt if is_header is None else None)


def _is_numbered_header(row: Row, body: list[Row], numeric: set[int]) -> bool | None:
    """None if it cannot be told."""
    steps = _whole_numbers(row)
    if steps is None or not body:
        return False
    if row.words & numeric:
        return True
    others = [_whole_numbers(other) for other in body]
    if steps and all(step in _YEARS for step in steps) and len(set(steps)) == len(steps):
        below = [other.cells[place] for other in body for place in row.numbers & other.numbers]
        if not any(_WHOLE.fullmatch(cell) and abs(int(cell) - steps[0]) < 100 for cell in below):
            return True if len(steps) > 1 else False if len(row.filled) == 1 else None
    is_count = steps == list(range(len(steps))) and len(steps) > 1
    if not (is_count or _is_even_run(steps)) or 10 * sum(map(_is_even_run, others)) > len(others):
        return False
    if not row.cells[0] or 10 * others.count(None) >= 9 * len(others) >= 45:
        return True
    return None if len(steps) > 3 or (is_count and len(steps) == 3 and len(others) >= 5) else False


def _whole_numbers(row: Row) -> list[int] | None:
    cells = [row.cells[place] for place in sorted(row.numbers)]
    return [int(cell) for cell in cells] if all(map(_WHOLE.fullmatch, cells)) else None


def _is_even_run(steps: list[int] | None) -> bool:
    strides = {after - before for before, after in pairwise(steps or [])}
    return steps is not None and len(steps) > 2 and len(strides) == 1 and min(strides) > 0


def _skipped(rows: list[Row], where: str) -> list[str]:
    shown = [row for row in rows if row.filled]
    if not shown:
        return []
    return [
        f"Skipped {counted(len(shown), 'line')} {where}, from {shown[0]}. "
        + advice("If the column names are elsewhere, pass {header} with their line's number.")
    ]
