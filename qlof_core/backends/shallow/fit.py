"""From the counts at several Grover powers to an amplitude, by maximum likelihood (Suzuki et al. 2020)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qlof_core.base.arrays import Floats

# Bounds hold every angle whose likelihood is within this many standard errors of the best: 99.7%.
STANDARD_ERRORS = 3.0
_COARSE_GRID = np.linspace(0, np.pi / 2, 2049)
_FINE_GRID = np.linspace(0, 1, 65)
_VECTORS_AT_ONCE = 1024
_NEVER = 1e-12


@dataclass(frozen=True)
class Bounded:
    """Measured values with their bounds."""

    value: Floats
    low: Floats
    high: Floats

    def times(self, factor: Floats | float) -> "Bounded":
        return Bounded(self.value * factor, self.low * factor, self.high * factor)

    @staticmethod
    def join(parts: Sequence["Bounded"]) -> "Bounded":
        return Bounded(*np.hstack([[part.value, part.low, part.high] for part in parts]))


@dataclass(frozen=True)
class Response:
    """How often the flag reads 1 at one Grover power, as a function of theta. The default is noiseless.

    Readout and gate errors add a `floor` and take `contrast` from the amplified signal. A shot whose
    amplification failed still carries the signal that was not amplified: that is `leak`.
    """

    power: int
    floor: float = 0.0
    contrast: float = 1.0
    leak: float = 0.0
    # The variance of the counts around this curve, in units of shot noise.
    dispersion: float = 1.0

    def chance(self, theta: Floats) -> Floats:
        signal = self.contrast * np.sin((2 * self.power + 1) * theta) ** 2
        if self.leak:
            signal += self.leak * np.sin(theta) ** 2
        return np.clip(self.floor + signal, _NEVER, 1 - _NEVER)


def fit_response(power: int, theta: Floats, ones: Floats, shots: Floats) -> Response:
    """Fit the noise at one power to the counts of reference circuits, whose `theta` is known."""
    terms = [np.ones_like(theta), np.sin((2 * power + 1) * theta) ** 2, *[np.sin(theta) ** 2][:power]]
    design, share = np.column_stack(terms), ones / shots
    # Half a count either way keeps a reference that read all zeros from getting infinite weight.
    least = 0.5 / (shots + 1)
    expected = share
    for _ in range(3):
        expected = np.clip(expected, least, 1 - least)
        weight = np.sqrt(shots / (expected * (1 - expected)))
        fitted = np.linalg.lstsq(design * weight[:, None], share * weight)[0]
        expected = design @ fitted
    scatter = np.sum(((share - expected) * weight) ** 2) / (len(theta) - len(terms))
    # The curve is itself measured, which adds its own variance to every prediction.
    dispersion = max(scatter, 1.0) * (1 + len(terms) / len(theta))
    floor, contrast, leak = [*fitted, 0.0][:3]
    # No reference rules out an error that is rarer than one in its shots.
    return Response(power, max(floor, least.min()), contrast, leak, dispersion)


def fit_amplitudes(responses: Sequence[Response], ones: Floats, shots: Floats) -> Bounded:
    """sin(theta) for each vector's counts (vectors x responses). It is positive, also when no shot read 1."""
    trust = np.array([1 / response.dispersion for response in responses])
    ones, zeros = ones * trust, (shots - ones) * trust
    parts = [
        _fit_angles(
            responses, ones[start : start + _VECTORS_AT_ONCE], zeros[start : start + _VECTORS_AT_ONCE]
        )
        for start in range(0, len(ones), _VECTORS_AT_ONCE)
    ]
    value, low, high = np.sin(np.hstack(parts))
    return Bounded(np.where(low > 0, value, np.maximum(value, high / 2)), low, high)


def _fit_angles(responses: Sequence[Response], ones: Floats, zeros: Floats) -> Floats:
    """The likelihood has many peaks, so search the whole range first, then twice between the bounds."""
    chances = np.array([response.chance(_COARSE_GRID) for response in responses])
    likelihood = np.hstack([ones, zeros]) @ np.log(np.vstack([chances, 1 - chances]))
    best, low, high = _peak(np.broadcast_to(_COARSE_GRID, likelihood.shape), likelihood)
    for _ in range(2):
        grid = low[:, None] + (high - low)[:, None] * _FINE_GRID
        # Between two distant peaks the fine grid is the coarser one, so it keeps the best point so far.
        grid = np.sort(np.column_stack([grid, best]), axis=1)
        likelihood = np.zeros(grid.shape)
        for column, response in enumerate(responses):
            # On a packed device, a vector has run on only a few of the lines.
            ran = np.flatnonzero(ones[:, column] + zeros[:, column])
            chance = response.chance(grid[ran])
            likelihood[ran] += ones[ran, column, None] * np.log(chance) + zeros[ran, column, None] * np.log1p(
                -chance
            )
        best, near_low, near_high = _peak(grid, likelihood)
        resolved = (high - low) / len(_FINE_GRID) < _COARSE_GRID[1]
        low, high = np.where(resolved, near_low, low), np.where(resolved, near_high, high)
    return np.array([best, low, high])


def _peak(grid: Floats, likelihood: Floats) -> tuple[Floats, Floats, Floats]:
    """Each vector's most likely grid point, and the nearest points that enclose all the plausible ones."""
    vectors, last = np.arange(len(grid)), grid.shape[1] - 1
    best = likelihood.argmax(axis=1)
    plausible = likelihood >= likelihood[vectors, best][:, None] - STANDARD_ERRORS**2 / 2
    below = np.maximum(plausible.argmax(axis=1) - 1, 0)
    above = np.minimum(last - plausible[:, ::-1].argmax(axis=1) + 1, last)
    return grid[vectors, best], grid[vectors, below], grid[vectors, above]
