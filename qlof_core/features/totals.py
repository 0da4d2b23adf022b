"""A row of totals above or below the data."""

import re
from itertools import islice

import numpy as np
import pyarrow as pa

from qlof_core.base.arrays import Floats, Mask
from qlof_core.base.buffers import is_text, matches
from qlof_core.base.wording import counted, quoted
from qlof_core.features.gaps import RowNames
from qlof_core.sources.spellings import SPACES

_TOTAL = re.compile(
    r"(?:(?:grand|sub|overall)[- ]?)?(?:totals?|sum)(?: of all| all| général| general| geral)?:?"
    r"|summe|gesamt(?:summe|ergebnis)?|insgesamt|ergebnis|totale|totaal|totalt|somme|suma|summa|razem"
    r"|итого|всего|合计|合計|总计|総計|합계",
    re.IGNORECASE,
)
_MEAN = re.compile(r"(?:average|avg|mean|mittelwert|durchschnitt|moyenne|promedio):?", re.IGNORECASE)
_SUBTOTAL = r"(?i)^\s*(?:sub[- ]?total|zwischensumme|sous-total)\b"
# Labels are looked for in the first few columns of text.
_LABEL_COLUMNS = 8
_LAST_ROWS = 4
_FEWEST_ROWS = 3
# Totals of rounded figures are a little off. Without a label, only a close match counts.
_LABELLED_TOLERANCE = 5e-3
_UNLABELLED_TOLERANCE = 1e-4


def find_totals(features: dict[str, Floats], names: RowNames) -> tuple[Mask, list[str]]:
    """The rows to score, and warnings. A row is skipped only if it is called a total and adds up as one."""
    count = names.cells.num_rows
    wanted, warnings = np.ones(count, dtype=bool), []
    if count <= _FEWEST_ROWS:
        return wanted, []
    edge = [0, *range(max(count - _LAST_ROWS, _FEWEST_ROWS), count)]
    labels = _labels(names, edge)
    data = wanted.copy()
    data[list(labels)] = False
    for row in edge:
        label = labels.get(row)
        if label is None and 0 < row < count - 1:
            continue
        others = data.copy()
        others[row] = False
        matching, filled = _matching_columns(features, row, others, label)
        if label and matching:
            wanted[row] = False
            warnings.append(f"Skipped row {row} as a totals row: it is called {quoted(label)} and adds up.")
        elif label and _TOTAL.fullmatch(label):
            warnings.append(
                f"Row {row} is called {quoted(label)}, but is not the sum of the others. "
                "If it is a totals row, remove it from the file."
            )
        elif not label and 2 * matching >= filled and (matching > 1 or (matching and count > 8)):
            warnings.append(
                f"The sum of all other rows equals {names.row(row)}. "
                "If it is a totals row, remove it from the file: it will score as an anomaly."
            )
    return wanted, warnings + _subtotals(names, wanted)


def _label_columns(names: RowNames) -> list[pa.ChunkedArray]:
    return list(islice(filter(is_text, names.cells.columns), _LABEL_COLUMNS))


def _subtotals(names: RowNames, wanted: Mask) -> list[str]:
    for column in _label_columns(names):
        if (found := matches(column, _SUBTOTAL) & wanted).any():
            return [
                f"The table has {counted(int(found.sum()), 'row')} of subtotals, from row {found.argmax()}. "
                "Remove each totals row from the file, or it will score as an anomaly."
            ]
    return []


def _labels(names: RowNames, edge: list[int]) -> dict[int, str]:
    labels: dict[int, str] = {}
    first = max(names.cells.num_rows - _LAST_ROWS, 0)
    for column in _label_columns(names):
        cells = dict(enumerate(column.slice(first).to_pylist(), start=first)) | {0: column[0].as_py()}
        for row in edge:
            cell = (cells[row] or "").strip(SPACES)
            # A word that other rows have too is a category, such as a rating of "average".
            if _TOTAL.fullmatch(cell) or _MEAN.fullmatch(cell):
                opening = column.slice(0, 200).to_pylist()
                if sum(other == cells[row] for at, other in enumerate(opening) if at != row) == 0:
                    labels.setdefault(row, cell)
    return labels


def _matching_columns(
    features: dict[str, Floats], row: int, others: Mask, label: str | None
) -> tuple[int, int]:
    """In how many columns the row sums up the others, and in how many it has a number."""
    matching = filled = 0
    is_mean = bool(label and _MEAN.fullmatch(label))
    for values in features.values():
        if not np.isfinite(own := values[row]):
            continue
        filled += 1
        rest = others & np.isfinite(values)
        with np.errstate(over="ignore", invalid="ignore"):
            summary = values.sum(where=rest) / (max(rest.sum(), 1) if is_mean else 1)
            is_close = abs(summary - own) <= abs(own) * (
                _LABELLED_TOLERANCE if label else _UNLABELLED_TOLERANCE
            )
        matching += bool(own and is_close and (label or np.count_nonzero(values[rest]) >= _FEWEST_ROWS))
    return (matching if not is_mean or matching == filled else 0), filled
