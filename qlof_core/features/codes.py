"""Coordinates for categories and times, so that plain distances between rows treat them rightly."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from qlof_core.base.arrays import Floats
from qlof_core.features.dates import DAY, weekday_of
from qlof_core.features.table import Kind

# Each value gets an axis of its own if there are few, or up to the larger number in a short table.
_FEW_AXES, _MOST_AXES = 32, 512
_AXIS_CELLS = 1 << 22
_WORD_BITS = 31
# How much the lengths of codes differ where ties have to be broken.
_UNEVENNESS = 1e-3


@dataclass(frozen=True)
class CategoryCode:
    """Puts any two values of a column `distance` apart, and a value that it has not seen as far from all.

    Exactly equal distances take one axis for each value. With too many values for that, a value's
    coordinates are the signs of a word of an error-correcting code. The 32 commonest values are then still
    equally far apart, the first 1,024 within 14% of that, and the first 32,768 within 30%.
    """

    # The commonest first.
    levels: list[str]
    distance: float
    has_own_axes: bool
    # If set, it seeds tiny differences between the distances, so that rows no longer tie in masses.
    tie_seed: int | None = None

    @property
    def width(self) -> int:
        return len(self.levels) if self.has_own_axes else _WORD_BITS + 1

    def ranks(self, levels: list[str], codes: Floats) -> Floats:
        """Turn indices into another table's `levels` into ranks here. An unseen value has the last rank."""
        distinct, inverse = np.unique(np.nan_to_num(codes, nan=-1).astype(np.int64), return_inverse=True)
        rank_of, unseen = self._rank_of, len(self.levels)
        ranks = [rank_of.get(levels[code], unseen) if code >= 0 else np.nan for code in distinct.tolist()]
        return np.array(ranks, dtype=float)[inverse]

    def coordinates(self, ranks: Floats) -> Floats:
        return self._points[ranks.astype(np.int64)]

    @cached_property
    def _rank_of(self) -> dict[str, int]:
        return {level: rank for rank, level in enumerate(self.levels)}

    @cached_property
    def _points(self) -> Floats:
        """Of shape (values + 1, width). The last line is for unseen values."""
        count = len(self.levels)
        points = np.zeros((count + 1, self.width))
        if self.has_own_axes:
            np.fill_diagonal(points[:count], 1)
            # This point of the diagonal is as far from each unit vector as they are from each other.
            points[count] = (1 - np.sqrt(1 + count)) / count
            points *= self.distance / np.sqrt(2)
        else:
            # Two words differ in about 16 signs, which is a distance of 8. Each is sqrt(31) from the origin.
            points[:count, :_WORD_BITS] = _signs_of_words(count)
            points[count, _WORD_BITS] = np.sqrt(64 - _WORD_BITS)
            points *= self.distance / 8
        if self.tie_seed is not None:
            points[:count] *= 1 + _UNEVENNESS * np.random.default_rng(self.tie_seed).random((count, 1))
        return points


@dataclass(frozen=True)
class ClockCode:
    """Puts the time of day and the weekday each on a circle, whose opposite points are `distance` apart."""

    kind: Kind
    distance: float

    @property
    def width(self) -> int:
        return 4 if self.kind == "stamp" else 2

    def coordinates(self, seconds: Floats) -> Floats:
        turns = [seconds % DAY / DAY] * (self.kind != "date") + [weekday_of(seconds) / 7] * (
            self.kind != "time"
        )
        waves = [wave(2 * np.pi * turn) for turn in turns for wave in (np.cos, np.sin)]
        return np.stack(waves, axis=1) * (self.distance / 2)


def fit_categories(levels: list[str], codes: Floats, distance: float) -> CategoryCode:
    """`codes` index the sorted `levels`, so values that are equally common stay in alphabetical order."""
    distinct, counts = np.unique(codes[~np.isnan(codes)].astype(np.int64), return_counts=True)
    commonest_first = [levels[code] for code in distinct[np.argsort(-counts, kind="stable")].tolist()] or [""]
    most_axes = max(_FEW_AXES, min(_MOST_AXES, _AXIS_CELLS // len(codes)))
    return CategoryCode(commonest_first, distance, len(distinct) <= most_axes)


def _signs_of_words(count: int) -> Floats:
    """The first words of the duals of the BCH codes of length 31, as 1 and -1."""
    words = np.zeros((1, _WORD_BITS), dtype=bool)
    for generator in _generators():
        if len(words) < count:
            words = np.vstack([words, words ^ generator])
    return np.where(np.resize(words, (count, _WORD_BITS)), 1.0, -1.0)


@cache
def _generators() -> list[np.ndarray]:
    """Five shifts each of the maximal sequence of x^5 + x^2 + 1, read in steps of 1, 3, 5, 7 and 11."""
    bits = [True, False, False, False, False]
    while len(bits) < _WORD_BITS:
        bits.append(bits[-3] ^ bits[-5])
    places = np.arange(_WORD_BITS)
    return [
        np.array(bits)[(step * places + shift) % _WORD_BITS]
        for step in (1, 3, 5, 7, 11)
        for shift in range(5)
    ]
