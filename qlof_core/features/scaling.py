"""Scale the columns, and notice when one of them decides every distance."""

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


def fit_scaling(values: Floats, method: str) -> Scaling:
    """Fit on finite values of shape (rows, columns). The order of the rows changes no bit."""
    width = values.shape[1]
    unit, center, spread = np.ones(width), np.zeros(width), np.ones(width)
    if method != "none":
        for j in range(width):
            unit[j], center[j], spread[j] = _fit_column(values[:, j], method)
    return Scaling(method, unit, center, spread)


def _fit_column(column: Floats, method: str) -> tuple[float, float, float]:
    low, high = column.min(), column.max()
    if low == high:
        return 1.0, low, 1.0
    unit = float(np.ldexp(1.0, np.frexp(max(-low, high))[1] - 1))
    if method == "minmax":
        return unit, low / unit, high / unit - low / unit
    # Sums over sorted values round in the same way whatever the order of the rows.
    ordered = np.sort(column) / unit
    if method == "standard":
        middle = ordered[len(ordered) // 2]
        ordered -= middle
        return unit, middle + ordered.mean(), ordered.std()
    first, median, third = np.quantile(ordered, [0.25, 0.5, 0.75])
    # A column that is mostly one value has no interquartile range; its standard deviation stands in.
    return unit, median, (third - first) or (ordered - median).std()


def swamping_warning(table: Table, method: str) -> str | None:
    """A warning if, unscaled, a few columns spread so widely that the others hardly count."""
    if method != "none" or len(table.features) < 2:
        return None
    sample = table.values[:: max(1, len(table.values) // _SWAMPING_SAMPLE)]
    spreads = np.array([_typical_spread(column) for column in sample.T])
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
                + advice("To weigh all columns alike, pass {scale=robust}, standard or minmax.")
            )
    return None


def _typical_spread(column: Floats) -> float:
    """A quarter of the range without its extremes, so that one wild cell does not make a column wide."""
    ordered = np.sort(column) / 4
    trim = max(len(ordered) // 20, 1 if len(ordered) > 4 else 0)
    return float(ordered[-1 - trim] - ordered[trim]) or float(ordered[-1] - ordered[0]) / len(ordered) ** 0.5
