"""The blend: one score from three readings of the stages' tables, of which the most unusual one counts.

- local: the row's LOF. It finds a row that is odd among its neighbors, however tight their cluster.
- near: its mean reachability distance to its own neighbors. It finds a row in an empty region.
- wide: the same distance to a *survey*, a small random sample of the table. It finds groups of more
  than k odd rows, which look normal to each other.

docs/detection.md explains the score and gives the measurements behind the constants.
"""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np

from qlof_core.base.arrays import Floats, Ints, Mask
from qlof_core.model.tables import Densities, Factors, Points

# The default cut: four standard deviations above a typical row, which scores 1.
THRESHOLD = 5.0
_CUT_LEVEL = THRESHOLD - 1

# A row's 16 neighbors among 256 rows are the nearest 6% of the table, so a smaller group cannot hide.
_SURVEY_ROWS = 256
_SURVEY_K = 16
_USUAL_K = 20
# With fewer neighbors, chance gaps between rows look like anomalies.
_LEAST_K = 5
# The highest 5% of a reading are clipped while its spread is fitted, so that anomalies do not widen it.
_CLIP_QUANTILE = 0.95
# The mean excess over the median, clipped in that way, of a normal law with standard deviation 1.
_NORMAL_EXCESS = 0.378

# Where rows are more even than measurements usually are, these five keep a spread from being too small.
# Readings are logarithms, so this is 5%. Without it, rounding would decide among evenly spaced rows.
_LEAST_SPREAD = 0.05
# Over the root of the number of coordinates: the end of an even column is twice as isolated as its middle.
_EDGE_SPREAD = 0.2
# Over the number of rows: a few can lie evenly by chance.
_DOUBTFUL_ROWS = 6
# Times the share of rows in piles: between whole numbers, distances come in steps, and one step is usual.
_GRID_SPREAD = 1.0
# Times the near spread: with categories, most of the survey's neighbors are just one category away.
_WIDE_SHARE = 0.2

# However widely a skewed table's rows spread, one that is this many times as isolated as 95% is flagged.
_GROSS_RATIO = 8.0
# A flat tail needs less. Rows of rare categories make one: each is just one category from its neighbors.
_LEAST_GROSS_RATIO = 3.0
# Over the number of rows, this adds to that ratio's logarithm: the tail of a few rows can be flat by chance.
_FLAT_BY_CHANCE_ROWS = 12
# A tail thins 3 times from the 85th to the 95th percentile. So many such gaps on, one row in 1,000 is left.
_GAPS_TO_GROSS = math.log(50) / math.log(3)
# With one or two columns the near reading has a long tail on clean data. Beyond this it counts half.
_NEAR_KNEE = 2.5
# LOF's tail is the longest by far. It reaches the cut at this many deviations.
_LOCAL_CUT = 16.0
# Smooth data gives LOF at most this spread. More comes from ties and clumps, and LOF then counts for less.
_USUAL_LOCAL_SPREAD = 0.2
# It gives a row in a pile the score 0.05.
_PILE_LEVEL = -19.0

# Beyond either size, a search of the whole table takes far longer than streaming it past a sample.
_MOST_ROWS = 100_000
_MOST_PAIRED_CELLS = 10**12
# Larger samples found no more anomalies, and each row's search costs more.
_SAMPLE_ROWS = 2_048


@dataclass(frozen=True)
class Survey:
    """Rows drawn from the reference, their lines in it, and the k to compare other rows with them at."""

    points: Points
    rows: Ints
    k: int


@dataclass(frozen=True)
class Parts:
    """The stages' tables for some distinct rows: against the reference, and `wide` against its survey."""

    factors: Factors
    densities: Densities
    wide: Densities


@dataclass(frozen=True)
class Norm:
    """What is usual for the logarithm of one reading: its median, and its standard deviation above that."""

    center: float
    spread: float
    # The 95th percentile.
    top: float = math.inf
    # How far above that a gross error lies.
    gross: float = math.log(_GROSS_RATIO)

    def deviations(self, reading: Floats) -> Floats:
        return (_log(reading) - self.center) / self.spread

    def grossness(self, reading: Floats) -> Floats:
        """From 0 at the 95th percentile to 1 at a gross error. Minus infinity below that percentile."""
        logs = _log(reading)
        with np.errstate(invalid="ignore"):
            return np.where(logs > self.top, (logs - self.top) / self.gross, -np.inf)


