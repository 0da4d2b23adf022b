"""Where the header and the data lie among the first rows of a sheet or a text file.

The lower rows show the body's shape: which columns it fills, and which of those hold numbers. Each line down
to the first that has this shape is weighed as the header, by how many of the body's columns it names.
"""

import re
from dataclasses import dataclass
from itertools import dropwhile, pairwise, takewhile
from statistics import median_high

from qlof_core.base.advice import advice
from qlof_core.base.wording import counted
from qlof_core.sources.formats.numbered_header import Verdict, judge_numbers
from qlof_core.sources.formats.rows import Row, count_marked_figures, numeric_columns
from qlof_core.sources.names import folded
from qlof_core.sources.refusal import Refusal
from qlof_core.sources.spellings import DATE

_MOST_DETAILS = 15
_LAST_ROWS = 9
# Dashes where there is no unit, or a line drawn below the header.
_RULE = re.compile(r"[-=+:]{2,}")
_BRACKETED = re.compile(r"[(\[].*[)\]]")
# What a cell is worth as a column's name, where a word is worth 1.
_BLANK_CORNER = 0.9
_REPEAT_OR_GAP_MARK = 0.5
_NUMBER = {Verdict.SERIES: 0.8, Verdict.BESIDE_A_NAME: 0.4, Verdict.UNSURE: 0.4, Verdict.DATA: 0}


@dataclass(frozen=True)
class Layout:
    """Which row is the header, and at which the data start."""

    # Places among the rows.
    header: int | None
    start: int
    warnings: list[str]
    # Why the layout cannot be trusted. It is not raised at once, since another separator may do better.
    doubt: Refusal | None = None


