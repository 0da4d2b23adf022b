"""Read a column's cells as numbers, however they are written."""

import re
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qlof_core.base.arrays import Floats, Ints, Mask
from qlof_core.base.buffers import Column, floats_of, is_text, mask_of, matches, number_array, text_array
from qlof_core.features.table import Form
from qlof_core.settings.files import Mark
from qlof_core.sources import spellings
from qlof_core.sources.spellings import CURRENCIES, GROUPERS, MINUSES, SPACES

# Text is read in slices, so that its working copies stay small.
_SLICE_ROWS = 1 << 17
_PROBE_ROWS = 500
_FIRST_LOOK = 32
_PLAIN = re.compile(spellings.PLAIN_NUMBER)
_SURE_POINT = re.compile(spellings.SURE_POINT)
_SIDES = ("CR", "DR")
_SIDED = re.compile("|".join(map(spellings.side_pattern, _SIDES)))
_NOTED = re.compile(f"{spellings.FLAGGED}|{_SIDED.pattern}")
# Provisional, estimated, a break in the series, revised, unreliable. No unit is spelled with these alone.
_COMMON_FLAGS = "[pebru]{1,3}|[PER]"
_DIGITS = "0123456789.,+()eE" + MINUSES + GROUPERS
_RESPELLINGS = (
    (r"^(?:na|n/a|nan|nat|null|\\n)$", ""),
    ("^true$", "1"),
    ("^false$", "0"),
    (r"^([-+]?\d+),(\d+(?:e[-+]?\d+)?)$", r"\1.\2"),
    (r"^(\d{4}-\d\d-\d\d)[t ](\d\d:\d\d:\d\d)(?:\.0+|(\.\d*[1-9])0*)?(?:z|\+00(?::?00)?)?$", r"\1 \2\3"),
    (" 00:00:00$", ""),
)


@dataclass
class Numbers:
    """A column as numbers, with what its spelling showed."""

    # NaN where a cell is missing or unreadable. A doubtful cell's mark is read as the decimal mark.
    values: Floats
    # How many cells hold something that is neither a number nor a spelling of "missing".
    unreadable: int = 0
    # The rows of cells such as 1.234 and 1,234, by the mark that they hold.
    doubtful: dict[Mark, Ints] = field(default_factory=dict)
    # A row that proves each decimal mark.
    proofs: dict[Mark, int] = field(default_factory=dict)
    # Currency and percent signs, and "" for bare numbers.
    signs: set[str] = field(default_factory=set)
    # The word beside most numbers, such as "kg".
    unit: str = ""
    # A cell that has a flag beside its figure, such as "51.3 p".
    flagged: str = ""
    # The rows that are marked "CR" and "DR", and which of the two was read as negative.
    sides: dict[str, list[Ints]] = field(default_factory=dict)
    negative_word: str = ""


def is_number_type(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind))


def read_numbers(
    column: pa.ChunkedArray,
    stored: Floats | None,
    given: Mark | None,
    usual: Form | None = None,
    is_chunk: bool = False,
) -> Numbers:
    """For a column of numbers or text. `stored` cells need no reading, and `given` is the user's mark.

    `usual` is the baseline's form of the column. A chunk of a long table takes its unit from that alone.
    """
    usual = usual or Form()
    if pa.types.is_decimal(column.type):
        # Arrow's direct cast may miss the nearest float.
        return Numbers(floats_of(column.cast(pa.string())))
    if not is_text(column):
        return Numbers(floats_of(column))
    if stored is not None:
        unread = np.isnan(stored)
        column = pc.if_else(number_array(unread), column, pa.nulls(len(column), column.type))
    numbers, unit = Numbers(np.empty(len(column))), usual.unit if is_chunk else None
    for start in range(0, len(column), _SLICE_ROWS):
        texts = column.slice(start, _SLICE_ROWS)
        if not _read_plain(texts, start, given, numbers):
            numbers.unit = unit = (_unit(column) or usual.unit) if unit is None else unit
            _read_written(texts, start, unit, numbers)
    if stored is not None:
        numbers.values = np.where(unread, numbers.values, stored)
    _apply_sides(numbers, usual.negative_word)
    return numbers


