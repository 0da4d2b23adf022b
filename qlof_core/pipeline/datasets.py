"""From an input to its table, and from the table's groups to the points that the stages read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qlof_core.analysis.record import GroupFacts, InputFacts
from qlof_core.analysis.rows import EncodedRows
from qlof_core.base.advice import advice
from qlof_core.base.arrays import Ints, Mask
from qlof_core.base.errors import InputError
from qlof_core.base.wording import all_quoted, counted
from qlof_core.features.encoder import fit_encoder
from qlof_core.features.load import expected_names, load_table, widen_baseline
from qlof_core.features.scaling import swamping_warning
from qlof_core.features.table import Drawn, Table
from qlof_core.metrics.hints import metric_hints
from qlof_core.metrics.registry import fit_metric, metric_of
from qlof_core.model.points import collapse
from qlof_core.pipeline.auto import Chooser
from qlof_core.settings import Settings
from qlof_core.sources.formats.contents import Contents
from qlof_core.sources.inputs import Source
from qlof_core.sources.reading import locations_of, read_input

# Under these metrics a constant column still changes the distances, or stands for a row.
_EVERY_COLUMN_COUNTS = ("cosine", "haversine", "precomputed")
_SUMS_OF_DIFFERENCES = ("euclidean", "manhattan", "chebyshev")
_NOT_IN_BASELINE = "is not in the baseline"


@dataclass(frozen=True)
class Dataset:
    """A table whose kept rows are all in `parts`: one part for each scored group, or else just one."""

    source: Source
    table: Table
    parts: Sequence[EncodedRows]
    skipped_groups: Sequence[GroupFacts] = ()

    def describe(self) -> InputFacts:
        table = self.table
        return InputFacts(
            name=table.name,
            digest=self.source.digest,
            rows=table.cells.num_rows,
            scored_rows=len(table.kept),
            distinct_rows=sum(len(part.points) for part in self.parts),
            features=list(table.features),
            left_out=table.left_out,
            id=table.id_column,
            label=table.label_column,
        )


def read_tables(
    given: Any, baseline: Any, chooser: Chooser, keep_out: Sequence[str] = (), keep_constants: bool = False
) -> list[tuple[Source, Table]]:
    """The table that sets the columns, and after it the new rows, if that one is a `baseline`."""
    source, contents = contents_of(given if baseline is None else baseline, chooser, None)
    known = load_reference(contents, source.name, chooser, baseline is not None, keep_out, keep_constants)
    if baseline is None:
        return [(source, known)]
    new_source, contents = contents_of(given, chooser, known)
    new = load_table(contents, chooser.settings, name=new_source.name, baseline=known, keep_out=keep_out)
    return [(source, widen_baseline(known, new)), (new_source, new)]


def load_reference(
    contents: Contents,
    name: str,
    chooser: Chooser,
    is_baseline: bool,
    keep_out: Sequence[str] = (),
    keep_constants: bool = False,
    drawn: Drawn | None = None,
) -> Table:
    """Let `auto` choose the columns, and parse them. In a sample, a constant may be one only by chance."""
    chooser.see_cells(contents, name, keep_out, drawn)
    return load_table(
        contents,
        chooser.settings,
        name=name,
        is_baseline=is_baseline,
        keep_out=keep_out,
        keep_constants=keep_constants or bool(drawn) or chooser.settings.metric in _EVERY_COLUMN_COUNTS,
        drawn=drawn,
    )


def contents_of(given: Any, chooser: Chooser, baseline: Table | None) -> tuple[Source, Contents]:
    chooser.see_locations(locations_of(given))
    return read_input(given, chooser.settings, expected_names(chooser.settings, baseline))


def table_warnings(table: Table, settings: Settings) -> list[str]:
    """What the reader said of a reference table, and signs that it needs another scaling or metric."""
    warnings = list(table.warnings)
    if settings.metric in _SUMS_OF_DIFFERENCES:
        warnings += filter(None, [swamping_warning(table, settings.scale)])
    if settings.metric == "euclidean":
        plain = [feature for feature, form in enumerate(table.forms) if form.kind == "number"]
        values = table.values if len(plain) == table.values.shape[1] else table.values[:, table.starts[plain]]
        warnings += metric_hints(values, [table.features[feature] for feature in plain]) if plain else []
    return warnings


def encode_reference(
    source: Source, table: Table, chooser: Chooser, wanted: Mask | None = None, numbers: Ints | None = None
) -> Dataset:
    """Fit on the table, or on each of its groups that is `wanted`, and large enough for k."""
    settings, groups = chooser.settings, table.groups
    if groups is None:
        dataset = Dataset(source, table, [encode(table, None, settings, None, numbers)])
        chooser.see_sizes([int(dataset.parts[0].points.weights.sum())])
        return dataset
    if not metric_of(settings).has_columns:
        raise InputError(
            advice("{group_by} does not work with a matrix of distances. Scan each group's own.")
        )
    parts, sizes, skipped = [], [], []
    for group in range(len(groups)) if wanted is None else np.flatnonzero(wanted).tolist():
        rows = len(groups.rows(group))
        part = encode(table, group, settings, None, numbers) if rows >= chooser.fewest_in_group else None
        # Counted by distinct rows, the group may be smaller still.
        if part and (size := int(part.points.weights.sum())) >= chooser.fewest_in_group:
            parts.append(part)
            sizes.append(size)
        else:
            skipped.append(GroupFacts(name=groups.name(group), rows=rows, skipped="has too few rows"))
    chooser.see_sizes(sizes)
    return _of_parts(source, table, parts, skipped)


def encode_new_rows(
    source: Source, table: Table, baseline: Dataset, settings: Settings, numbers: Ints | None = None
) -> Dataset:
    """Encode each group as the baseline's group of that name is. The two have their parts in one order."""
    groups, known = table.groups, baseline.table.groups
    if groups is None or known is None:
        whole = [encode(table, None, settings, baseline.parts[0], numbers)] if len(table.kept) else []
        return Dataset(source, table, whole)
    by_label = {known.labels[part.group or 0]: part for part in baseline.parts}
    parts, skipped, in_baseline = [], [], set(known.labels)
    for group, label in enumerate(groups.labels):
        if (rows := len(groups.rows(group))) and label in by_label:
            parts.append(encode(table, group, settings, by_label[label], numbers))
        elif rows:
            why = f"has too few rows in {baseline.table.role}" if label in in_baseline else _NOT_IN_BASELINE
            skipped.append(GroupFacts(name=groups.name(group), rows=rows, skipped=why))
    return _of_parts(source, table, parts, skipped)


