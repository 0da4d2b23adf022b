"""Which columns are features, and why each other one is not."""

import re
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from qlof_core.base.advice import advice
from qlof_core.base.buffers import floats_of, is_text, matches
from qlof_core.base.wording import all_quoted, listed, quoted
from qlof_core.features.numbers import Numbers, is_among, is_number_type, is_surely_text, probe, read_numbers
from qlof_core.features.roles import Roles
from qlof_core.settings.files import Mark
from qlof_core.sources import spellings
from qlof_core.sources.formats.contents import Contents
from qlof_core.sources.refusal import Refusal

# A column is numeric with up to this share of unreadable cells, or a few in a short table.
_UNREADABLE_SHARE = 0.2
_FEW_UNREADABLE = 3
_PADDED = re.compile(r"0[0-9]+")
_TRUTH = "true or false"
_CONSTANT = "constant"
_CODES = "codes with leading zeros"
_INDEX = "a data frame's index"
_SPARSE = "mostly empty"
_MIXED = "numbers mixed with text"
_ADVICE = {
    _SPARSE: "over half the cells are missing. To use it, pass {missing=median} or name it in {columns}",
    _MIXED: "too many cells are no numbers. To use it, correct them or name it in {columns}",
    _CODES: "numbers with leading zeros are taken as codes. Name it with {id}, or in {columns} to use it",
    _INDEX: "it looks like row numbers that a data frame wrote. To use it, name it in {columns}",
}


@dataclass
class Choice:
    features: dict[str, Numbers] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    constants: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def choose_columns(contents: Contents, roles: Roles, missing: str) -> Choice:
    """Parse the columns that are features, and give a reason for leaving out each other one."""
    choice, doubted = Choice(), {}
    for name in contents.cells.column_names:
        if name in (roles.id, roles.label):
            continue
        if name in roles.excluded:
            choice.left_out[name] = "excluded"
        elif roles.required is not None:
            if name in roles.required:
                choice.features[name] = _required(contents, name, roles, missing)
            else:
                choice.left_out[name] = roles.why_not_required
        elif isinstance(found := _numbers_or_kind(contents, name), str):
            choice.left_out[name] = found
        elif reason := _doubt(contents, name, found, missing):
            choice.left_out[name], doubted[name] = reason, found
        else:
            choice.features[name] = found

    # A table with no other feature is scored on the columns that were left out for a weak reason.
    for reason in (_SPARSE, _CODES, _CONSTANT):
        if not choice.features:
            choice.features = {
                name: each for name, each in doubted.items() if choice.left_out[name] == reason
            }
            choice.left_out = {
                name: why for name, why in choice.left_out.items() if name not in choice.features
            }
    if not choice.features:
        raise _no_features(contents, choice.left_out)
    if roles.required is not None:
        choice.features = {name: choice.features[name] for name in roles.required}
    for name, reason in choice.left_out.items():
        if reason == _CONSTANT:
            choice.constants[name] = float(np.nanmax(doubted[name].values))
    for reason, cause_and_fix in _ADVICE.items():
        if names := [name for name, why in choice.left_out.items() if why == reason]:
            choice.warnings.append(f"Left out {all_quoted(names)}: " + advice(cause_and_fix) + ".")
    return choice


def proven_marks(contents: Contents, known: dict[str, Numbers], roles: Roles) -> set[Mark]:
    """The decimal marks that any numeric column proves, be it a feature or not."""
    marks: set[Mark] = set()
    for name in contents.cells.column_names:
        found = known.get(name) or (_numbers_or_kind(contents, name) if name != roles.id else "")
        if isinstance(found, Numbers) and not _has_much_text(found):
            marks.update(found.proofs)
            if contents.separator and pa.types.is_floating(contents.cells[name].type):
                marks.add("point")
    return marks


