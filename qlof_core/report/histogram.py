"""The distribution of scores, laid out in percentages of the chart."""

import math
from dataclasses import dataclass

import numpy as np

from qlof_core.analysis.flagging import Ranked
from qlof_core.base.wording import counted, score_text
from qlof_core.model.tables import TIE_TOLERANCE
from qlof_core.report.axes import Axis, roundest, tick_text

_BIN_WIDTH = 2.5
# Most scores lie near 1 and a few are vast, so even their logarithm is compressed beyond this.
_KNEE = 0.5
_LOG_LIMIT = 600.0


@dataclass(frozen=True)
class Bar:
    x: float
    width: float
    height: float
    count: int
    flagged: bool
    title: str


@dataclass(frozen=True)
class Histogram:
    bars: list[Bar]
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    # Where the cut lies, when there is one.
    cut: float | None


def histogram(ranked: Ranked) -> Histogram:
    cut = ranked.cut
    rising = np.ascontiguousarray(ranked.falling[::-1])
    finite = int(np.searchsorted(rising, np.inf))
    # Infinite scores get a bar of their own, right of the axis.
    shrink = 1.0 if finite == len(rising) else 0.86
    has_cut = cut.score is not None and math.isfinite(cut.score)
    anchor = math.log(cut.score * (1 - TIE_TOLERANCE)) if has_cut and cut.score else 0.0

    logs = np.log(np.maximum(rising[[0, finite - 1]], 1e-300)) if finite else np.zeros(2)
    ends = np.clip([min(logs[0], anchor, -0.05), max(logs[1], anchor, 0.05)], -_LOG_LIMIT, _LOG_LIMIT)
    axis = Axis(float(ends[0]), float(ends[1]), knee=_KNEE)
    # One edge lies on the cut, so that no bar mixes flagged rows with others.
    at_cut = float(np.clip(axis.percent(anchor), 2, 98))
    steps = np.arange(-math.floor(at_cut / _BIN_WIDTH), math.floor((100 - at_cut) / _BIN_WIDTH) + 1)
    edges = at_cut + steps * _BIN_WIDTH
    scores = np.exp(np.clip(axis.value(edges), -700, 700))
    firsts = np.r_[0, np.searchsorted(rising, scores[1:-1]), finite]
    counts = np.diff(firsts).tolist()

    tallest = max(*counts, len(rising) - finite)

    def height(count: int) -> float:
        return 92 * math.log(2 * count) / math.log(2 * tallest)

    bars = []
    for n, count in enumerate(counts):
        if count:
            title = f"{counted(count, 'row')} from {score_text(scores[n])} to {score_text(scores[n + 1])}"
            flagged = firsts[n] >= len(rising) - cut.flagged
            bars.append(Bar(edges[n] * shrink, _BIN_WIDTH * shrink, height(count), count, flagged, title))
    x_ticks = [(float(axis.percent(math.log(tick))) * shrink, tick_text(tick)) for tick in _score_ticks(axis)]
    if infinite := len(rising) - finite:
        title = f"{counted(infinite, 'row')} with an infinite score"
        bars.append(Bar(96, _BIN_WIDTH, height(infinite), infinite, cut.flagged > 0, title))
        x_ticks.append((96 + _BIN_WIDTH / 2, "∞"))
    levels = (1, 2, 5, 10, 20, 50) if tallest < 100 else [10**n for n in range(len(str(tallest)))]
    y_ticks = [(100 - height(level), tick_text(level)) for level in levels if level <= tallest]
    place = None if cut.score is None else at_cut * shrink if has_cut else 95.0
    return Histogram(bars, x_ticks, y_ticks, place)


def _score_ticks(axis: Axis) -> list[float]:
    """1, and round scores at about even steps from it."""
    spots = [float(axis.percent(0.0)) + 18 * n for n in range(-5, 6)]
    windows = [np.clip([spot - 3, spot + 3], 0, 100) for spot in spots if 0 < spot < 100]
    return [roundest(*np.exp(np.clip(axis.value(window), -700, 700))) for window in windows]
