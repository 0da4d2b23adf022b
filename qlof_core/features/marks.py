"""Whether 1,234 and 1.234 are about one or about a thousand."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import pyarrow as pa

from qlof_core.base.advice import advice
from qlof_core.base.wording import quoted
from qlof_core.features.numbers import Numbers
from qlof_core.settings.files import Mark
from qlof_core.sources.formats.contents import Contents
from qlof_core.sources.refusal import Refusal

_OTHER: dict[Mark, Mark] = {"point": "comma", "comma": "point"}


class Marks:
    """Settles cells that have two readings, such as 1.234.

    The first of these that shows a decimal mark decides: the setting, the column's other cells, the other
    columns, the baseline, and what is customary beside the file's separator or currency.
    """

    def __init__(self, contents: Contents, usual: Mark | None, proven: Callable[[], set[Mark]]) -> None:
        self._contents, self._usual, self._find_proven = contents, usual, proven
        self._guess: str | None = None
        self._used: set[Mark] = set()
        self._mixed: list[str] = []

    @cached_property
    def _proven(self) -> set[Mark]:
        return self._find_proven()

    def settle(self, features: dict[str, Numbers]) -> tuple[Mark | None, list[str]]:
        """Correct the doubtful values. Gives the table's decimal mark if it has one, and warnings."""
        # If all numbers have the same two readings, one is 1,000 times the other and the scores are equal.
        is_harmless = any(
            all(_is_all_doubtful(numbers, mark) for numbers in features.values()) for mark in _OTHER
        )
        for name, numbers in features.items():
            column = self._contents.cells[name]
            self._used.update(numbers.proofs)
            if len(numbers.proofs) > 1:
                point, comma = (quoted(column[numbers.proofs[mark]]) for mark in _OTHER)
                self._mixed.append(
                    f"Column {quoted(name)} mixes decimal points ({point}) and decimal commas ({comma}). "
                    "Each cell was read in the one way that fits it."
                )
            if numbers.doubtful:
                mark = self._contents.decimal or self._choose(name, column, numbers, is_harmless)
                self._used.add(mark)
                if (grouped := numbers.doubtful.get(_OTHER[mark])) is not None:
                    numbers.values[grouped] = np.round(numbers.values[grouped] * 1000)
        only = next(iter(self._used)) if len(self._used) == 1 else None
        return only, [*self._mixed[:3], *filter(None, [self._guess])]

    def _choose(self, name: str, column: pa.ChunkedArray, numbers: Numbers, is_harmless: bool) -> Mark:
        if len(numbers.proofs) == 1:
            return next(iter(numbers.proofs))
        held, rows = next(iter(numbers.doubtful.items()))
        cell, value = column[int(rows[0])].as_py(), float(numbers.values[rows[0]])
        readings = {held: f"{value:g}", _OTHER[held]: f"{value * 1000:.0f}"}
        separator = self._contents.separator
        mark: Mark | None = None
        if not numbers.proofs:
            # A comma-separated file rarely has 1.234 for a thousand, so that reading gets a warning.
            is_odd = separator == "," and self._proven == {"comma"} and _is_all_doubtful(numbers, "point")
            if len(self._proven) == 1 and not is_odd:
                return next(iter(self._proven))
            if self._usual and not self._proven:
                return self._usual
            if is_odd:
                mark = "comma"
            elif list(numbers.doubtful) == ["point"] and _is_plainly_point(cell, numbers, separator):
                return "point"
            elif len(numbers.doubtful) == 1:
                mark = _customary(held, cell, separator) or (held if is_harmless else None)
        if mark is None:
            raise Refusal(
                f"has {quoted(cell)} in column {quoted(name)}, and nothing in it shows which decimal mark is "
                + advice("meant. Pass {decimal=point}")
                + f" to read {readings['point']}, "
                + advice("or {decimal=comma}")
                + f" to read {readings['comma']}."
            )
        self._guess = self._guess or (
            f"Numbers such as {quoted(cell)} in column {quoted(name)} were read as {readings[mark]}. "
            f"To read {readings[_OTHER[mark]]}, pass " + advice("{decimal}.", decimal=_OTHER[mark])
        )
        return mark


def _is_all_doubtful(numbers: Numbers, mark: Mark) -> bool:
    return mark in numbers.doubtful and len(numbers.doubtful[mark]) == np.isfinite(numbers.values).sum()


def _is_plainly_point(cell: str, numbers: Numbers, separator: str | None) -> bool:
    """1.234 is what programs write, unless semicolons, a euro sign or a 950 beside it suggest thousands."""
    if separator == ";" or cell.rstrip().endswith("€"):
        return False
    return separator == "," or _is_all_doubtful(numbers, "point") or len(numbers.doubtful["point"]) == 1


def _customary(held: Mark, cell: str, separator: str | None) -> Mark | None:
    if held == "point":
        return None
    if separator == "," or any(sign in cell for sign in "$£¥₹"):
        return "point"
    # Spreadsheets separate with semicolons where the comma is the decimal mark.
    return "comma" if separator == ";" else None
