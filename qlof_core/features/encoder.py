"""From a table's parsed columns to the matrix that is scored: gaps filled, scaled, and all in numbers."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qlof_core.base.arrays import Floats, Ints, offsets_of
from qlof_core.features.codes import CategoryCode, ClockCode, fit_categories
from qlof_core.features.dates import DAY, WEEK
from qlof_core.features.nearest import choose_donors, distinct_rows, fill_from_nearest
from qlof_core.features.scaling import Scaling, fit_scaling
from qlof_core.features.table import TIME_KINDS, Table
from qlof_core.settings import Settings

# Two categories are 1 apart, which is the width that a scaling gives to a column of numbers. Standard scaling
# sets the variance instead, and two rows of a column with variance 1 are about sqrt(2) apart.
_CATEGORY_DISTANCE = {"standard": 2**0.5}
# Ties are broken if they would make the lists of neighbors longer than this in all, and than 3 k each.
_MOST_ENTRIES = 1 << 22
_PROBED_ROWS = 16


@dataclass(frozen=True)
class Encoder:
    """Encodes rows of the table that it was fitted on, or of one that was read with that as its baseline.

    A row's coordinates depend on that row alone, and not on the others that are encoded with it.
    """

    # How many slots of `Table.values` each feature takes.
    widths: tuple[int, ...]
    # The features that count. The fitted rows have nothing to compare in the others.
    used: tuple[int, ...]
    # By feature, for those that are no numbers.
    codes: dict[int, CategoryCode | ClockCode]
    # The rest have one entry for each slot of the used features. `fill` is what a gap takes, unless there
    # are `donors`, the rows that it is filled from.
    scaling: Scaling
    fill: Floats
    donors: Floats | None = None

    @property
    def is_plain(self) -> bool:
        """Whether coordinate j is simply feature j, a column of numbers."""
        return not self.codes and sum(self.widths) == len(self.used) == len(self.widths)

    @cached_property
    def column_of(self) -> Ints:
        """For each coordinate, the position in `Table.features` of the user's column that it comes from."""
        return np.repeat(self.used, self._coordinate_counts)

    def encode(self, table: Table, rows: Ints | None = None) -> Floats:
        """Finite coordinates of shape (rows, len(column_of)), for some kept rows or all."""
        return self._coordinates(self.without_gaps(table, rows))

    def without_gaps(self, table: Table, rows: Ints | None = None) -> Floats:
        """The slots of the used features with their gaps filled. Numbers are in the file's own units."""
        values = self._slot_values(table, rows)
        if not _has_gaps(values):
            return values
        if self.donors is None:
            return np.where(np.isnan(values), self.fill, values)
        return fill_from_nearest(values, self.donors, self.fill, self._coordinates, self._slot_of)

    def by_column(self, parts: Floats) -> Floats:
        """Add up one number per coordinate, (rows, coordinates), to one per feature, (rows, features)."""
        if self.is_plain:
            return parts
        sums = np.zeros((len(parts), len(self.widths)))
        sums[:, self.used] = np.add.reduceat(parts, offsets_of(self._coordinate_counts)[:-1], axis=1)
        return sums

    @cached_property
    def _spans(self) -> dict[int, slice]:
        return _spans(self.widths, self.used)

    @cached_property
    def _coordinate_counts(self) -> Ints:
        return np.array([self.codes[j].width if j in self.codes else self.widths[j] for j in self.used])

    @cached_property
    def _slot_of(self) -> Ints:
        repeats = np.ones(len(self.fill), dtype=np.int64)
        for feature, code in self.codes.items():
            repeats[self._spans[feature]] = code.width
        return np.repeat(np.arange(len(repeats)), repeats)

    def _slot_values(self, table: Table, rows: Ints | None) -> Floats:
        """The used slots, with each category as its rank and each time as whole seconds into its week."""
        values = _used_slots(table, table.values if rows is None else table.values[rows], self.used)
        if self.codes:
            values = values.copy()
        for feature, code in self.codes.items():
            slot = values[:, self._spans[feature].start]
            if isinstance(code, CategoryCode):
                slot[:] = code.ranks(table.levels[feature], slot)
            else:
                slot[:] = np.floor(slot) % WEEK
        return values

    def _coordinates(self, values: Floats, without: Collection[int] = ()) -> Floats:
        scaled = self.scaling.apply(values)
        if not self.codes:
            return scaled
        blocks = [
            self.codes[feature].coordinates(values[:, span.start])
            if feature in self.codes
            else scaled[:, span]
            for feature, span in self._spans.items()
            if feature not in without
        ]
        return np.hstack([scaled[:, :0], *blocks])


def fit_encoder(
    table: Table, settings: Settings, rows: Ints | None = None, scale: str | None = None
) -> Encoder:
    """Fit on some kept rows, or all. Their order changes nothing. `scale` overrides that of the settings.

    Rows of one group get the columns that a scan of that group alone would have.
    """
    values = table.values if rows is None else table.values[rows]
    has_gaps, missing = _has_gaps(values), settings.missing
    used = _used_features(table, rows, values, has_gaps and missing != "zero")
    widths = tuple(form.width for form in table.forms)
    values, spans = _used_slots(table, values, used), _spans(widths, used)

    fill = np.zeros(values.shape[1])
    if missing != "zero" and (has_gaps or missing in ("median", "nearest")):
        fill = _medians(values)
    known = np.where(np.isnan(values), fill, values) if has_gaps and missing != "nearest" else values
    scaling, distance = _fit_scaling(table, known, spans, scale or settings.scale)
    codes: dict[int, CategoryCode | ClockCode] = {}
    for feature, span in spans.items():
        kind, slot = table.forms[feature].kind, values[:, span.start]
        if kind == "category":
            codes[feature], fill[span] = fit_categories(table.levels[feature], slot, distance), 0
        elif kind in TIME_KINDS:
            day, time = _medians(np.column_stack(np.divmod(slot % WEEK, DAY)))
            codes[feature], fill[span] = ClockCode(kind, distance), np.floor(day) * DAY + np.floor(time)

    encoder = Encoder(widths, used, codes, scaling, fill)
    if missing == "nearest":
        encoder = replace(
            encoder, donors=choose_donors(encoder._slot_values(table, rows), len(encoder.column_of))
        )
    return (
        _with_ties_broken(encoder, table, rows, settings.k) if len(values) ** 2 > _MOST_ENTRIES else encoder
    )


