"""Checks of a delivery's columns against the window: vanished, empty, of another type, or shifted."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pyarrow.compute as pc

from qlof_core.analysis.cells import cell_texts
from qlof_core.base.arrays import Floats, Ints, Mask
from qlof_core.base.buffers import is_text, mask_of
from qlof_core.base.wording import all_quoted, counted, printable, quoted, value_texts
from qlof_core.features.categories import read_categories
from qlof_core.features.dates import read_times
from qlof_core.features.gaps import without_gap_marks
from qlof_core.features.numbers import is_missing
from qlof_core.features.parsing import Parser
from qlof_core.features.table import TIME_KINDS, Form, Table
from qlof_core.monitor.arrival import Arrival
from qlof_core.monitor.records import Check, CheckName
from qlof_core.sources.joining import matched_names
from qlof_core.sources.names import Names

# Fewer odd rows are findings, and fewer gaps are chance.
FEWEST_SHIFTED = 12
FEWEST_SPOILED = 5
# The share of the window's rows at either end of a column's usual range.
_TAIL = 0.02
# How much more of a delivery must be spoiled than of any equally long stretch of the window.
_SPOILED_MARGIN = 0.4
_FEWEST_STRETCHES = 4
_REPEATING = 0.2

# Given some fresh rows and the earlier rows of their groups, it says what is wrong with them, if anything.
Test = Callable[[Ints, Ints], str | None]


@dataclass
class Faults:
    """`held` has an entry for each row of the arrival."""

    held: Mask
    checks: list[Check] = field(default_factory=list)
    # Columns that move on by nature, such as a meter's total or the name of the day's batch.
    running: list[str] = field(default_factory=list)

    @property
    def columns(self) -> list[str]:
        return [name for check in self.checks for name in check.columns]


class ColumnChecks:
    """`window` is the baseline as a scan reads it, which tells the features and their kinds."""

    def __init__(self, arrival: Arrival, window: Table) -> None:
        self._arrival, self._rows, settings = arrival, arrival.rows, arrival.request.settings
        self._forms = dict(zip(window.features, window.forms, strict=True))
        if arrival.time:
            self._forms[arrival.time] = Form("stamp", date_order=arrival.state.date_order)
        self._parser = Parser(without_gap_marks(self._rows.contents, settings.gap_marks), settings)
        self._fresh = np.flatnonzero(arrival.is_fresh)
        earlier = np.flatnonzero(arrival.is_baseline)
        self._earlier = earlier[np.argsort(self._rows.facts["time"][earlier], kind="stable")]
        self._faults = Faults(np.zeros(len(self._rows), dtype=bool))
        self._parts = list(self._parts_of_delivery())

    def run(self) -> Faults:
        names = Names(self._rows.cells.column_names)
        ignored = {*map(names.find, [*self._arrival.request.settings.exclude])}
        blank = {name: self._blank(name) for name in self._rows.cells.column_names if name not in ignored}
        lacking = self._check_presence(blank)
        for name, is_blank in blank.items():
            is_open = self._arrival.is_fresh & ~lacking.get(name, np.False_)
            self._check("column_empty", name, is_open, _spoiled(is_blank, lambda rows: "is empty"))
            if name in self._forms:
                self._check_values(name, self._forms[name], is_blank, is_open)
        return self._faults

    def _check_presence(self, blank: dict[str, Mask]) -> dict[str, Mask]:
        """Gives the rows that lack each vanished column. Some formats leave out one that is mostly empty."""
        lacking: dict[str, Mask] = {}
        files = self._rows.facts["file"][self._fresh]
        for rows in _split(self._fresh, files):
            own = self._arrival.columns_of[self._rows.files[self._rows.facts["file"][rows[0]]]]
            for name in blank.keys() - matched_names(own, self._rows.cells.column_names):
                earlier = self._earlier_like(rows)
                if blank[name][earlier if len(earlier) else self._earlier].mean() < 0.5:
                    lacking.setdefault(name, np.zeros(len(self._rows), dtype=bool))[rows] = True
        if names := [name for name in blank if name in lacking]:
            rows = np.flatnonzero(np.any(list(lacking.values()), axis=0))
            subject = f"Columns {all_quoted(names)} have" if names[1:] else f"Column {quoted(names[0])} has"
            self._fail("column_vanished", names, rows, f"{subject} vanished from {self._place(rows)}.")
        return lacking

    def _check_values(self, name: str, form: Form, is_blank: Mask, is_open: Mask) -> None:
        column = self._parser.contents.cells[name]

        def first_cell(rows: Ints) -> str:
            return quoted(cell_texts(column, rows[:1], 30)[0])

        def check_type(is_other: Mask, words: str) -> None:
            test = _spoiled(is_other & ~is_blank, lambda rows: words.format(first_cell(rows)))
            self._check("column_type", name, is_open, test)

        if form.kind in TIME_KINDS:
            unread = np.isnan(read_times(column, name, form.date_order).seconds)
            check_type(unread, "held dates or times, and now has cells such as {}")
        elif form.kind == "number":
            parsed = self._parser.numbers(name, form)
            values = parsed.values if parsed else np.full(len(column), np.nan)
            check_type(np.isnan(values), "held numbers, and now has text such as {}")
            if is_text(column):
                has_letters = mask_of(pc.match_substring_regex(column, r"[^\P{L}eE]"))
                check_type(has_letters, "held plain numbers, and now has cells such as {}")
            if _counts_up(values[self._earlier], values[self._fresh]):
                self._faults.running.append(name)
            else:
                self._check("shift", name, is_open, _shifted(values))
                self._check("shift", name, is_open, _stuck(values))
        elif form.kind == "category":
            codes = np.where(is_blank, -1, read_categories(column, name).codes)
            if _turns_over(codes[self._earlier], codes[self._fresh]):
                self._faults.running.append(name)
                return
            if is_text(column):
                is_number = mask_of(pc.match_substring_regex(column, r"^[-+.,\d]+$"))
                check_type(is_number, "held text, and now has numbers such as {}")
            self._check("shift", name, is_open, _unheard_of(codes, first_cell))

    def _check(self, check: CheckName, name: str, is_open: Mask, test: Test) -> None:
        """Try the test on each part of the delivery, the smallest first. Rows that fail leave `is_open`."""
        failed, words = [], ""
        for rows, earlier in self._parts:
            if len(rows := rows[is_open[rows]]) >= FEWEST_SPOILED and (fault := test(rows, earlier)):
                failed.append(rows)
                is_open[rows], words = False, words or fault
        if failed:
            rows = np.concatenate(failed)
            self._fail(check, [name], rows, f"In most of {self._place(rows)}, {quoted(name)} {words}.")

    def _fail(self, check: CheckName, columns: list[str], rows: Ints, message: str) -> None:
        self._faults.held[rows] = True
        self._faults.checks.append(Check(check=check, message=message, columns=columns))

    def _parts_of_delivery(self) -> Iterator[tuple[Ints, Ints]]:
        """Each group of each file, each file, and the whole; and for each the earlier rows of its groups."""
        rows = self._fresh[self._arrival.has_baseline[self._fresh]]
        files, groups = self._rows.facts["file"][rows], self._arrival.group[rows]
        by_group = {self._arrival.group[own[0]]: own for own in _split(self._earlier, self._group_of_earlier)}
        counts = set()
        for keys in (files * len(self._arrival.group_names) + groups, files, np.zeros_like(files)):
            if len(parts := _split(rows, keys)) not in counts:
                counts.add(len(parts))
                for part in (part for part in parts if len(part) >= FEWEST_SPOILED):
                    own = self._arrival.group[part]
                    yield part, by_group[own[0]] if (own == own[0]).all() else self._earlier_like(part)

    @property
    def _group_of_earlier(self) -> Ints:
        return self._arrival.group[self._earlier]

    def _earlier_like(self, rows: Ints) -> Ints:
        return self._earlier[np.isin(self._group_of_earlier, self._arrival.group[rows])]

    def _blank(self, name: str) -> Mask:
        column = self._parser.contents.cells[name]
        return is_missing(column) if is_text(column) else mask_of(pc.is_null(column, nan_is_null=True))

    def _place(self, rows: Ints) -> str:
        """Such as "the 200 new rows of group 'north' in monday.csv"."""
        arrival, place = self._arrival, counted(len(rows), "new row")
        if len(rows) == len(self._fresh):
            place = f"the {place}"
        groups = np.unique(arrival.group[rows])
        if len(groups) < len(np.unique(arrival.group[self._fresh])):
            names = [arrival.group_names[group] for group in groups]
            place += f" of group{'s' * (len(names) > 1)} {all_quoted(names, 3)}"
        files = np.unique(self._rows.facts["file"][rows])
        if len(files) == 1 and (file := self._rows.files[files[0]]) != arrival.request.shown_input:
            place += f" of {printable(file.rpartition('/')[2], 60)}"
        return place


def _split(rows: Ints, keys: Ints) -> list[Ints]:
    """The rows of each key, in their order."""
    order = np.argsort(keys, kind="stable")
    return np.split(rows[order], np.flatnonzero(np.diff(keys[order])) + 1) if len(rows) else []


def stretch_length(delivered: int, earlier: int) -> int:
    """As many rows as a delivery has, or fewer if the window would hold too few such stretches."""
    return max(min(delivered, earlier // _FEWEST_STRETCHES), 1)


def _stretches(earlier: np.ndarray, length: int) -> np.ndarray:
    """The window cut into lines as long as a delivery, which show how much deliveries differ by nature."""
    length = stretch_length(length, len(earlier))
    return earlier[len(earlier) % length :].reshape(-1, length)


def _spoiled(is_bad: Mask, words: Callable[[Ints], str]) -> Test:
    def test(rows: Ints, earlier: Ints) -> str | None:
        share = is_bad[rows].mean()
        if (
            share <= 0.5
            or share < _stretches(is_bad[earlier], len(rows)).mean(axis=1).max() + _SPOILED_MARGIN
        ):
            return None
        return words(rows[is_bad[rows]])

    return test


def _shifted(values: Floats) -> Test:
    """Most rows lie beyond the usual range, and further out than a trend or a season would take them."""

    def test(rows: Ints, earlier: Ints) -> str | None:
        new, known = (each[np.isfinite(each)] / 4 for each in (values[rows], values[earlier]))
        if len(new) < FEWEST_SHIFTED or len(known) < FEWEST_SHIFTED:
            return None
        middle = np.median(new)
        if min(np.mean(known <= middle), np.mean(known >= middle)) > _TAIL:
            return None
        beyond = new > np.quantile(known, 1 - _TAIL), new < np.quantile(known, _TAIL)
        middles = np.median(_stretches(known, len(new)), axis=1)
        low, high = middles.min() - np.ptp(middles), middles.max() + np.ptp(middles)
        if max(map(np.sum, beyond)) < FEWEST_SHIFTED or low <= middle <= high:
            return None
        now, before = value_texts(4 * middle, 4 * np.median(known))
        return f"has shifted: it is about {now}, where it was about {before}"

    return test


def _stuck(values: Floats) -> Test:
    """Every row has one value, in a column whose value hardly ever repeats from one row to the next."""

    def test(rows: Ints, earlier: Ints) -> str | None:
        if len(rows) < FEWEST_SHIFTED or (values[rows] != values[rows[0]]).any():
            return None
        known = values[earlier][np.isfinite(values[earlier])]
        if len(known) < FEWEST_SHIFTED or np.mean(known[1:] == known[:-1]) > _REPEATING:
            return None
        return f"is stuck at {value_texts(values[rows[0]])[0]}"

    return test


def _unheard_of(codes: Ints, first_cell: Callable[[Ints], str]) -> Test:
    def test(rows: Ints, earlier: Ints) -> str | None:
        new = rows[(codes[rows] >= 0) & ~np.isin(codes[rows], codes[earlier])]
        if len(new) < FEWEST_SHIFTED or 2 * len(new) <= len(rows):
            return None
        return f"has values that it never had, such as {first_cell(new)}"

    return test


def _counts_up(known: Floats, new: Floats) -> bool:
    """Whether a column only ever rises, and the new rows have left the short window well behind."""
    known, new = known[np.isfinite(known)] / 4, new[np.isfinite(new)] / 4
    if not len(known) or not len(new) or np.median(new) - known.max() <= np.ptp(known) / 10:
        return False
    return all(len(each) < 2 or _rises(np.diff(each)) for each in (known, new))


def _rises(steps: Floats) -> bool:
    return bool(np.mean(steps >= 0) > 0.95 and np.mean(steps > 0) > 0.5)


def _turns_over(known: Ints, new: Ints) -> bool:
    """Whether new values keep coming: many rows have one, as they had in the window's later stretches."""
    if np.mean(~np.isin(new, known)) < 0.25:
        return False
    _, first, value = np.unique(known, return_index=True, return_inverse=True)
    length, later = max(min(len(new), len(known) // 2), 1), np.arange(len(known) // 2, len(known))
    return bool(np.mean(first[value[later]] > later - length) >= 0.25)