class _Body:
    """The shape of the rows of data. The first third is left out, and so are details that go on after it."""

    def __init__(self, rows: list[Row]) -> None:
        rows = [row for row in rows if row.numbers and not row.is_comment]
        rows = rows[min(len(rows) // 3, _MOST_DETAILS) :]
        last = median_high([len(row.filled) for row in rows[-_LAST_ROWS:]] or [0])
        rows = list(dropwhile(lambda row: 0 in row.words and row.filled[-1] + 1 < min(last, 4), rows))
        self.numeric = numeric_columns(rows)
        self.is_dated = bool(rows) and all(map(_starts_with_date, rows))
        self.used = {place for row in rows for place in row.filled}
        self.width = max((len(row.cells) for row in rows), default=0)
        self.usual = median_high([len(row.filled) for row in rows] or [0])

    def is_full(self, row: Row, has_corner: bool = False) -> bool:
        cells = len(row.filled) + has_corner
        return cells >= min(self.usual, 3) and 2 * cells > self.usual

    def fits(self, row: Row) -> bool:
        """Whether the row could be one of the body's."""
        has_numbers = len(row.numbers & self.numeric) >= max(len(row.words & self.numeric), 1)
        return self.is_full(row) and has_numbers and not row.is_comment

    def is_detail(self, row: Row) -> bool:
        """Whether a word starts the row where the body has numbers or dates, as in "Serial, 12345"."""
        return 0 in row.words and (0 in self.numeric or (self.is_dated and not _starts_with_date(row)))

    def may_be_named_by(self, row: Row) -> bool:
        """Whether a line of words stands above the numbers, and is no title or remark."""
        if not row.words or (
            row.numbers and len(row.words & self.numeric) <= len(row.numbers & self.numeric)
        ):
            return False
        if len(row.filled) == 1 and self.usual > 1 and (row.filled[0] == 0 or self.usual > 2):
            return False
        is_complete = self.numeric - ({0} if not row.cells[0] else set()) <= set(row.filled)
        if row.is_comment:
            return row.filled[-1] == max(self.used)
        if row.is_remark:
            return is_complete and len(row.filled) + (not row.cells[0]) >= self.usual
        # A header that ends before the numbers is still one: its file is refused as ragged.
        return bool(row.words & self.numeric) or is_complete or len(row.cells) <= min(self.numeric)

    def weight_of(self, row: Row, numbers: Verdict) -> float:
        """How many of the columns the line names, less its cells that lie beyond them."""
        weight, seen = _BLANK_CORNER * (0 in self.used and not row.cells[0]), set()
        for place in row.filled:
            if place >= self.width:
                weight -= _REPEAT_OR_GAP_MARK
            elif place in self.used and place in row.numbers:
                weight += _NUMBER[numbers]
            elif place in self.used:
                weight += 1 if place in row.words and row.cells[place] not in seen else _REPEAT_OR_GAP_MARK
            seen.add(row.cells[place])
        return round(weight, 3)


def _starts_with_date(row: Row) -> bool:
    return DATE.fullmatch(row.cells[0][:60]) is not None


def find_layout(rows: list[Row], header_line: int | None, expected: list[str]) -> Layout:
    """`header_line` is the user's choice. `expected` are names that the header should hold."""
    count_marked_figures(rows)
    body = _Body(rows)
    if header_line == 0:
        return Layout(None, 0, [])
    if header_line is not None:
        header = next((at for at, row in enumerate(rows) if row.line == header_line and row.filled), None)
        if header is None:
            fix = advice("Correct {header}, or leave it out.")
            raise Refusal(f"has no column names on line {header_line:,}. " + fix)
        return _below(rows, header, body, [])
    if not body.numeric:
        header = max(range(len(rows)), key=lambda at: (len(rows[at].filled), -at), default=0)
        return Layout(header, header + 1, _skipped(rows[:header], "above the header"))

    top = _after_details(rows, body)
    first = next((at for at in range(top, len(rows)) if body.fits(rows[at])), len(rows) - 1)
    last = next(
        (at for at in range(first, len(rows)) if body.fits(rows[at]) and not body.is_detail(rows[at])), first
    )
    header, numbers = _best_header(rows, range(top, last + 1), body, {folded(name) for name in expected})
    if header is None:
        return _without_header(rows, first, body.numeric)
    row, warnings = rows[header], _skipped(rows[:header], "above the header")
    if numbers == Verdict.UNSURE:
        fix = advice("Pass {header} if they are names, or {header=0} if they are data.", header=row.line)
        doubt = Refusal(f"starts with {row}, which may be column names or data. " + fix)
        return Layout(None, header, [], doubt)
    if numbers != Verdict.DATA:
        fix = advice("If it is data, pass {header=0}.")
        warnings.append(f"Line {row.line:,} was taken as the header: {row}. " + fix)
    return _below(rows, header, body, warnings)


def _as_header(rows: list[Row], at: int, body: _Body) -> Verdict | None:
    """What a line's numbers would be in the header. None if it cannot be the header."""
    row = rows[at]
    if body.may_be_named_by(row) and not body.fits(row):
        return Verdict.DATA
    if not row.numbers or not body.is_full(row, has_corner=0 in body.used and not row.cells[0]):
        return None
    return judge_numbers(row, [other for other in rows[at + 1 :] if other.numbers], body.numeric) or None


def _after_details(rows: list[Row], body: _Body) -> int:
    """Details of the export may look like data or a header. They end at a gap that a new header follows."""
    top = 0
    for at, (row, below) in enumerate(pairwise(rows[:_MOST_DETAILS]), start=1):
        # A detail has a name first, as in "Rows, 150", or else has numbers where the body has none.
        is_pair = body.usual == 2 and not row.numbers.intersection(row.filled[:1])
        if 2 * at > len(rows) + 2 or (body.fits(row) and row.numbers <= body.numeric and not is_pair):
            break
        if row.filled or not below.words or any(below.cells == above.cells for above in rows[:at]):
            continue
        if body.used - {0} <= set(below.filled) and _as_header(rows, at, body) is not None:
            top = at
    return top


def _best_header(rows: list[Row], lines: range, body: _Body, wanted: set[str]) -> tuple[int | None, Verdict]:
    """The best line's place, and what its numbers were taken for."""
    gaps = 0
    candidates: list[tuple[tuple[float, ...], int, Verdict]] = []
    for at in lines:
        row = rows[at]
        gaps += not row.filled or bool(row.numbers and body.is_detail(row) and at > lines[0])
        names = {folded(row.cells[place]) for place in row.filled}
        is_asked_for = wanted and wanted <= names and body.fits(row)
        if (numbers := Verdict.DATA if is_asked_for else _as_header(rows, at, body)) is None:
            continue
        merit = (
            len(names & wanted),
            body.weight_of(row, numbers),
            not row.is_remark,
            # Of equals: the one below a gap or a detail, the comment nearest to the data, else the upper.
            gaps,
            at if row.is_comment else 0,
            # Above a lone column, the line with more words is the title.
            -row.cells[row.filled[0]].count(" ") if body.usual == 1 else 0,
            -at,
        )
        candidates.append((merit, at, numbers))
    return max(candidates)[1:] if candidates else (None, Verdict.DATA)


def _below(rows: list[Row], header: int, body: _Body, warnings: list[str]) -> Layout:
    """A header may go on for some lines, with units, codes or descriptions."""
    start = header + 1
    worded = list(takewhile(lambda row: row.filled and not row.numbers, rows[start:]))
    below = {row.cells[place] for row in rows[start + len(worded) :] for place in row.words}
    names = [row.cells[place] for row in worded for place in row.words & body.numeric]
    # Words that the data have too, or marks such as <0.5, are cells that cannot be read.
    is_more = len(set(names)) > 1 and not any(name in below or name[0] in "<>" for name in names)
    if is_more and len(worded) > 1 and len(body.numeric) > 1:
        count = len(list(takewhile(lambda row: row.words & body.numeric or len(row.filled) == 1, worded)))
        more = f"Skipped {counted(count, 'line')} below the header, with words above the numbers"
        warnings = [*warnings, *[f"{more}, from {rows[start]}."] * bool(count)]
        start += count
    elif start + 1 < len(rows) and _is_units(rows[start], body.numeric):
        warnings = [*warnings, f"Skipped line {rows[start].line:,} as units or a rule: {rows[start]}."]
        start += 1
    while start < len(rows) and rows[start].is_comment:
        start += 1
    return Layout(header, start, warnings)


def _is_units(row: Row, numeric: set[int]) -> bool:
    if _RULE.fullmatch("".join(row.cells)):
        return True
    bracketed = {place for place in row.words if _BRACKETED.fullmatch(row.cells[place])}
    if row.numbers or not row.words & numeric or row.words - numeric - bracketed or row.is_remark:
        return False
    return len(row.cells) > 1 or bool(bracketed)


def _without_header(rows: list[Row], first: int, numeric: set[int]) -> Layout:
    """Rows with many gaps may stand above the first full one. They are data too, unlike a title."""
    row, start = rows[first], first
    for at in reversed(range(first)):
        other = rows[at]
        is_title = len(other.filled) == 1 and len(row.filled) > 2
        if (
            other.is_comment
            or other.words & numeric
            or (len(other.cells) == 1 < len(row.cells) and other.filled)
            or (other.words and (is_title or len(other.cells) < len(row.cells)))
        ):
            break
        start = at if other.filled else start
    note = (
        "No header was found, so the columns are named column_1, column_2 and so on. "
        f"If line {rows[start].line:,} holds the names, " + advice("pass {header}.", header=rows[start].line)
    )
    return Layout(None, start, [*_skipped(rows[:start], "above the data"), note])


def _skipped(rows: list[Row], where: str) -> list[str]:
    shown = [row for row in rows if row.filled]
    if not shown:
        return []
    return [
        f"Skipped {counted(len(shown), 'line')} {where}, from {shown[0]}. "
        + advice("If the column names are elsewhere, pass {header} with their line's number.")
    ]
