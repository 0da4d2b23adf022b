"""Why a column that holds figures is better left out, and what the user is told about it."""

import re

import numpy as np
import pyarrow as pa

from qlof_core.base.arrays import Floats, Ints
from qlof_core.base.buffers import is_text, matches
from qlof_core.features.numbers import Numbers, probe
from qlof_core.features.suspects import names_a_reference, words_of
from qlof_core.sources import spellings
from qlof_core.sources.formats.contents import Contents

CONSTANT = "constant"
CODES = "codes with leading zeros"
INDEX = "a data frame's index"
SPARSE = "mostly empty"
MIXED = "numbers mixed with text"
REFERENCES = "reference numbers"
ADDRESSES = "street addresses"
NUMBER_LISTS = "lists of numbers"
DURATIONS = "durations"
ELAPSED = "elapsed times"
OPEN_DATES = "dates with two readings"
NOMINAL = "declared as categories"
CLASSES = "the file's classes"
# The cause and the fix, as templates for `advice`.
WARNINGS = {
    SPARSE: "over half the cells are missing. To use it, pass {missing=median} or name it in {columns}",
    MIXED: "too many cells are no numbers. To use it, correct them or name it in {columns}",
    CODES: "numbers with leading zeros are taken as codes. Name it with {id}, or in {columns} to use it",
    INDEX: "it looks like row numbers that a data frame wrote. To use it, name it in {columns}",
    REFERENCES: "it holds reference numbers, some with letters. Name it with {id}, or in {columns} to use it",
    ADDRESSES: "it holds street addresses. To use the house numbers, name it in {columns}",
    NUMBER_LISTS: "it holds lists of numbers. To use them, name it in {columns}",
    DURATIONS: "it holds durations. To count them in seconds, name it in {columns}",
    ELAPSED: "it holds lengths of time, such as 45:12. To use them, write them as plain numbers",
    OPEN_DATES: "its dates may start with the day or the month. Pass {date_order=dmy} or {date_order=mdy}",
    NOMINAL: "the file declares it as categories. To use it, name it in {categories}",
    CLASSES: "the file marks it as the classes. If it marks known outliers, name it with {label}",
}
# These reasons are listed under a plainer name.
LISTED_AS = {ADDRESSES: "text", NUMBER_LISTS: "lists", ELAPSED: "dates or times"}

# A column is numeric with up to this share of unreadable cells, or a few in a short table.
_UNREADABLE_SHARE = 0.2
_FEW_UNREADABLE = 3
_FEW_WORDS = 3
_PADDED = re.compile(r"0[0-9]+")
_LETTERED_CODE = r"^\s*(?:[A-Za-z]{1,4}[-/ ]?[0-9]+|[0-9]+[-/]?[A-Za-z]{1,2})\s*$"
_NEAR_NUMBER = re.compile(
    # Such as <0.5, ~12, 5k or 3 lb.
    r"(?:[<>≤≥~≈]=? ?)?[-+$€£]?[.,]?\d+(?:[.,]\d{3})*(?:[.,]\d+)? ?"
    r"(?!st|nd|rd|th)(?:[a-zµ%/+*]{0,4}|[KM]|°[CF])"
    # A fraction with a little around it, as in ca. 1.5 or 1.5 ± 0.3. Not a code such as E11.9, or 1.2.3.
    r"|(?:\D{0,4}[^\w.-])?\d+[.,]\d+(?![-.,/]?\d).{1,12}"
    r"|\D{0,4}[^\w.-]\d+[.,]\d+"
    # Whole numbers in two units, or beside a sign: 2h 30m, 5'11", 1 1/2, 12 ± 3, ="12" and Rp 500.
    r"""|\d+ ?[a-z']{1,3} ?\d+ ?[a-z"]{1,3}|\d+ \d/\d+|\d+ ?± ?\d+|(?:'|="?|Rp ?|R )\d+"?"""
)
_BEYOND_THE_CLOCK = re.compile(r"(?:2[5-9]|[3-9]\d|\d{3,})(?::[0-5]\d){1,2}(?:\.\d+)?")
_STREET = re.compile(
    r"(?i).*(?:street|road|avenue|way|lane|drive|boulevard|place|square|court|stra(?:ss|ß)e|str\.|gasse|weg"
    r"|platz|allee|gade|vej|gatan|vägen|straat|laan)|(?:ave|rd|blvd)\.?"
)
_ADDRESS_WORDS = {"address", "addr", "street", "adresse", "anschrift", "strasse"}


