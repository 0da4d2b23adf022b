"""The first rows of a sheet or a text file, with each cell known as a number, a word or a gap."""

import re
from collections import Counter, defaultdict

from qlof_core.base.wording import quoted
from qlof_core.sources.spellings import (
    FLAGGED,
    MISSING,
    SPACES,
    common_unit,
    is_number,
    side_pattern,
    unit_of,
)

SAMPLE_ROWS = 200
# A year with a footnote is more likely a column's name.
_MARKED_FIGURE = re.compile(
    f"(?![12][0-9]{{3}}[^0-9.,])(?:{FLAGGED}|{side_pattern('CR')}|{side_pattern('DR')})"
)


class Row:
    """A row's trimmed cells, and the places of each kind."""

    def __init__(self, cells: list[str], line: int, is_comment: bool = False) -> None:
        self.line = line
        # Whether a sign such as # stood before its cells. It may then name the columns, and is never data.
        self.is_comment = is_comment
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
        """Whether it starts as a comment does, or as in "Source: the ledger"."""
        first = self.cells[self.filled[0]] if self.filled else ""
        return self.is_comment or first.startswith(("# ", "//", "```")) or ": " in f"{first} "


def count_marked_figures(rows: list[Row]) -> None:
    """A cell such as "10 min" or "90.50 CR" is a name, unless its column has more like it."""
    by_column = defaultdict(list)
    for row in rows:
        for place in row.words:
            by_column[place].append(row)
    for place, worded in by_column.items():
        lower = [row.cells[place] for row in worded[len(worded) // 3 :]]
        unit = common_unit(lower) if len(worded) > 1 else ""
        if unit or 2 * sum(bool(_MARKED_FIGURE.match(cell[:50])) for cell in lower) > len(lower) > 1:
            for row in worded:
                if _MARKED_FIGURE.match(row.cells[place][:50]) or unit_of(row.cells[place]) == unit != "":
                    row.words.remove(place)
                    row.numbers.add(place)


def numeric_columns(rows: list[Row]) -> set[int]:
    """The columns that have at least as many numbers as words, in the rows that have any number."""
    numbers = Counter(place for row in rows for place in row.numbers)
    words = Counter(place for row in rows if row.numbers for place in row.words)
    return {place for place, count in numbers.items() if count >= words[place]}
