"""Chart axes: from values to percentages of a chart's side, with round ticks."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from qlof_core.base.arrays import Floats

_TICKS = 5
_MARGIN = 4.0


@dataclass(frozen=True)
class Axis:
    """Linear, or with a `knee`: linear within that distance of `center` and logarithmic beyond."""

    low: float
    high: float
    center: float = 0.0
    knee: float | None = None

    def percent(self, values: ArrayLike) -> Floats:
        start, end = self._warp(np.array([self.low, self.high]))
        share = (self._warp(np.asarray(values, dtype=float)) - start) / (end - start)
        return _MARGIN + share * (100 - 2 * _MARGIN)

    def value(self, percents: ArrayLike) -> Floats:
        start, end = self._warp(np.array([self.low, self.high]))
        warped = start + (np.asarray(percents) - _MARGIN) / (100 - 2 * _MARGIN) * (end - start)
        return self.center + (warped if self.knee is None else self.knee * np.sinh(warped))

    def ticks(self) -> list[float]:
        if self.knee is not None:
            spots = np.linspace(_MARGIN, 100 - _MARGIN, _TICKS)
            return [roundest(*self.value([spot - _MARGIN, spot + _MARGIN])) for spot in spots]
        span = self.high - self.low
        step = roundest(span / _TICKS, span / _TICKS * 2.5)
        return [step * n for n in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)]

    def _warp(self, values: Floats) -> Floats:
        return values - self.center if self.knee is None else np.arcsinh((values - self.center) / self.knee)


def fit_axis(values: Floats) -> Axis:
    """An axis over these values, compressed when a few far ones would squash the rest."""
    ordered = np.sort(values)
    low, high = float(ordered[0]), float(ordered[-1])
    if high - low <= max(abs(high) * 1e-14, 1e-300):
        room = max(abs(high) / 2, 1.0)
        return Axis(low - room, high + room)
    last = len(ordered) - 1
    trimmed = math.ceil(last / 20)
    bulk = float(ordered[last - trimmed] - ordered[trimmed])
    if 0 < bulk < (high - low) / 8:
        return Axis(low, high, float(ordered[last // 2]), max(bulk / 2, (high - low) * 1e-100))
    return Axis(low, high)


def tick_text(tick: float) -> str:
    """A round number at its shortest: 0.25, 1200, 20k, 5M, 1e+20."""
    plain = f"{tick:.15g}"
    for size, suffix in ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")):
        if size <= abs(tick) < 1000 * size:
            return min(plain, f"{tick / size:.15g}{suffix}", key=len)
    return plain


def roundest(low: float, high: float) -> float:
    """The number in a range that is a multiple of the largest step of 1, 2 or 5 times a power of ten."""
    if low <= 0 <= high:
        return 0.0
    largest = math.ceil(math.log10(max(abs(low), abs(high))))
    for exponent in range(largest, max(largest - 17, -320), -1):
        for step in (10.0**exponent, 10.0**exponent / 2, 10.0**exponent / 5):
            if (multiple := math.ceil(low / step) * step) <= high:
                return multiple
    return float(low)
