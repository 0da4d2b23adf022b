"""Parse one column as the kind of feature that it was declared or found to be."""

from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from qlof_core.base.arrays import Floats
from qlof_core.base.buffers import floats_of, is_text
from qlof_core.features.categories import Categories, read_categories
from qlof_core.features.copies import RoundingMerger
from qlof_core.features.dates import TICKS_PER_SECOND, Times, read_times
from qlof_core.features.lists import holds_number_lists, read_lists
from qlof_core.features.numbers import Numbers, is_among, is_number_type, probe, read_numbers
from qlof_core.features.table import TIME_KINDS, Drawn, Form
from qlof_core.model.rounding import restore_decimals
from qlof_core.settings.reading import TableOptions
from qlof_core.sources import spellings
from qlof_core.sources.formats.contents import Contents
from qlof_core.sources.refusal import Refusal

TEXT = "text"
TRUTH = "true or false"
TIMES = "dates or times"
LISTS = "lists"
BLANK = "empty"


@dataclass(frozen=True)
class Parsed:
    form: Form
    # For every row of the file, as in `Table.values`, except that an infinite number is still there.
    values: Floats
    # For a column of numbers: what their spelling showed.
    numbers: Numbers | None = None
    levels: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Parser:
    """Parses the columns of one input."""

    contents: Contents
    options: TableOptions
    # Makes values equal that differ only by rounding. New rows need none: they are not compared together.
    merger: RoundingMerger | None = None
    # Set for a chunk of a long table, from which nothing may be decided: the number of its first row.
    first_row: int | None = None
    # Set for a sample of a long table.
    drawn: Drawn | None = None

    def row_number(self, row: int) -> int:
        """The number that a row of the cells has in the whole table."""
        return int(self.drawn.rows[row]) if self.drawn else (self.first_row or 0) + row

    def parse(self, name: str, form: Form, is_baselines: bool = False) -> Parsed | None:
        """The column in this form, or None if its type cannot hold that. A baseline's form is binding."""
        column = self.contents.cells[name]
        if form.kind == "category":
            return self.categories(read_categories(column, name))
        if form.kind in TIME_KINDS:
            times = read_times(column, name, self.options.date_order or form.date_order)
            if times.doubt:
                raise Refusal(times.doubt)
            if not is_baselines:
                return self.times(times)
            fits = times.has_days or form.kind == "time"
            return Parsed(form, times.seconds if fits else np.full(len(column), np.nan))
        if form.kind == "list" or (not is_baselines and holds_number_lists(column)):
            values = read_lists(column, name, form.width if is_baselines else None, self.row_number)
            form = replace(form, kind="list", width=values.shape[1])
            return Parsed(*_as_figures(form, values, getattr(column.type, "value_type", None)))
        return self.numbers(name, form)

    def numbers(self, name: str, usual: Form | None = None, words_count: bool = True) -> Parsed | None:
        """If `words_count`, true and false are 1 and 0. `usual` is the baseline's form of the column."""
        column, usual = self.contents.cells[name], usual or Form()
        if words_count and is_text(column) and is_truth(column):
            true, false = is_among(column, spellings.TRUE_WORDS), is_among(column, spellings.FALSE_WORDS)
            numbers = Numbers(np.where(true | false, true, np.nan))
        elif pa.types.is_null(column.type) or pa.types.is_boolean(column.type):
            numbers = Numbers(floats_of(column))
        elif pa.types.is_duration(column.type):
            numbers = Numbers(floats_of(column.cast(pa.int64())) / TICKS_PER_SECOND[column.type.unit])
        elif is_text(column) or is_number_type(column.type):
            stored = self.contents.stored_numbers.get(name)
            numbers = read_numbers(column, stored, self.contents.decimal, usual, self.first_row is not None)
        else:
            return None
        usual, figures = _as_figures(usual, numbers.values[:, None], column.type)
        numbers.values = figures[:, 0]
        if self.merger and not pa.types.is_integer(column.type):
            numbers.values = self.merger.merged(numbers.values)
        form = replace(usual, unit=numbers.unit, negative_word=numbers.negative_word)
        return Parsed(form, numbers.values, numbers)

    def categories(self, categories: Categories) -> Parsed:
        """An empty cell is a value of its own, unless the nearest rows can say what belongs there."""
        values = categories.codes.astype(float)
        if self.options.missing == "nearest" and categories.levels[0] == "":
            values[categories.codes == 0] = np.nan
        return Parsed(Form("category"), values, levels=categories.levels)

    def times(self, times: Times) -> Parsed:
        return Parsed(Form(times.kind, date_order=times.order), times.seconds)


def _as_figures(form: Form, values: Floats, kind: pa.DataType | None) -> tuple[Form, Floats]:
    """Single-precision values, of shape (rows, slots), as the decimal figures that they may stand for."""
    if kind != pa.float32() or form.is_raw_float32:
        return form, values
    figures = restore_decimals(values, np.ones(values.shape[1], dtype=bool))
    return replace(form, is_raw_float32=figures is values), figures


def kind_of(column: pa.ChunkedArray) -> str:
    """What a column holds, if not numbers."""
    kind = column.type
    if column.null_count == len(column):
        return BLANK
    if is_text(column):
        cells = probe(column)
        if 2 * sum(len(cell) < 60 and bool(spellings.DATE.fullmatch(cell)) for cell in cells) > len(cells):
            return TIMES
        return TRUTH if is_truth(column) else LISTS if holds_number_lists(column) else TEXT
    if pa.types.is_temporal(kind):
        return TIMES
    if is_number_type(kind):
        return "numbers"
    return TRUTH if pa.types.is_boolean(kind) else LISTS if pa.types.is_nested(kind) else "binary data"


def is_truth(column: pa.ChunkedArray) -> bool:
    words = {cell.lower() for cell in probe(column)}
    return bool(words) and words <= spellings.TRUE_WORDS | spellings.FALSE_WORDS
