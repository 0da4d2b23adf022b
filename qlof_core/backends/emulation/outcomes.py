"""The laws of quantum/laws.py in constant time, for any number of phase bits.

`steps` is 2^bits, and `phase` is the true angle counted in steps: steps * angle / pi.
"""

import math

import numpy as np
from numba import njit

from qlof_core.arrays import Floats, Ints, Keys
from qlof_core.quantum.protocol import LARGEST_CODE
from qlof_core.quantum.streams import uniform

kernel = njit(cache=True, nogil=True, error_model="numpy")
# From this many steps off the peak, the series in `_tail` is right to 1e-12.
_SERIES_FROM = 8.5


@kernel
def _term(offset: float, steps: float) -> float:
    """Fejer's kernel at some steps from its peak, without its numerator."""
    angle = math.pi * offset / steps
    if abs(angle) < 0.01:
        square = angle * angle
        return (1 + square * (1 / 3 + square * (1 / 15))) / (math.pi * offset) ** 2
    return 1 / (steps * math.sin(angle)) ** 2


@kernel
def _tail(offset: float, steps: float) -> float:
    """The terms from `offset` to half way round the circle, by Euler and Maclaurin; negative beyond it."""
    sign, total = 1.0, 0.0
    if offset > (steps + 1) / 2:
        sign, offset = -1.0, steps + 1 - offset
    while offset < _SERIES_FROM:
        total += _term(offset, steps)
        offset += 1
    step = math.pi / steps
    # The integral of the terms; its even derivatives are polynomials in it.
    integral = step / math.tan(step * (offset - 0.5))
    t, q = integral * integral, step * step
    series = (
        1 / 12
        - 7 / 720 * (2 * q + 3 * t)
        + 31 / 60480 * (17 * q * q + 60 * q * t + 45 * t * t)
        - 127 / 1209600 * (62 * q * q * q + 378 * q * q * t + 630 * q * t * t + 315 * t * t * t)
    )
    return sign * (total + integral * (1 - (q + t) * series) / math.pi**2)


@kernel
def _majority(chance: float, repeats: int) -> float:
    """The chance that most of the repeats go a way that each goes with the given chance."""
    rare = max(min(chance, 1 - chance), 0.0)
    term = 1.0
    for count in range(1, repeats // 2 + 2):
        term *= rare * (repeats + 1 - count) / count
    term *= (1 - rare) ** (repeats // 2)
    total = term
    for count in range(repeats // 2 + 1, repeats):
        term *= rare * (repeats - count) / ((count + 1) * (1 - rare))
        total += term
    return total if chance <= 0.5 else 1 - total


@kernel
def at_most(code: int, phase: float, steps: float, repeats: int) -> float:
    """The chance that the median of some folded estimates is at most `code`."""
    if code < 0 or code >= steps / 2:
        return 0.0 if code < 0 else 1.0
    off_grid = phase - np.rint(phase)
    if abs(off_grid) < 1e-12:
        return 1.0 if code >= np.rint(phase) else 0.0
    numerator = math.sin(math.pi * off_grid) ** 2
    if steps <= 16:
        total = 0.0
        for outcome in range(-code, code + 1):
            total += _term(outcome - phase, steps)
        return _majority(numerator * total, repeats)
    if code < phase:
        return _majority(numerator * (_tail(phase - code, steps) - _tail(phase + code + 1, steps)), repeats)
    above = numerator * (_tail(code + 1 - phase, steps) + _tail(code + 1 + phase, steps))
    return 1 - _majority(above, repeats)


@kernel
def draw_code(chance: float, phase: float, steps: float, repeats: int) -> int:
    """The least code whose `at_most` exceeds a uniform `chance`."""
    top = int(min(steps / 2, LARGEST_CODE))
    # Gallop from the peak until low < answer <= high, then bisect.
    low, high, code, stride = -1, top, int(min(phase, top - 1)), 1
    while high - low > 1:
        if not low < code < high:
            code, stride = (low + high) // 2, 0
        if at_most(code, phase, steps, repeats) > chance:
            high, code = code, code - stride
        else:
            low, code = code, code + stride
        stride *= 2
    return high


@kernel
def phase_of(probability: float, steps: float) -> float:
    """The phase whose angle has this squared sine."""
    return steps * min(math.asin(math.sqrt(min(probability, 1.0))) / math.pi, 0.5)


@kernel
def draw_codes(probabilities: Floats, steps: Floats, repeats: int, streams: Keys, owners: Ints) -> Ints:
    """Estimate each probability, with the next number of its owner's stream."""
    codes = np.empty_like(owners)
    for place in range(len(owners)):
        phase = phase_of(probabilities[place], steps[place])
        codes[place] = draw_code(uniform(streams, owners[place]), phase, steps[place], repeats)
    return codes


@kernel
def chances_at_most(codes: Ints, probabilities: Floats, steps: float, repeats: int) -> Floats:
    chances = np.empty_like(probabilities)
    for place in range(len(codes)):
        chances[place] = at_most(codes[place], phase_of(probabilities[place], steps), steps, repeats)
    return chances