def doubt_of(contents: Contents, name: str, numbers: Numbers, missing: str, is_sample: bool) -> str | None:
    """The reason to leave out a column of numbers, apart from its gaps."""
    column, values = contents.cells[name], numbers.values
    is_finite = np.isfinite(values)
    finite = values if is_finite.all() else values[is_finite]
    if numbers.unit and (_STREET.fullmatch(numbers.unit) or _ADDRESS_WORDS.intersection(words_of(name)[-2:])):
        return ADDRESSES
    if has_much_text(numbers):
        return MIXED
    if numbers.unreadable and names_a_reference(name, finite) and matches(column, _LETTERED_CODE).any():
        return REFERENCES
    if name in contents.row_names or (name in contents.index_columns and _is_index(finite, is_sample)):
        return INDEX
    if len(finite) and finite.min() == finite.max() and not numbers.unreadable and not np.isinf(values).any():
        differs_from_gaps = missing == "zero" and finite[0] != 0 and len(finite) < len(values)
        return CONSTANT if len(numbers.doubtful) < 2 and len(values) > 1 and not differs_from_gaps else None
    return CODES if not numbers.proofs and not numbers.doubtful and _is_codes(column) else None


def is_sparse(values: Floats, group_of_row: Ints | None = None) -> bool:
    """Whether over half of the cells are missing, in every group if there are groups."""
    is_gap = np.isnan(values)
    if group_of_row is None or not is_gap.any():
        return bool(2 * np.count_nonzero(is_gap) > len(values))
    return bool((2 * np.bincount(group_of_row, is_gap) > np.bincount(group_of_row)).all())


def has_much_text(numbers: Numbers) -> bool:
    if numbers.unreadable == 0:
        return False
    count = int(np.count_nonzero(~np.isnan(numbers.values)))
    return numbers.unreadable > max(
        _UNREADABLE_SHARE * (count + numbers.unreadable), min(_FEW_UNREADABLE, count - 1)
    )


def holds_figures(column: pa.ChunkedArray) -> bool:
    """Whether a column of mostly text has measurements too, beside cells such as <0.5 or "not found"."""
    cells = probe(column)
    words = [cell for cell in cells if not (spellings.is_number(cell) or _NEAR_NUMBER.fullmatch(cell))]
    figures = len(cells) - len(words)
    return figures > 0 and (10 * figures >= len(cells) or len(set(words)) <= _FEW_WORDS)


def holds_elapsed_times(column: pa.ChunkedArray) -> bool:
    """Whether too many cells of a column of times are ones that no clock shows."""
    cells = probe(column) if is_text(column) else []
    return sum(bool(_BEYOND_THE_CLOCK.fullmatch(cell)) for cell in cells) > _UNREADABLE_SHARE * len(cells)


def _is_index(values: Floats, is_sample: bool) -> bool:
    """Distinct whole numbers, or those of joined frames, which count up from the start again."""
    if (values % 1).any():
        return False
    distinct = len(np.unique(values))
    # A small sample of joined frames meets few numbers twice.
    if distinct >= (0.9 if is_sample else 1) * len(values):
        return True
    mostly_rises = 3 * np.count_nonzero(np.diff(values) > 0) >= 2 * (len(values) - 1)
    # Shuffled, each number still occurs once for each frame, and the frames are few.
    is_count = values.max() < distinct + 1 and distinct**2 >= 2 * len(values)
    return bool(values.min() in (0, 1) and (mostly_rises or is_count))


def _is_codes(column: pa.ChunkedArray) -> bool:
    """Whether zeros pad whole numbers to one length, as in 007 or a postal code."""
    if not is_text(column):
        return False
    padded = int(matches(column, r"^\s*0[0-9]+\s*$").sum())
    if not padded:
        return False
    cells = [cell for cell in probe(column) if cell.isdigit()]
    lengths = {len(cell) for cell in cells}
    if matches(column, r"^\s*[-+][0-9]").any() or not lengths:
        return False
    padded_length = min((len(cell) for cell in cells if _PADDED.fullmatch(cell)), default=min(lengths))
    return padded_length <= min(lengths) and (padded > 1 or (len(lengths) == 1 and padded_length > 2))
