"""Rows that sum up other rows: totals, subtotals and footers of statistics."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from qlof_core.base.arrays import Floats, Mask
from qlof_core.base.buffers import is_text, matches, number_array
from qlof_core.base.wording import counted, listed, quoted
from qlof_core.features.gaps import RowNames
from qlof_core.features.numbers import Numbers
from qlof_core.features.sums import grand_totals, subtotals
from qlof_core.sources.spellings import MISSING, SPACES, is_number

# For each statistic: what its row is called, and the values that such a row may hold.
_STATISTICS: dict[str, tuple[str, Callable[[Floats], list[float]]]] = {
    "sum": (
        r"(?:(?:grand|sub|sous|overall)[- ]?)?(?:totals?|sum)(?: of all| all| général| general| geral)?"
        r"|(?:gesamt|zwischen)?summe|gesamt|(?:gesamt|teil)?ergebnis|insgesamt|(?:sub)?totale|(?:sub)?totaal"
        r"|totaux|totalt|i alt|somme|suma|summa|razem|ogółem|celkem|yhteensä|összesen|toplam|Σ|итого|всего"
        r"|合计|合計|总计|総計|小计|小計|합계",
        lambda values: [values.sum()],
    ),
    "mean": ("average|avg|mean|mittelwert|durchschnitt|moyenne|promedio", lambda values: [values.mean()]),
    "median": ("median|50%", lambda values: [np.median(values)]),
    "first quartile": ("25%|q1", lambda values: [np.quantile(values, 0.25)]),
    "third quartile": ("75%|q3", lambda values: [np.quantile(values, 0.75)]),
    "deviation": (
        r"s\.?d|st(?:an)?d?(?:ard)?\.? ?dev(?:iation|p)?|std|standardabweichung|stabw|écart[- ]type",
        lambda values: [values.std(), values.std(ddof=len(values) > 1)],
    ),
    "standard error": (r"sem|std\.? ?err(?:or)?", lambda values: [values.std(ddof=1) / len(values) ** 0.5]),
    "variation": (
        "cv|%? ?rsd",
        lambda values: [scale * values.std(ddof=1) / values.mean() for scale in (1, 100)],
    ),
    "range": ("range", lambda values: [np.ptp(values)]),
    "variance": ("var|variance|varianz", lambda values: [values.var(), values.var(ddof=len(values) > 1)]),
    "minimum": ("min|minimum|lowest", lambda values: [values.min()]),
    "maximum": ("max|maximum|highest", lambda values: [values.max()]),
    "count": ("count|anzahl", lambda values: [len(values)]),
}
# The others count only beside another summary, or in the last row: a data row can equal them by chance.
_STRONG = ("sum", "mean")
# A shorter word, such as Max or SD, is also a name.
_SHORTEST_FOOTER = 5
# Footers have many names for these, and a data row is unlikely to equal them.
_UNNAMED = ("count", "deviation", "standard error", "variation", "variance", "range")
_ANY_WORD = "|".join(words for words, _ in _STATISTICS.values())
# The word alone, or with the name of what it sums up, as in "North Total" and "Total for May".
_WITH_OTHERS = "(?i)^[\\s\u00a0*=]*(?:{0})(?:[ \u00a0:.(/]|$)|[ \u00a0-](?:{0})[.:\\s\u00a0]*$"
_LABEL = _WITH_OTHERS.format(_ANY_WORD)
_ALONE = {kind: re.compile(rf"(?i)^(?:{words})\.?$") for kind, (words, _) in _STATISTICS.items()}
_WITHIN = {kind: re.compile(_WITH_OTHERS.format(words)) for kind, (words, _) in _STATISTICS.items()}
# A row that is the sum of all others may also be called so, or have only signs for a name.
_EVERYTHING = re.compile(r"(?i)\W*|(?:all|overall|world|result|tot)\b.*")
_SUBTOTAL = re.compile(r"(?i)\b(?:sub[- ]?total|zwischensumme|sous-total)\b")
# Labels are looked for in the first few columns of text.
_LABEL_COLUMNS = 8
# A summary of the whole table stands within this many rows of its top or bottom.
_EDGE_ROWS = 12
_FEWEST_ROWS = 3
# After this many labelled rows of which few add up, the label is taken for a category.
_TRIAL_ROWS = 200
# Totals of rounded figures are a little off.
_TOLERANCE = 5e-3


@dataclass(frozen=True)
class _Label:
    text: str
    statistic: str
    # Whether the cell holds the statistic's name and nothing else.
    is_alone: bool


def find_totals(
    features: dict[str, Numbers], names: RowNames, is_chunk: bool = False
) -> tuple[Mask, list[str]]:
    """The rows to score, and warnings. A row is skipped only if its values agree with the rows it sums up.

    A chunk lacks the rows that a total would sum up, so its rows are all scored.
    """
    count, columns = names.cells.num_rows, [numbers.values for numbers in features.values()]
    wanted = np.ones(count, dtype=bool)
    if count <= _FEWEST_ROWS or not columns:
        return wanted, []
    texts = [
        column
        for name, column in zip(names.cells.column_names, names.cells.columns, strict=True)
        if is_text(column) and (name not in features or features[name].unreadable)
    ][:_LABEL_COLUMNS]
    labels = _labels(texts)
    if is_chunk:
        return wanted, _unverified(labels, wanted, names, is_chunk)
    is_plain, doubted = wanted.copy(), []
    is_plain[list(labels)] = False
    with np.errstate(all="ignore"):
        # Rows with a label may belong to the chain of sums, or stand beside it.
        among = [wanted, is_plain][: 1 + bool(labels)] if texts else []
        unnamed = next(filter(None, (subtotals(columns, np.flatnonzero(rows)) for rows in among)), [])
        wanted[unnamed] = False
        wanted[_summaries(columns, labels, wanted)] = False
        wanted[_rest_of_footer(columns, labels, wanted)] = False
        wanted[_totals_by_kind(columns, labels, wanted)] = False
        for row, is_sure in grand_totals(columns, wanted).items():
            if is_sure and texts and (unnamed or _EVERYTHING.fullmatch(_name(texts, row))):
                wanted[row] = False
            elif row not in labels:
                doubted.append(
                    f"The sum of all other rows equals {names.row(row)}. "
                    "If it is a totals row, remove it from the file: it will score as an anomaly."
                )
    return wanted, _skipped(wanted, labels, texts) + _unverified(labels, wanted, names, is_chunk) + doubted


def _name(texts: list[pa.ChunkedArray], row: int) -> str:
    """A row's first cell that is no number, or ""."""
    cells = ((column[row].as_py() or "").strip(SPACES) for column in texts)
    return next((cell for cell in cells if cell.lower() not in MISSING and not is_number(cell)), "")


