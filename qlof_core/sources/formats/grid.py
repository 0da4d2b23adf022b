"""From the columns of a sheet or a text file to contents, without what only fills space."""

from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qlof_core.base.arrays import Floats, Mask
from qlof_core.base.buffers import Column, is_text, mask_of, number_array, text_array
from qlof_core.base.wording import counted, quoted
from qlof_core.sources.formats.contents import Contents, index_columns, named_cells, numbers_by_name
from qlof_core.sources.formats.rows import Row
from qlof_core.sources.spellings import SPACES, unit_of

MOST_NOTES = 100
_FIRST_LOOK = 64


def grid_contents(
    header: Sequence[str] | None,
    columns: Sequence[Column],
    warnings: list[str],
    *,
    separator: str | None = None,
    stored_numbers: Sequence[Floats | None] = (),
    places: list[int] | None = None,
) -> Contents:
    """Name the columns, and drop blank columns, empty rows, repeats of the header and closing notes."""
    warnings = list(warnings)
    names = [*(header or ()), *[""] * len(columns)][: len(columns)]
    filled = [place for place, column in enumerate(columns) if names[place] or not is_blank(column)]
    places = filled if places is None else places
    if late := set(filled).difference(places):
        warnings.append(
            f"Left out column {min(late) + 1:,}, which has no name and is empty in the first rows."
        )
    stored = [stored_numbers[place] if stored_numbers else None for place in places]
    is_one_field = len(columns) == 1 and separator is not None
    names, columns = [names[place] for place in places], [columns[place] for place in places]

    if columns and len(columns[0]):
        empty = _rows_where(columns, lambda _, cells: _blank_cells(cells))
        if is_one_field and is_text(columns[0]):
            # A line of "" is how programs write a lone column's missing value.
            empty &= mask_of(pc.binary_length(columns[0]).cast(pa.bool_()))
        repeats = np.zeros_like(empty)
        if header and not all(name.isdigit() or not name for name in names):
            repeats = _rows_where(columns, lambda place, cells: _cells_equal(cells, names[place]))
        notes = _closing_notes(columns, empty) if len(columns) > 1 else {}
        warnings += _dropped(empty[: min(notes, default=None)], repeats)
        if notes:
            warnings.append(skipped_notes(len(notes), ", ".join(filter(None, notes[min(notes)].cells))))
            empty[list(notes)] = True
        if not (kept := ~(empty | repeats)).all():
            chosen = number_array(kept)
            columns = [column.filter(chosen) for column in columns]
            stored = [None if numbers is None else numbers[kept] for numbers in stored]

    cells, renamed = named_cells(names, columns)
    return Contents(
        cells,
        warnings + renamed,
        separator,
        stored_numbers=numbers_by_name(cells, stored),
        index_columns=index_columns(names, cells) if header else (),
    )


def skipped_notes(count: int, first: str) -> str:
    return f"Skipped {counted(count, 'line')} of notes, from {quoted(first)}."


def _closing_notes(columns: Sequence[Column], empty: Mask) -> dict[int, Row]:
    """The last rows, if they hold a few words and no number, and lie below a gap or read as remarks."""
    notes: dict[int, Row] = {}
    unsure: dict[int, Row] = {}
    for at in np.flatnonzero(~empty)[:0:-1][:MOST_NOTES].tolist():
        cells = (column[at].as_py() for column in columns)
        row = Row(["" if cell is None else str(cell) for cell in cells], at)
        if row.numbers or not 0 < len(row.words) <= 2 or any(map(unit_of, row.cells)):
            break
        unsure[at] = row
        if row.is_remark or empty[at - 1]:
            notes |= unsure
    return notes


def is_blank(column: Column) -> bool:
    return bool(_blank_cells(column.slice(0, _FIRST_LOOK)).all() and _blank_cells(column).all())


def _blank_cells(cells: Column) -> Mask:
    if not is_text(cells):
        return mask_of(pc.is_null(cells))
    return ~mask_of(pc.binary_length(pc.utf8_ltrim(cells, SPACES)).cast(pa.bool_()))


def _cells_equal(cells: Column, name: str) -> Mask:
    if not is_text(cells):
        return np.zeros(len(cells), dtype=bool)
    return mask_of(pc.equal(pc.utf8_trim(cells, SPACES), text_array([name])[0].cast(cells.type)))


def _rows_where(columns: Sequence[Column], holds: Callable[[int, Column], Mask]) -> Mask:
    """The rows in which every cell passes. One column is enough to tell for most tables."""
    passing = np.ones(len(columns[0]), dtype=bool)
    for place in sorted(range(len(columns)), key=lambda place: is_text(columns[place])):
        if passing.all():
            passing = holds(place, columns[place])
        elif passing.any():
            passing[passing] = holds(place, columns[place].filter(number_array(passing)))
        else:
            break
    return passing


def _dropped(empty: Mask, repeats: Mask) -> list[str]:
    """Empty rows around the table change no row's number, so they go unmentioned."""
    filled = ~empty
    inside = int(empty[filled.argmax() : len(filled) - filled[::-1].argmax()].sum())
    found = [counted(inside, "empty row")] if inside else []
    if repeats.any():
        found.append(f"{counted(int(repeats.sum()), 'repeat')} of the header")
    return [f"Ignored {' and '.join(found)} among the data. Row numbers leave them out."] if found else []