def numbers_if_any(contents: Contents, name: str) -> Numbers | None:
    """The column as numbers, with true and false as 1 and 0. None if its type cannot hold numbers."""
    column = contents.cells[name]
    if is_text(column) and _is_truth(column):
        true, false = is_among(column, spellings.TRUE_WORDS), is_among(column, spellings.FALSE_WORDS)
        return Numbers(np.where(true | false, true, np.nan))
    if pa.types.is_null(column.type) or pa.types.is_boolean(column.type):
        return Numbers(floats_of(column))
    if is_text(column) or is_number_type(column.type):
        return read_numbers(column, contents.stored_numbers.get(name), contents.decimal)
    return None


def _required(contents: Contents, name: str, roles: Roles, missing: str) -> Numbers:
    numbers = numbers_if_any(contents, name)
    # A column that is merely empty is accepted where a baseline's median can fill it.
    if numbers is None or (np.isnan(numbers.values).all() and (numbers.unreadable or missing != "median")):
        kind = _kind(contents.cells[name]) if numbers is None or numbers.unreadable else "empty"
        raise Refusal(f"has no numbers in column {quoted(name)} ({kind}), " + roles.why_required)
    return numbers


def _numbers_or_kind(contents: Contents, name: str) -> Numbers | str:
    column = contents.cells[name]
    if not is_number_type(column.type) and (not is_text(column) or is_surely_text(column)):
        return _kind(column)
    numbers = read_numbers(column, contents.stored_numbers.get(name), contents.decimal)
    count = np.count_nonzero(~np.isnan(numbers.values))
    if count < numbers.unreadable:
        return _kind(column)
    return numbers if count else "empty"


def _kind(column: pa.ChunkedArray) -> str:
    """What a column holds, if not numbers."""
    kind = column.type
    if column.null_count == len(column):
        return "empty"
    if is_text(column):
        cells = probe(column)
        if 2 * sum(len(cell) < 60 and bool(spellings.DATE.fullmatch(cell)) for cell in cells) > len(cells):
            return "dates or times"
        return _TRUTH if _is_truth(column) else "text"
    if pa.types.is_temporal(kind):
        return "dates or times"
    return _TRUTH if pa.types.is_boolean(kind) else "lists" if pa.types.is_nested(kind) else "binary data"


def _is_truth(column: pa.ChunkedArray) -> bool:
    words = {cell.lower() for cell in probe(column)}
    return bool(words) and words <= spellings.TRUE_WORDS | spellings.FALSE_WORDS


def _has_much_text(numbers: Numbers) -> bool:
    if numbers.unreadable == 0:
        return False
    count = int(np.count_nonzero(~np.isnan(numbers.values)))
    return numbers.unreadable > max(
        _UNREADABLE_SHARE * (count + numbers.unreadable), min(_FEW_UNREADABLE, count - 1)
    )


def _doubt(contents: Contents, name: str, numbers: Numbers, missing: str) -> str | None:
    """Why a column of numbers is better left out."""
    values = numbers.values
    is_finite = np.isfinite(values)
    finite = values if is_finite.all() else values[is_finite]
    if _has_much_text(numbers):
        return _MIXED
    if name in contents.index_columns and (finite % 1 == 0).all() and len(np.unique(finite)) == len(finite):
        return _INDEX
    if len(finite) and finite.min() == finite.max() and not numbers.unreadable and not np.isinf(values).any():
        return _CONSTANT if len(numbers.doubtful) < 2 and len(values) > 1 else None
    if not numbers.proofs and not numbers.doubtful and _is_codes(contents.cells[name]):
        return _CODES
    return _SPARSE if missing == "skip" and 2 * np.isnan(values).sum() > len(values) else None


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


def _no_features(contents: Contents, left_out: dict[str, str]) -> Refusal:
    found = listed((f"{quoted(name)} ({why})" for name, why in left_out.items()), len(left_out), 8)
    fix = "Give a table with a column of numbers."
    if not left_out or "excluded" in left_out.values():
        fix = "Leave a column of numbers out of {id}, {label} and {exclude}."
    elif _MIXED in left_out.values():
        fix = "To use the numbers among the text, name the column in {columns}."
    elif contents.separator and contents.cells.num_columns == 1:
        fix = "If its lines hold several columns, pass {separator}."
    return Refusal(f"has no numeric column to score{': it has ' if found else ''}{found}. " + advice(fix))