@dataclass(frozen=True)
class Calibration:
    """The norms of a reference's own rows. New rows are scored with them unchanged."""

    local: Norm
    near: Norm
    wide: Norm

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> Self:
        return cls(**{name: Norm(**norm) for name, norm in fields.items()})


@dataclass(frozen=True)
class Blend:
    """Per distinct row. The bounds are None when nothing was measured."""

    score: Floats
    low: Floats | None
    high: Floats | None
    # False where the local reading leads: the row is odd among its neighbors, not far from everything.
    is_far: Mask
    # True where the wide reading leads, so that the survey's rows explain the score best.
    by_survey: Mask


def choose_k(rows: int) -> int:
    """The k for a table of so many rows: a tenth of a small one, so that neighbors are still near."""
    return max(1, min(max(rows // 10, _LEAST_K), _USUAL_K, rows // 2))


def choose_sample(rows: int, columns: int) -> int | None:
    """How many rows of a long table to run the stages on; None for a table that is scanned whole."""
    is_long = rows > _MOST_ROWS or rows * rows * columns > _MOST_PAIRED_CELLS
    return _SAMPLE_ROWS if is_long and rows > _SAMPLE_ROWS else None


def draw_survey(reference: Points, k: int, seed: int) -> Survey | None:
    """The reference's survey, or None if its own scan at k reaches about as far, and serves as one."""
    total = int(reference.weights.sum())
    if total <= _SURVEY_ROWS or k / total >= _SURVEY_K / _SURVEY_ROWS:
        return None
    # One row from each of 256 equal runs along a random direction. That ignores the input's order, and
    # represents each region more evenly than independent draws do.
    random = np.random.default_rng(seed)
    order = _along_random_direction(reference.values, random)
    edges = np.arange(_SURVEY_ROWS + 1) * total // _SURVEY_ROWS
    places = reference.weights[order].cumsum().searchsorted(random.integers(edges[:-1], edges[1:]), "right")
    rows, weights = np.unique(order[places], return_counts=True)
    return Survey(Points(reference.values[rows], weights), rows, _SURVEY_K)


def calibrate(parts: Parts, reference: Points) -> Calibration:
    """Fit the norms to the parts of the reference's own rows."""
    own, surveyed, rows = parts.densities, parts.wide, int(reference.weights.sum())
    # A large pile would otherwise be the norm, and every other row an anomaly.
    weights = np.minimum(reference.weights, max(_USUAL_K, round(rows * (1 - _CLIP_QUANTILE))))
    on_grid = np.average(own.in_pile, weights=weights) if np.count_nonzero(own.in_pile) > 1 else 0
    least = max(
        _LEAST_SPREAD,
        _EDGE_SPREAD / math.sqrt(reference.values.shape[1]),
        _DOUBTFUL_ROWS / rows,
        _GRID_SPREAD * float(on_grid),
    )
    local = _fit_norm(parts.factors.lof, weights, own.in_pile, least)
    near = _fit_norm(_reach(own.lrd), weights, own.in_pile, least)
    wide = _fit_norm(_reach(surveyed.lrd), weights, surveyed.in_pile, max(least, near.spread * _WIDE_SHARE))
    doubt = max(1, local.spread / _USUAL_LOCAL_SPREAD)
    return Calibration(replace(local, spread=local.spread * doubt), near, wide)


def blend(parts: Parts, calibration: Calibration) -> Blend:
    """Score rows. The bounds hold whenever the parts' bounds do, with the calibration taken as given."""
    factors, own, wide = parts.factors, parts.densities, parts.wide
    values = factors.lof, own.lrd, wide.lrd
    local, near, far = levels = _levels(calibration, parts, *values)

    def bound(*sides: Floats | None) -> Floats | None:
        if all(side is None for side in sides):
            return None
        known = (value if side is None else side for value, side in zip(values, sides, strict=True))
        return _score(*_levels(calibration, parts, *known))

    is_far = np.maximum(near, far) >= local
    return Blend(
        score=_score(*levels),
        # The score rises with the factor, and falls with either density.
        low=bound(factors.lof_low, own.lrd_high, wide.lrd_high),
        high=bound(factors.lof_high, own.lrd_low, wide.lrd_low),
        is_far=is_far,
        by_survey=is_far & (far > near),
    )


def _along_random_direction(values: Floats, random: np.random.Generator) -> Ints:
    """The rows in order. A column's part in the direction follows from its values, and not from its place."""
    direction = np.empty(values.shape[1])
    with np.errstate(over="ignore", invalid="ignore"):
        direction[np.argsort(abs(values).sum(axis=0), kind="stable")] = random.normal(size=len(direction))
        return np.argsort(values @ direction, kind="stable")


def _levels(calibration: Calibration, parts: Parts, lof: Floats, lrd: Floats, wide: Floats) -> list[Floats]:
    """The local, near and wide readings on one scale, on which a typical row has 0 and the cut is at 4."""
    local, near = calibration.local.deviations(lof), calibration.near.deviations(_reach(lrd))
    # Up to about three deviations LOF counts nearly in full, so that a row just outside a tight cluster
    # outranks the fringe of a loose one. Beyond that it counts by its logarithm.
    local = np.minimum(local - 1, 1 + (_CUT_LEVEL - 1) * np.log2(np.maximum(local, 1)) / np.log2(_LOCAL_CUT))
    near = np.minimum(near, (near + _NEAR_KNEE) / 2)
    reach = _reach(wide)
    far = np.maximum(calibration.wide.deviations(reach), _CUT_LEVEL * calibration.wide.grossness(reach))
    # A pile is as dense as can be. Its stored density tells only how far the next row is.
    piles = parts.densities.in_pile, parts.densities.in_pile, parts.wide.in_pile
    return [np.where(pile, _PILE_LEVEL, level) for pile, level in zip(piles, (local, near, far), strict=True)]


def _score(local: Floats, near: Floats, wide: Floats) -> Floats:
    """One more than the highest level. Levels below 0 are pressed, in order, between 0 and 1."""
    level = np.maximum(np.maximum(near, wide), local)
    return (1 + np.maximum(level, 0)) / (1 - np.minimum(level, 0))


def _fit_norm(reading: Floats, weights: Ints, in_pile: Mask, least: float) -> Norm:
    """The spread is `least` or more."""
    # However few the rows, two are clipped: 2.5 rows from the top falls within the third highest.
    unclipped = max(0.5, min(_CLIP_QUANTILE, 1 - 2.5 / weights.sum()))
    is_one_pile = np.count_nonzero(in_pile) == 1 and np.average(in_pile, weights=weights) >= unclipped
    logs = _log(reading)
    finite = np.isfinite(logs)
    if not finite.any():
        return Norm(0.0, least, 0.0)
    logs, weights = logs[finite], weights[finite]
    shares = [0.5, max(0.5, 1 - 3 * (1 - unclipped)), unclipped]
    center, shoulder, top = np.quantile(logs, shares, weights=weights, method="inverted_cdf")
    excess = float(np.average(np.clip(logs, center, top) - center, weights=weights))
    least_gross = math.log(_LEAST_GROSS_RATIO) + _FLAT_BY_CHANCE_ROWS / weights.sum()
    gross = min(max(_GAPS_TO_GROSS * (top - shoulder), least_gross), math.log(_GROSS_RATIO))
    if is_one_pile:
        # Nearly all rows are copies of one, which gives no scale. Every other row is then a gross error.
        top = logs.min() - math.log(2 * _GROSS_RATIO)
    return Norm(float(center), max(excess / _NORMAL_EXCESS, least), float(top), float(gross))


def _reach(lrd: Floats) -> Floats:
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / lrd


def _log(reading: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(reading)
