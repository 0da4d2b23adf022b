"""Scale the columns, and notice when one of them decides every distance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qlof_core.base.advice import advice
from qlof_core.base.arrays import Floats
from qlof_core.base.errors import InputError
from qlof_core.base.wording import quoted
from qlof_core.features.table import Table

# A column swamps the others when its spread is this many times theirs taken together.
_SWAMPING_RATIO = 10.0
_SWAMPING_SAMPLE = 100_000
_BLOCK_CELLS = 1 << 16
# Under "span", each tail is one of this many parts of a column.
_TAIL_PARTS = 20
_FEWEST_TRIMMED = 10
_GROSS = 20


@dataclass(frozen=True)
class Scaling:
    """Per column, `(value / unit - center) / spread`. The unit is a power of two that prevents overflow."""

    method: str
    unit: Floats
    center: Floats
    spread: Floats

    def apply(self, values: Floats) -> Floats:
        if self.method == "none":
            return values
        with np.errstate(over="ignore"):
            scaled = values / self.unit
            scaled -= self.center
            scaled /= self.spread
        if not np.isfinite(scaled).all():
            raise InputError(
                advice("With {scale}, a value lies too far from the rest of its column ", scale=self.method)
                + advice("to be held in a float. Correct that value, or choose another {scale}.")
            )
        return scaled


def fit_scaling(values: Floats, method: str, lists: Sequence[slice] = ()) -> Scaling:
    """Fit on values of shape (rows, columns), without their gaps. The order of the rows changes no bit.

    The columns of each of `lists` are scaled as one: their spreads together make that of a single column.
    """
    unit, center, spread = fitted = np.tile([[1.0], [0.0], [1.0]], values.shape[1])
    if method == "none":
        return Scaling(method, unit, center, spread)
    step = max(_BLOCK_CELLS // len(values), 1)
    for start in range(0, values.shape[1], step):
        block = np.ascontiguousarray(values[:, start : start + step].T)
        is_whole = ~np.isnan(block).any(axis=1)
        fitted[:, start + np.flatnonzero(is_whole)] = _fit_lines(
            block if is_whole.all() else block[is_whole], method
        )
        for line in np.flatnonzero(~is_whole):
            if len(known := block[line][~np.isnan(block[line])]):
                fitted[:, start + line] = _fit_lines(known[None], method)[:, 0]
    for span in lists:
        varies = np.fmin.reduce(values[:, span]) < np.fmax.reduce(values[:, span])
        shared = unit[span][varies].max(initial=0) or 1.0
        spread[span] = np.hypot.reduce((unit[span] / shared * spread[span])[varies], initial=0) or 1.0
        # A list is not shifted, which would change its direction.
        unit[span], center[span] = shared, 0
    return Scaling(method, unit, center, spread)


def _fit_lines(lines: Floats, method: str) -> Floats:
    """The unit, center and spread of each line, with shape (3, lines)."""
    low, high = lines.min(axis=1), lines.max(axis=1)
    unit = np.ldexp(1.0, np.frexp(np.maximum(-low, high))[1] - 1)
    if method == "minmax":
        center, spread = low / unit, high / unit - low / unit
    else:
        # Sums over sorted values round in the same way whatever the order of the rows.
        ordered = np.sort(lines, axis=1)
        ordered /= unit[:, None]
        if method == "standard":
            middle = ordered[:, lines.shape[1] // 2].copy()
            ordered -= middle[:, None]
            center, spread = middle + ordered.mean(axis=1), ordered.std(axis=1)
        elif method == "span":
            center, spread = _median_and_span(ordered)
        else:
            first, center, third = np.quantile(ordered, [0.25, 0.5, 0.75], axis=1)
            spread = third - first
            # A column that is mostly one value has no interquartile range; its standard deviation stands in.
            if (flat := spread == 0).any():
                spread[flat] = (ordered[flat] - center[flat, None]).std(axis=1)
    ones = np.ones(len(lines))
    return np.where(low == high, [ones, low, ones], [unit, center, spread])


def _median_and_span(ordered: Floats) -> tuple[Floats, Floats]:
    """Of each sorted line. The span leaves out the tails, so that a gross error does not squash the rest.

    No value counts for more cells than a tail holds, so a column that is mostly 0 is not stretched either.
    """
    lines, count = np.arange(len(ordered)), ordered.shape[1]
    is_new = np.ones(ordered.shape, dtype=bool)
    is_new[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    earlier_copies = np.arange(count) - np.maximum.accumulate(is_new * np.arange(count), axis=1)
    counted = np.cumsum(earlier_copies < max(1, count // _TAIL_PARTS), axis=1)
    first, last = (
        (_TAIL_PARTS * counted >= parts * counted[:, -1:]).argmax(axis=1) for parts in (1, _TAIL_PARTS - 1)
    )
    # In a short column a tail is less than one cell, so its lowest and highest value are left out instead.
    is_varied = is_new.sum(axis=1) >= _FEWEST_TRIMMED
    second = np.minimum((ordered == ordered[:, :1]).sum(axis=1), count - 1)
    second_last = np.maximum((ordered < ordered[:, -1:]).sum(axis=1) - 1, 0)
    # Among few values, only an end that dwarfs all the rest is left out.
    whole = ordered[:, -1] - ordered[:, 0]
    above, below = ordered[:, -1] - ordered[lines, second], ordered[lines, second_last] - ordered[:, 0]
    is_low = (second == 1) & (above > 0) & (_GROSS * above < whole)
    is_high = (second_last == count - 2) & (below > 0) & (_GROSS * below < whole)
    first = np.where(is_varied | is_low, np.maximum(first, second), first)
    last = np.where(is_varied | is_high, np.minimum(last, second_last), last)
    span = ordered[lines, last] - ordered[lines, first]
    median = (ordered[:, (count - 1) // 2] + ordered[:, count // 2]) / 2
    return median, np.where(span > 0, span, whole)


def swamping_warning(table: Table, method: str) -> str | None:
    """A warning if, unscaled, a few columns spread so widely that the others hardly count."""
    if method != "none" or len(table.features) < 2:
        return None
    sample = table.values[:: max(1, len(table.values) // _SWAMPING_SAMPLE)]
    spreads = np.array(
        [
            _typical_spread(sample[:, slot]) if form.kind == "number" else 0
            for form, slot in zip(table.forms, table.starts, strict=False)
        ]
    )
    order = np.argsort(-spreads, kind="stable")[: np.count_nonzero(spreads)]
    for count in range(1, min(len(order) // 2, 3) + 1):
        rest = np.hypot.reduce(spreads[order[count:]])
        if spreads[order[count - 1]] / _SWAMPING_RATIO >= rest:
            names = " and ".join(quoted(table.features[j]) for j in order[:count])
            subject = f"Column {names} swamps" if count == 1 else f"Columns {names} swamp"
            with np.errstate(over="ignore"):
                ratio = spreads[order[count - 1]] / spreads[order[count]]
            times = f"{ratio:,.0f}" if ratio < 1e9 else "over a billion"
            return (
                f"{subject} the rest, with {times} times the spread of the next widest, "
                f"{quoted(table.features[order[count]])}, so the other columns hardly affect the scores. "
                + advice("To weigh all columns alike, pass {scale=robust}, span, standard or minmax.")
            )
    return None


def _typical_spread(column: Floats) -> float:
    """A quarter of the range without its extremes, so that one wild cell does not make a column wide."""
    if not len(ordered := np.sort(column[~np.isnan(column)]) / 4):
        return 0
    trim = max(len(ordered) // 20, 1 if len(ordered) > 4 else 0)
    return float(ordered[-1 - trim] - ordered[trim]) or float(ordered[-1] - ordered[0]) / len(ordered) ** 0.5
