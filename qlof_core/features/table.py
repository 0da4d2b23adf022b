"""A user's table with its columns parsed."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
import pyarrow as pa

from qlof_core.base.arrays import Floats, Ints, Mask, offsets_of
from qlof_core.settings.files import Mark
from qlof_core.settings.reading import DateOrder

# A "date" has no time of day, a "time" has no day, and a "stamp" has both.
Kind = Literal["number", "list", "category", "date", "time", "stamp"]
TIME_KINDS: tuple[Kind, ...] = ("date", "time", "stamp")
EMPTY = "(empty)"
GroupLabel = tuple[str, ...]


@dataclass(frozen=True)
class Form:
    """What a feature column holds, and the decisions that were made in reading it."""

    kind: Kind = "number"
    # How many numbers a cell holds. Only a list has more than one.
    width: int = 1
    # The word beside the numbers, such as "kg".
    unit: str = ""
    # Which of "CR" and "DR" marks a negative amount.
    negative_word: str = ""
    date_order: DateOrder | None = None
    # Whether it came in single precision with all digits in use, so that it stands for no decimal figures.
    is_raw_float32: bool = False


@dataclass(frozen=True)
class Drawn:
    """Says that some cells are a random sample: the rows with these numbers, of a table with `of` rows."""

    rows: Ints
    of: int


@dataclass(frozen=True)
class Verdict:
    """What a feature seems to be, if not a measurement."""

    kind: Literal["id", "time", "label"]
    # In words, such as "a row number".
    likeness: str
    # False if a measurement could well look the same, as a sorted column of prices does.
    is_sure: bool = True


@dataclass(frozen=True)
class Groups:
    """The groups of a table's kept rows, in the order of their labels."""

    columns: tuple[str, ...]
    # One text for each of `columns`. An empty cell is "".
    labels: list[GroupLabel]
    of_row: Ints
    # For a group that has any: the features that a scan of it alone would leave out, by position.
    unused: dict[GroupLabel, tuple[int, ...]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.labels)

    def rows(self, group: int) -> Ints:
        """The group's kept rows, rising. There are none if all of its rows were skipped."""
        order, offsets = self._by_group
        return order[offsets[group] : offsets[group + 1]]

    def name(self, group: int) -> str:
        return ", ".join(text or EMPTY for text in self.labels[group])

    @cached_property
    def _by_group(self) -> tuple[Ints, Ints]:
        sizes = np.bincount(self.of_row, minlength=len(self))
        return np.argsort(self.of_row, kind="stable"), offsets_of(sizes)


@dataclass(frozen=True)
class Table:
    """Parsed columns, which an `Encoder` turns into the matrix that is scored."""

    # How messages and reports name the file.
    name: str
    # Every data row and column as the file has them, under unique column names.
    cells: pa.Table
    # The user's columns that count.
    features: tuple[str, ...]
    # One line per kept row, in the file's own units, with NaN in a gap. A feature takes one slot of a line,
    # and a list one for each of its numbers. A category is an index into its `levels`, and a date is the
    # seconds since 1970 on the clock that the file uses.
    values: Floats
    # The rising numbers (from 0) of the rows of `cells` that `values` holds. The others were skipped.
    kept: Ints
    # Names in `cells`.
    id_column: str | None
    label_column: str | None
    # Per kept row: whether the label marks an outlier, and whether it has a label at all.
    labels: Mask | None
    labelled: Mask | None
    # Why each other column is no feature.
    left_out: dict[str, str]
    warnings: tuple[str, ...]
    # The value of each column that was left out as constant. New rows may depart from it.
    constants: dict[str, float] = field(default_factory=dict)
    # The decimal mark, if the file shows one. It settles doubtful numbers in new rows.
    decimal: Mark | None = None
    # One for each feature. By default all are plain numbers.
    forms: tuple[Form, ...] = ()
    # The sorted values of each category column, by the feature's position.
    levels: dict[int, list[str]] = field(default_factory=dict)
    groups: Groups | None = None
    # The features that seem to measure nothing.
    suspects: dict[str, Verdict] = field(default_factory=dict)
    # What messages call it when other rows are scored against it.
    role: str = "the baseline"

    def __post_init__(self) -> None:
        object.__setattr__(self, "forms", self.forms or (Form(),) * len(self.features))

    @cached_property
    def starts(self) -> Ints:
        """Feature j has the slots `starts[j]:starts[j + 1]` of `values`."""
        return offsets_of(np.array([form.width for form in self.forms]))

    def filled(self, rows: Ints) -> Mask:
        """Of shape (rows, features): the cells of these kept rows that are gaps, which qlof fills in."""
        return np.logical_or.reduceat(np.isnan(self.values[rows]), self.starts[:-1], axis=1)