def probe(column: pa.ChunkedArray) -> list[str]:
    """Some trimmed cells from all over a text column, without the missing ones."""
    if len(column) <= _PROBE_ROWS:
        cells = column.to_pylist()
    else:
        # Runs of rows, since single rows at even steps could all fall on one phase of a pattern.
        starts = np.linspace(0, len(column) - 10, _PROBE_ROWS // 10, dtype=int).tolist()
        cells = [cell for start in starts for cell in column.slice(start, 10).to_pylist()]
    trimmed = (cell.strip(SPACES) for cell in cells if cell)
    return [cell for cell in trimmed if cell.lower() not in spellings.MISSING]


def is_surely_text(column: pa.ChunkedArray) -> bool:
    """Whether a glance shows that reading all of the column is needless."""
    opening = [cell for cell in column.slice(0, 4).to_pylist() if cell]
    if any(map(spellings.is_number, opening)):
        return False
    cells = probe(column)
    is_known = len(cells) >= 20 or 0 < len(cells) == len(column)
    if not is_known or spellings.common_unit(cells):
        return False
    return 10 * sum(bool(spellings.is_number(cell) or _NOTED.search(cell)) for cell in cells) < len(cells)


def _unit(column: pa.ChunkedArray) -> str:
    cells = [_SIDED.sub(lambda found: found[found.lastindex or 0], cell) for cell in probe(column)]
    unit = spellings.common_unit(cells)
    is_flag = re.fullmatch(_COMMON_FLAGS, unit) and any(cell.endswith(f" {unit}") for cell in cells)
    return "" if is_flag else unit


def _apply_sides(numbers: Numbers, usual: str) -> None:
    """A debit is positive and a credit negative, but a word that stands beside bare amounts is negative."""
    numbers.negative_word = usual
    if not numbers.sides:
        return
    rows = {word: np.concatenate(parts) for word, parts in numbers.sides.items()}
    if not usual:
        has_bare = np.isfinite(numbers.values).sum() > sum(map(len, rows.values()))
        only_credits, only_debits = set(rows) == {"CR"}, set(rows) == {"DR"}
        numbers.negative_word = "DR" if (only_debits if has_bare else only_credits) else "CR"
    if numbers.negative_word in rows:
        numbers.values[rows[numbers.negative_word]] *= -1


def _without_notes(texts: pa.Array, start: int, unit: str, numbers: Numbers) -> pa.Array | None:
    """The cells without CR, DR and flags, which are noted in `numbers`. None if they have none."""
    bare = texts
    for word in _SIDES:
        pattern = spellings.side_pattern(word)
        if (marked := matches(bare, pattern)).any():
            numbers.sides.setdefault(word, []).append(start + np.flatnonzero(marked))
            bare = pc.replace_substring_regex(bare, pattern, r"\1\2")
    # Beside a real unit, another letter is another unit.
    if not unit and (marked := matches(bare, spellings.FLAGGED)).any():
        numbers.flagged = numbers.flagged or texts[int(marked.argmax())].as_py()
        bare = pc.replace_substring_regex(bare, spellings.FLAGGED, r"\1\2")
    return None if bare is texts else bare


def _read_plain(texts: Column, start: int, given: Mark | None, numbers: Numbers) -> bool:
    """The fast path, for bare numbers whose first cells leave no doubt about the decimal mark."""
    opening = [cell or "" for cell in texts.slice(0, _FIRST_LOOK).to_pylist()]
    mark: Mark = "comma" if any("," in cell for cell in opening) else "point"
    opening = [cell.replace(",", ".") for cell in opening]
    # A cast that fails is slow, so the first cells go first.
    if not all(_PLAIN.match(cell) for cell in opening if cell):
        return False
    proof = next((at for at, cell in enumerate(opening) if _SURE_POINT.search(cell)), None)
    is_proven = proof is not None and given in (None, mark)
    if not (is_proven and mark == "point") and _holds(texts, ".").any():
        return False
    try:
        values = floats_of(pc.replace_substring(texts, ",", ".") if is_proven and mark == "comma" else texts)
    except pa.ArrowInvalid:
        return False
    if proof is not None:
        numbers.proofs.setdefault(mark, start + proof)
    numbers.values[start : start + len(values)] = values
    numbers.signs.add("")
    return True


def _read_written(texts: pa.ChunkedArray, start: int, unit: str, numbers: Numbers) -> None:
    written = _narrowed(pc.utf8_trim(texts.combine_chunks(), SPACES))
    texts = _without_unit(written, unit)
    values = numbers.values[start : start + len(texts)]
    values[:] = np.nan
    by_point, by_comma = matches(texts, spellings.POINT_NUMBER), matches(texts, spellings.COMMA_NUMBER)
    others = texts.filter(number_array(~(by_point | by_comma)))
    if matches(others, "[0-9]").any() and (bare := _without_notes(written, start, unit, numbers)) is not None:
        texts = _without_unit(bare, unit)
        by_point, by_comma = matches(texts, spellings.POINT_NUMBER), matches(texts, spellings.COMMA_NUMBER)
    either = by_point & by_comma
    doubtful: dict[Mark, Mask] = {"point": either, "comma": either}
    if either.any():
        doubtful = {"point": either & _holds(texts, "."), "comma": either & _holds(texts, ",")}
    sure: dict[Mark, Mask] = {"point": by_point & ~by_comma, "comma": by_comma & ~by_point}
    for mark in sure:
        if sure[mark].any():
            numbers.proofs.setdefault(mark, start + int(sure[mark].argmax()))
        if doubtful[mark].any():
            earlier = numbers.doubtful.get(mark, np.empty(0, dtype=np.int64))
            numbers.doubtful[mark] = np.concatenate([earlier, start + np.flatnonzero(doubtful[mark])])

    with_comma = sure["comma"] | doubtful["comma"]
    for rows, decimal, thousands in ((by_point & ~with_comma, ".", ","), (with_comma, ",", ".")):
        if rows.any():
            values[rows] = _convert(texts.filter(number_array(rows)), decimal, thousands, numbers.signs)
    if (words := ~(by_point | by_comma)).any():
        values[words], unreadable = _read_words(texts.filter(number_array(words)))
        numbers.unreadable += unreadable


def _holds(texts: Column, part: str) -> Mask:
    return mask_of(pc.match_substring(texts, part))


def _narrowed(texts: pa.Array) -> pa.Array:
    if not mask_of(pc.string_is_ascii(texts)).all() and matches(texts, "[\uff01-\uff19]").any():
        for wide, narrow in spellings.FULL_WIDTH.items():
            texts = pc.replace_substring(texts, wide, narrow)
    return texts


def _without_unit(texts: pa.Array, unit: str) -> pa.Array:
    if not unit:
        return texts
    word = unit.replace("$", r"\$").replace(".", r"\.")
    # The other signs stay, so that "5 mm" among metres remains unreadable.
    bare = pc.replace_substring_regex(
        texts, rf"^([-(]?){word}|([0-9](?:[.,][{MINUSES}]+)?\pZ?){word}$", r"\1\2", max_replacements=1
    )
    return pc.utf8_trim(bare, SPACES)


def _convert(texts: pa.Array, decimal: str, thousands: str, signs: set[str]) -> Floats:
    """For cells that are known to be numbers with these marks."""
    signs.update(pc.unique(pc.utf8_slice_codeunits(pc.utf8_trim(texts, _DIGITS), 0, 1)).to_pylist())
    digits = pc.utf8_trim(texts, f"{CURRENCIES}{MINUSES}{SPACES}%+()")
    # One look at the bytes spares a pass over the cells for each mark that is not there.
    present = digits.buffers()[2].to_pybytes()
    for mark in thousands + GROUPERS:
        if mark.encode() in present:
            digits = pc.replace_substring(digits, mark, "")
    if decimal != ".":
        digits = pc.replace_substring(digits, decimal, ".")
    values = floats_of(digits)
    return np.where(matches(texts, spellings.NEGATIVE), -values, values)


def _read_words(texts: pa.Array) -> tuple[Floats, int]:
    """The values of cells without a number's digits, and how many are unreadable."""
    values = np.full(len(texts), np.nan)
    values[matches(texts, spellings.ACCOUNTING_ZERO)] = 0
    if (infinite := matches(texts, spellings.INFINITE)).any():
        values[infinite] = np.where(matches(texts, spellings.NEGATIVE), -np.inf, np.inf)[infinite]
    return values, int(np.count_nonzero(np.isnan(values) & ~is_missing(texts)))


def plain_spelling(texts: pa.Array) -> pa.Array:
    """Trimmed cells in one spelling, whichever format held them, so that a hash of them is the same.

    A gap becomes "", true and false 1 and 0, a decimal comma a point, and a time stamp loses its idle zeros.
    """
    texts = pc.utf8_lower(texts)
    # Most columns have no such cell, and looking is faster than replacing.
    if matches(texts, "|".join(pattern for pattern, _ in _RESPELLINGS)).any():
        for pattern, plain in _RESPELLINGS:
            texts = pc.replace_substring_regex(texts, pattern, plain)
    return texts


def is_missing(texts: Column) -> Mask:
    return mask_of(pc.is_null(texts)) | is_among(texts, spellings.MISSING)


def is_among(texts: Column, words: frozenset[str]) -> Mask:
    """Whatever the letter case and the spaces around."""
    return mask_of(pc.is_in(pc.utf8_lower(pc.utf8_trim(texts, SPACES)), _as_array(words).cast(texts.type)))


@cache
def _as_array(words: frozenset[str]) -> pa.Array:
    return text_array(sorted(words))
