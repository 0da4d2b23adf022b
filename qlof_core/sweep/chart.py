"""A plot laid out in the pixels of its picture, with a logarithmic vertical axis."""

import math
from dataclasses import dataclass

import numpy as np

from qlof_core.base.arrays import Floats
from qlof_core.report.axes import Axis, tick_text
from qlof_core.sweep.claims import Curve, Plot
from qlof_core.sweep.run import Sweep

WIDTH, LEFT, RIGHT, TOP, BOTTOM = 500, 58, 488, 30, 270
_MOST_TICKS = 7
# The room for a label on the horizontal axis.
_LABEL_WIDTH = 40
_X_TITLES = {"precision": "phase bits", "shots": "shots per circuit"}


@dataclass(frozen=True)
class Line:
    curve: Curve
    # x, y and the text that a pointer reveals.
    dots: list[tuple[float, float, str]]


@dataclass(frozen=True)
class Chart:
    plot: Plot
    lines: list[Line]
    x_title: str
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]


def chart(plot: Plot, sweep: Sweep) -> Chart:
    """Amounts of zero or infinity are left out, and so is a curve that has no others."""
    values = np.array([point.value for point in sweep.points])
    places = values.astype(float) if sweep.over == "precision" else np.log(values)
    room = 0.0 if len(places) > 1 else 1.0
    across = LEFT + Axis(places[0] - room, places[-1] + room).percent(places) / 100 * (RIGHT - LEFT)

    curves = [curve for curve in plot.curves if curve.drawable.any()]
    drawn = np.concatenate([curve.amounts[curve.drawable] for curve in curves] or [[1.0]])
    ticks = _decades(drawn)
    upright = Axis(math.log10(ticks[0]), math.log10(ticks[-1]))

    def heights(amounts: Floats | list[float]) -> list[float]:
        return (BOTTOM - upright.percent(np.log10(amounts)) / 100 * (BOTTOM - TOP)).round(1).tolist()

    def line(curve: Curve) -> Line:
        shown, amounts = curve.drawable, curve.amounts[curve.drawable]
        texts = [f"{curve.label} at {at:,}: {y:.3g}" for at, y in zip(values[shown], amounts, strict=True)]
        return Line(curve, list(zip(across[shown].round(1).tolist(), heights(amounts), texts, strict=True)))

    x_ticks: list[tuple[float, str]] = []
    for x, value in zip(across.round(1).tolist(), values.tolist(), strict=True):
        if not x_ticks or x - x_ticks[-1][0] >= _LABEL_WIDTH:
            x_ticks.append((x, tick_text(value)))
    y_ticks = list(zip(heights(ticks), map(_decade_text, ticks), strict=True))
    return Chart(plot, list(map(line, curves)), _X_TITLES.get(sweep.over, sweep.over), x_ticks, y_ticks)


def _decade_text(tick: float) -> str:
    return f"{tick:g}" if 1e-3 <= tick <= 1e3 else f"1e{round(math.log10(tick))}"


def _decades(amounts: Floats) -> list[float]:
    """A few evenly spaced powers of ten that enclose the amounts."""
    low = math.floor(math.log10(amounts.min()))
    span = max(math.ceil(math.log10(amounts.max())) - low, 1)
    step = math.ceil(span / _MOST_TICKS)
    return [10.0 ** min(power, 308) for power in range(low, low + span + step, step)]
