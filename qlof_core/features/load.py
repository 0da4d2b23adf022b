"""From an input's cells to a table of parsed columns."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
import pyarrow.compute as pc

from qlof_core.base.advice import Message, advice
from qlof_core.base.arrays import Ints, Mask
from qlof_core.base.buffers import is_text
from qlof_core.base.wording import all_quoted, counted, quoted
from qlof_core.features import gaps
from qlof_core.features.columns import Choice, choose_columns, proven_marks
from qlof_core.features.copies import RoundingMerger
from qlof_core.features.doubts import CONSTANT
from qlof_core.features.groups import read_groups, unused_columns
from qlof_core.features.labels import read_labels
from qlof_core.features.marks import Marks
from qlof_core.features.parsing import Parser
from qlof_core.features.roles import Roles, find_roles
from qlof_core.features.suspects import gap_mark_warnings, spelling_warnings, suspect_warnings, verdict_on
from qlof_core.features.table import Drawn, Form, GroupLabel, Groups, Table, Verdict
from qlof_core.features.totals import find_totals
from qlof_core.settings.reading import AUTO, TableOptions
from qlof_core.sources.formats.contents import ROW_NAME, Contents
from qlof_core.sources.names import Names
from qlof_core.sources.refusal import Refusal, refusals_of
from qlof_core.sources.spellings import SPACES


def expected_names(options: TableOptions, baseline: Table | None = None) -> list[str]:
    """Column names that the input should have. They help a reader to find its header."""
    if baseline:
        return [*baseline.features, *options.group_by]
    kinds = [name for name in (*options.categories, *options.dates) if name != AUTO]
    return [
        *filter(None, (options.id, options.label)),
        *options.columns,
        *options.exclude,
        *options.group_by,
        *kinds,
    ]


def load_table(
    contents: Contents,
    options: TableOptions,
    *,
    name: str,
    baseline: Table | None = None,
    is_baseline: bool = False,
    keep_out: Sequence[str] = (),
    keep_constants: bool = False,
    first_row: int | None = None,
    drawn: Drawn | None = None,
) -> Table:
    """Choose and parse an input's columns. `name` is what messages call it.

    New rows take the features of their `baseline`, in its order. After those come the columns that are
    constant in the baseline and not in the new rows: see `widen_baseline`. With `keep_constants` such columns
    are features from the start, so later rows never add any. A table that `is_baseline` may lack the id, the
    label and excluded columns. `keep_out` names more columns that are no features.

    `first_row` marks a chunk of a long table, which is read by its baseline's decisions alone and may keep no
    row. Messages count its rows from that number, and `Table.kept` counts them from 0. `drawn` marks a
    sample of such a table. It gets no warnings about single rows, which the chunks will give.
    """
    with refusals_of(name):
        roles = find_roles(contents.cells.column_names, options, baseline, is_baseline, keep_out)
        # R and pandas' JSON write each row's name as a field of its own.
        is_free = ROW_NAME not in (roles.label, *roles.required, *roles.kept_out)
        if options.id is None and ROW_NAME in contents.row_names and is_free:
            roles = replace(roles, id=ROW_NAME)
        loader = _Loader(contents, options, roles, baseline, first_row, drawn)
        return loader.table(name, keep_constants, is_baseline)


def widen_baseline(baseline: Table, new: Table) -> Table:
    """The baseline with the features of the new rows. It is the same object unless they have more."""
    constants = Names(baseline.constants)
    added = [constants.find(name) or name for name in new.features[len(baseline.features) :]]
    if not added:
        return baseline
    columns = np.tile([baseline.constants[name] for name in added], (len(baseline.values), 1))
    return replace(
        baseline,
        features=(*baseline.features, *added),
        forms=(*baseline.forms, *[Form()] * len(added)),
        values=np.hstack([baseline.values, columns]),
        left_out={name: why for name, why in baseline.left_out.items() if name not in added},
        constants={name: value for name, value in baseline.constants.items() if name not in added},
    )


class _Loader:
    """The steps of `load_table`, which share the input and add to one list of warnings."""

    def __init__(
        self,
        contents: Contents,
        options: TableOptions,
        roles: Roles,
        baseline: Table | None,
        first_row: int | None,
        drawn: Drawn | None,
    ) -> None:
        cells = contents.cells
        if roles.id is not None and is_text(ids := cells[roles.id]):
            cells = cells.set_column(cells.column_names.index(roles.id), roles.id, pc.utf8_trim(ids, SPACES))
        self.is_chunk = first_row is not None
        if baseline and self.is_chunk:
            contents = replace(contents, decimal=contents.decimal or baseline.decimal)
        self.parser = Parser(
            gaps.without_gap_marks(contents, options.gap_marks),
            options,
            None if baseline else RoundingMerger(),
            first_row,
            drawn,
        )
        self.names = gaps.RowNames(cells, roles.id, self.parser.row_number)
        self.missing, self.roles, self.baseline = options.missing, roles, baseline
        self.warnings = list(contents.warnings)

    def table(self, name: str, keep_constants: bool, is_baseline: bool) -> Table:
        cells, roles, baseline = self.names.cells, self.roles, self.baseline
        group_labels, group_of_row = read_groups(cells, roles.group_by) if roles.group_by else ([], None)
        choice = choose_columns(
            self.parser, roles, group_of_row, keep_constants, not (is_baseline or baseline)
        )
        self.warnings += choice.warnings()
        watched = self._watch_constants(choice)
        numbers = {column: each.numbers for column, each in choice.features.items() if each.numbers}
        marks = Marks(
            self.parser.contents,
            baseline.decimal if baseline else None,
            lambda: proven_marks(self.parser, choice, roles),
        )
        decimal, on_marks = marks.settle(numbers)
        self.warnings += [*on_marks, *spelling_warnings(numbers)]
        wanted = np.ones(cells.num_rows, dtype=bool)
        if not self.parser.drawn:
            wanted, on_totals = find_totals(numbers, self.names, self.is_chunk)
            self.warnings += [*gap_mark_warnings(numbers), *on_totals]
        self._keep_departures(choice, watched, wanted)

        features, groups = choice.features, None
        gap_rows = gaps.find_gaps(features, wanted)
        if group_of_row is not None:
            unused = self._unused(choice, group_labels, group_of_row, keep_constants or is_baseline)
            for place, column in enumerate(features):
                if column in gap_rows:
                    gap_rows[column] = gap_rows[column][~unused[group_of_row[gap_rows[column]], place]]
        scored = self._scored_rows(
            choice, {column: rows for column, rows in gap_rows.items() if len(rows)}, wanted
        )
        kept = np.flatnonzero(scored)
        if group_of_row is not None:
            groups = _groups(roles.group_by, group_labels, group_of_row, unused, wanted, kept)
        labels = labelled = None
        if roles.label is not None:
            labels, labelled, on_labels = read_labels(cells[roles.label], roles.label, kept)
            self.warnings += on_labels
        suspects = self._suspects(choice, scored)
        return Table(
            name=name,
            cells=cells,
            features=tuple(features),
            values=gaps.stacked(features, scored, bool(gap_rows)),
            kept=kept,
            id_column=roles.id,
            label_column=roles.label,
            labels=labels,
            labelled=labelled,
            left_out=choice.listed_reasons(),
            warnings=(*self.warnings, *suspect_warnings(suspects)),
            constants=choice.constants(),
            decimal=decimal,
            forms=tuple(each.form for each in features.values()),
            levels={place: each.levels for place, each in enumerate(features.values()) if each.levels},
            groups=groups,
            suspects=suspects,
            role="the sample" if self.parser.drawn and not is_baseline else "the baseline",
        )

    def _watch_constants(self, choice: Choice) -> dict[str, float]:
        """Read the columns that are constant in the baseline too. Gives their constants."""
        names, watched = Names(choice.left_out), {}
        for own, value in self.baseline.constants.items() if self.baseline and not self.is_chunk else ():
            if (name := names.find(own)) is not None and (parsed := self.parser.numbers(name)):
                choice.features[name], watched[name] = parsed, value
        return watched

    def _keep_departures(self, choice: Choice, watched: dict[str, float], wanted: Mask) -> None:
        """Keep a column that is constant in the baseline as a feature if a new row departs from it."""
        for name, constant in watched.items():
            values = choice.features[name].values[wanted]
            if (values[~np.isnan(values)] == constant).all():
                del choice.features[name]
                choice.left_out[name] = CONSTANT
            else:
                del choice.left_out[name]
        if departed := [name for name in watched if name in choice.features]:
            self.warnings.append(
                f"The new rows have other values in {all_quoted(departed)}, where the baseline has only one. "
                + advice("The difference counts in the column's own units, whatever the {scale}.")
            )

    def _unused(self, choice: Choice, labels: list[GroupLabel], of_row: Ints, keep_constants: bool) -> Mask:
        """Of shape (groups, features): the features that each group does without."""
        if self.baseline:
            known = self.baseline.groups.unused if self.baseline.groups else {}
            unused = np.zeros((len(labels), len(choice.features)), dtype=bool)
            for group, label in enumerate(labels):
                unused[group, list(known.get(label, ()))] = True
            return unused
        unused, sparse = unused_columns(
            choice.features, self.roles.required, of_row, self.missing, keep_constants
        )
        if names := list(compress(choice.features, sparse.sum(axis=0))):
            groups = counted(int(sparse.any(axis=1).sum()), "group")
            self.warnings.append(
                f"Left out {all_quoted(names)} in {groups}, where over "
                + advice("half the cells are missing. To use it there, pass {missing=median}.")
            )
        return unused

    def _scored_rows(self, choice: Choice, gap_rows: dict[str, Ints], wanted: Mask) -> Mask:
        with_gaps = {name: choice.features[name] for name in gap_rows} | choice.doubted
        on_zero = [] if self.is_chunk else gaps.zero_advice(with_gaps, wanted, self.missing)
        if not gap_rows:
            self.warnings += on_zero
            return wanted
        found = gaps.describe_gaps(choice.features, gap_rows, self.names, self.parser.contents.cells)
        scored, warning = gaps.follow_rule(
            self.missing, gap_rows, found, wanted, self.baseline.role if self.baseline else "the column"
        )
        if not scored.any() and not self.is_chunk:
            fix = on_zero or [
                advice("Leave out the emptiest columns with {exclude}, or pass {missing=median}.")
            ]
            raise Refusal(Message(f"has no row with a number in every feature: {found}. ", *fix))
        for name, rows in gap_rows.items():
            if len(rows) == wanted.sum() and not self.baseline and self.missing != "zero":
                fix = [advice("Leave it out with {exclude}.")]
                raise Refusal(Message(f"has no finite number in column {quoted(name)}. ", *fix))
        self.warnings += on_zero if self.parser.drawn else [warning, *on_zero]
        return scored

    def _suspects(self, choice: Choice, scored: Mask) -> dict[str, Verdict]:
        """A column that the user named is not doubted, and neither is a table's only feature."""
        suspects, is_whole = {}, scored.all()
        for name, parsed in choice.features.items():
            if parsed.numbers and not self.roles.why_no_others and len(choice.features) > 1:
                verdict = verdict_on(
                    name, parsed.values if is_whole else parsed.values[scored], self.parser.drawn
                )
                if verdict and not (verdict.kind == "label" and self.roles.label):
                    suspects[name] = verdict
        return suspects


def _groups(
    columns: tuple[str, ...], labels: list[GroupLabel], of_row: Ints, unused: Mask, wanted: Mask, kept: Ints
) -> Groups:
    """A label that only rows of totals have, such as "Grand Total", names no group."""
    has_data = np.bincount(of_row[wanted], minlength=len(labels)) > 0
    unused_by_label = {
        labels[group]: tuple(np.flatnonzero(unused[group]).tolist())
        for group in np.flatnonzero(unused.any(axis=1) & has_data)
    }
    real = [label for label, is_real in zip(labels, has_data, strict=True) if is_real]
    return Groups(columns, real, (np.cumsum(has_data) - 1)[of_row[kept]], unused_by_label)