def _has_gaps(values: Floats) -> bool:
    return bool(values.size and np.isnan(values.min()))


def _spans(widths: tuple[int, ...], used: tuple[int, ...]) -> dict[int, slice]:
    """Where each used feature lies among the slots of all used ones."""
    spans, start = {}, 0
    for feature in used:
        spans[feature] = slice(start, start := start + widths[feature])
    return spans


def _used_slots(table: Table, values: Floats, used: tuple[int, ...]) -> Floats:
    if len(used) == len(table.features):
        return values
    is_used = np.zeros(len(table.features), dtype=bool)
    is_used[list(used)] = True
    return values.compress(np.repeat(is_used, np.diff(table.starts)), axis=1)


def _used_features(table: Table, rows: Ints | None, values: Floats, drop_empty: bool) -> tuple[int, ...]:
    unused: set[int] = set()
    if table.groups and table.groups.unused:
        of_row = table.groups.of_row if rows is None else table.groups.of_row[rows]
        if of_row.min() == of_row.max():
            unused.update(table.groups.unused.get(table.groups.labels[of_row[0]], ()))
    if drop_empty:
        is_empty = np.logical_and.reduceat(np.isnan(values).all(axis=0), table.starts[:-1])
        unused.update(np.flatnonzero(is_empty).tolist())
    features = range(len(table.features))
    return tuple(feature for feature in features if feature not in unused) or tuple(features)


def _medians(values: Floats) -> Floats:
    """Of each column's known values, or 0. They are halved, since the sum of the middle two may overflow."""
    halves = np.divide(values.T, 2, order="C")
    halves.sort(axis=1)
    counts, lines = np.count_nonzero(~np.isnan(halves), axis=1), np.arange(len(halves))
    return np.nan_to_num(2 * ((halves[lines, (counts - 1) // 2] + halves[lines, counts // 2]) / 2))


def _fit_scaling(table: Table, values: Floats, spans: dict[int, slice], method: str) -> tuple[Scaling, float]:
    """The scaling of the slots, and the distance between two categories that weighs like one column."""
    kinds = {feature: table.forms[feature].kind for feature in spans}
    lists = [spans[feature] for feature, kind in kinds.items() if kind == "list"]
    measures = [spans[feature] for feature, kind in kinds.items() if kind in ("number", "list")]
    scaling = fit_scaling(values, method, lists)
    if method != "none" or len(measures) == len(spans):
        return scaling, _CATEGORY_DISTANCE.get(method, 1.0)
    # Unscaled columns keep their units, so a category weighs like the middle one of them.
    robust = fit_scaling(values, "robust", lists)
    varies = np.fmin.reduce(values) < np.fmax.reduce(values)
    with np.errstate(over="ignore"):
        spreads = np.nan_to_num(robust.unit * robust.spread)
    known = sorted(spreads[span.start] for span in measures if varies[span].any())
    return scaling, float(known[len(known) // 2]) if known else 1.0


def _with_ties_broken(encoder: Encoder, table: Table, rows: Ints | None, k: int) -> Encoder:
    """Rows that differ in as many categories are equally far away, and a neighborhood holds all such ties.

    A few rows show whether that would make the neighborhoods too large.
    """
    categories = {feature: code for feature, code in encoder.codes.items() if isinstance(code, CategoryCode)}
    if not categories:
        return encoder
    values = encoder._slot_values(table, rows)
    distinct, weights = distinct_rows(np.where(np.isnan(values), encoder.fill, values))
    is_category = np.zeros(values.shape[1], dtype=bool)
    is_category[[encoder._spans[feature].start for feature in categories]] = True
    ranks = distinct[:, is_category]
    coordinates = encoder._coordinates(distinct, without=categories)
    distance, listed = next(iter(categories.values())).distance, []
    with np.errstate(over="ignore", invalid="ignore"):
        for probe in range(min(_PROBED_ROWS, len(distinct))):
            apart = (coordinates - coordinates[probe]) / distance
            squares = np.einsum("rc,rc->r", apart, apart) + np.count_nonzero(ranks != ranks[probe], axis=1)
            nearest = np.argpartition(squares, min(k, len(squares) - 1))[: k + 1]
            nearest = nearest[np.argsort(squares[nearest])]
            last = nearest[np.searchsorted(np.cumsum(weights[nearest])[:-1], k + 1)]
            listed.append(np.count_nonzero(squares <= squares[last] * (1 + 1e-9)))
    if np.mean(listed) <= max(3 * k, _MOST_ENTRIES / len(distinct)):
        return encoder
    uneven = {
        feature: replace(code, tie_seed=seed) for seed, (feature, code) in enumerate(categories.items())
    }
    return replace(encoder, codes=encoder.codes | uneven)