def _labels(texts: list[pa.ChunkedArray]) -> dict[int, _Label]:
    """The rows that are called a summary, in rising order."""
    labels: dict[int, _Label] = {}
    for column in texts:
        rows = np.flatnonzero(matches(column, _LABEL))
        # Each summary needs a row to sum up, so a word in most rows is a category.
        if 0 < len(rows) <= max(len(column) // 2, _EDGE_ROWS):
            found = column.take(number_array(rows)).to_pylist()
            by_text = {text: _label(text.strip(SPACES)) for text in set(found)}
            labels = {
                row: label for row, text in zip(rows.tolist(), found, strict=True) if (label := by_text[text])
            } | labels
    return dict(sorted(labels.items()))


def _label(text: str) -> _Label | None:
    for patterns in (_ALONE, _WITHIN):
        for kind, pattern in patterns.items():
            if pattern.search(text.replace("\u00a0", " ").strip("*=: ")):
                return _Label(text, kind, patterns is _ALONE)
    return None


def _summaries(columns: list[Floats], labels: dict[int, _Label], wanted: Mask) -> list[int]:
    """The labelled rows that agree with the block above them, the one below, a run of blocks or the table."""
    count, rows = len(columns[0]), [row for row in labels if wanted[row]]
    is_data, is_plain = wanted.copy(), wanted.copy()
    is_plain[rows] = False
    # Where the rows begin that the first, second and later row of a run of summaries would sum up.
    opened: defaultdict[int, int] = defaultdict(int)
    found: list[int] = []
    run = 0
    for tried, (row, next_row) in enumerate(zip(rows, [*rows[1:], count], strict=False)):
        is_edge = _is_at_edge(row, count)
        if not is_edge and tried > _TRIAL_ROWS and 2 * len(found) < _TRIAL_ROWS:
            continue
        if run and found[-1] < row - 1:
            opened.update(dict.fromkeys(range(run), found[-1] + 1))
            run = 0
        spans = [(is_data, start, row) for start in {opened[0], opened[run]}]
        spans += [(is_plain, row + 1, next_row), *[(is_plain, 0, count), (is_data, 0, row)] * is_edge]
        if any(_agrees(columns, row, labels[row], *span) for span in spans):
            found.append(row)
            is_data[row] = False
            run += 1
    # A word that many rows have is a category, such as a rating of "average", unless most of them agree.
    called, agreed = Counter(labels.values()), Counter(labels[row] for row in found)
    found = [row for row in found if 3 * agreed[labels[row]] >= 2 * called[labels[row]]]
    return found if len(found) != 1 or _counts_alone(labels[found[0]], found[0] == count - 1) else []


def _counts_alone(label: _Label, is_last: bool) -> bool:
    return label.statistic in _STRONG or (is_last and label.is_alone and len(label.text) >= _SHORTEST_FOOTER)


def _rest_of_footer(columns: list[Floats], labels: dict[int, _Label], wanted: Mask) -> list[int]:
    """The last rows, whatever they are called, if each holds some statistic and a summary leads them."""
    start = max(len(wanted) - _EDGE_ROWS, 0)
    first = next((row for row in labels if row >= start and not wanted[row]), len(wanted))
    rest = [row for row in range(first, len(wanted)) if wanted[row]]
    unnamed = [_Label("", kind, is_alone=False) for kind in ("mean", *_UNNAMED)]
    for row in rest:
        kinds = [*unnamed, labels[row]] if row in labels else unnamed
        if not any(_agrees(columns, row, kind, wanted, 0, first) for kind in kinds):
            return []
    return rest


def _totals_by_kind(columns: list[Floats], labels: dict[int, _Label], wanted: Mask) -> list[int]:
    """Totals that stand apart from their rows, as "Total cash" and "Total card", but add up together."""
    rows = [row for row, label in labels.items() if wanted[row] and label.statistic == "sum"]
    if len(rows) < 2:
        return []
    sums = np.array([(np.nansum(column[rows]), np.nansum(column[wanted])) for column in columns])
    own, whole = sums[sums[:, 0] != 0].T
    return rows if 2 * np.isclose(2 * own, whole, rtol=1e-6, atol=0).sum() > len(own) else []


def _is_at_edge(row: int, count: int) -> bool:
    return not _EDGE_ROWS <= row < count - _EDGE_ROWS


def _agrees(columns: list[Floats], row: int, label: _Label, is_data: Mask, start: int, end: int) -> bool:
    """Whether a row holds its statistic of the data rows from `start` up to `end`."""
    chosen = is_data[start:end]
    is_sum = label.statistic == "sum"
    if np.count_nonzero(chosen) < (1 if is_sum else 2):
        return False
    matching = filled = 0
    for column in columns:
        if not np.isfinite(own := column[row]):
            continue
        values = column[start:end]
        if not len(values := values[chosen & np.isfinite(values)]):
            continue
        # A statistic is often rounded to a few decimals, which can be more than the tolerance.
        rounding = 0 if is_sum else next((0.5 / 10**at for at in range(4) if round(own, at) == own), 0)
        tolerance = max(abs(own) * _TOLERANCE, rounding * 1.001)
        is_close = any(abs(each - own) <= tolerance for each in _STATISTICS[label.statistic][1](values))
        if not is_close and not is_sum:
            return False
        # A total of 0 proves nothing.
        if own or not is_close:
            filled += 1
            matching += is_close
    # Columns such as a price or a share have no sum, so not every column of a total has to agree.
    is_evident = label.is_alone and int(np.count_nonzero(chosen)) > 1
    return matching > 0 and (is_evident or 2 * matching >= filled)


def _skipped(wanted: Mask, labels: dict[int, _Label], texts: list[pa.ChunkedArray]) -> list[str]:
    rows = np.flatnonzero(~wanted).tolist()
    called = ((row, labels[row].text if row in labels else _name(texts, row)) for row in rows)
    if len(rows) == 1:
        row, name = next(called)
        cause = f"is called {quoted(name)} and adds up" if name else "has no name and adds up"
        return [f"Skipped row {row} as a totals row: it {cause}."]
    named = listed((f"{row} ({quoted(name)})" if name else str(row) for row, name in called), len(rows))
    return [
        f"Skipped {len(rows):,} totals rows, whose values agree with the rows that they sum up: {named}."
    ] * bool(rows)


def _unverified(labels: dict[int, _Label], wanted: Mask, names: RowNames, is_chunk: bool) -> list[str]:
    doubt = "a table that is read in parts cannot be added up" if is_chunk else "is not the sum of the others"
    left = {row: label for row, label in labels.items() if wanted[row] and label.statistic == "sum"}
    if parts := [row for row, label in left.items() if _SUBTOTAL.search(label.text)]:
        return [
            f"The table has {counted(len(parts), 'row')} of subtotals, from {names.row(parts[0])}. "
            "Remove each totals row from the file, or it will score as an anomaly."
        ]
    called = Counter(left.values())
    return [
        f"Row {names.number(row)} is called {quoted(label.text)}, but {doubt}. "
        "If it is a totals row, remove it from the file."
        for row, label in left.items()
        # Amid the data, a lone "Total" or "Somme" is rather the name of a firm or a river.
        if label.is_alone and (called[label] == 2 or (called[label] == 1 and _is_at_edge(row, len(wanted))))
    ][:_FEWEST_ROWS]