def groups_with_new_rows(baseline: Table, new: Table) -> Mask | None:
    if baseline.groups is None or new.groups is None:
        return None
    present = {new.groups.labels[group] for group in np.unique(new.groups.of_row)}
    return np.array([label in present for label in baseline.groups.labels])


def encode(
    table: Table, group: int | None, settings: Settings, like: EncodedRows | None, numbers: Ints | None
) -> EncodedRows:
    """The points of a table or of one of its groups: fitted to those rows, or encoded `like` a baseline's.

    For a table that is only a part of its input, `numbers` are those of its rows there.
    """
    some: Ints | None = None if group is None or table.groups is None else table.groups.rows(group)
    rows = np.arange(len(table.kept)) if some is None else some
    encoder = like.encoder if like else fit_encoder(table, settings, some)
    values = encoder.encode(table, some)
    metric = (
        like.metric if like else fit_metric(values, settings, [table.features[j] for j in encoder.column_of])
    )
    embed = metric.embed if like else metric.embed_reference
    in_input = table.kept if numbers is None else numbers[table.kept]
    embedded = embed(values, lambda line: f"row {in_input[rows[line]]} of {table.name}")
    points, place = collapse(embedded, settings.duplicates)
    return EncodedRows(table, group, rows, place, points, encoder, metric)


def skipped_groups_warning(skipped: Sequence[GroupFacts], chooser: Chooser) -> str | None:
    if not skipped:
        return None
    causes: dict[str | None, list[str]] = {}
    for group in skipped:
        causes.setdefault(group.skipped, []).append(group.name)
    named = "; ".join(
        f"{all_quoted(names, 10)} ({'each ' * (len(names) > 1)}{why})" for why, names in causes.items()
    )
    rows = counted(sum(group.rows for group in skipped), "row")
    warning = f"Skipped {counted(len(skipped), 'group')} with {rows}: {named}."
    if set(causes) == {_NOT_IN_BASELINE}:
        return warning
    smaller = (
        "a smaller {k_max}, or "
        if chooser.settings.k_max
        else ""
        if chooser.is_open("k")
        else "a smaller {k}, or "
    )
    return warning + advice(
        f" A group needs at least {chooser.fewest_in_group} rows. Give {smaller}a coarser {{group_by}}."
    )


def _of_parts(source: Source, table: Table, parts: list[EncodedRows], skipped: list[GroupFacts]) -> Dataset:
    """The rows of other groups than those of `parts` become skipped rows of the table."""
    assert table.groups is not None
    scored = np.isin(table.groups.of_row, [part.group for part in parts if part.group is not None])
    if not scored.all():
        table = replace(
            table,
            values=table.values[scored],
            kept=table.kept[scored],
            labels=None if table.labels is None else table.labels[scored],
            labelled=None if table.labelled is None else table.labelled[scored],
            groups=replace(table.groups, of_row=table.groups.of_row[scored]),
        )
        new_index = np.cumsum(scored) - 1
        parts = [replace(part, table=table, rows=new_index[part.rows]) for part in parts]
    return Dataset(source, table, parts, skipped)
