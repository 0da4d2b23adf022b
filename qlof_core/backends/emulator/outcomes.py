"""The laws of quantum/laws.py in constant time, for any number of phase bits.

`steps` is 2^bits, and `phase` is the true angle counted in steps: steps * angle / pi.
"""

import math

import numpy as np

from qlof_core.base.arrays import Floats, Ints, Keys
from qlof_core.base.compiling import helper, inlined, kernel
from qlof_core.quantum.codes import LARGEST_CODE
from qlof_core.quantum.streams import uniform

# The greatest chance that an estimate is neither of the two codes around the true phase.
OFF_PEAK = 1 - 8 / math.pi**2
# From this many steps off the peak, the series in `_tail` is right to 1e-12.
_SERIES_FROM = 8.5


@inlined
def _term(offset: float, steps: float) -> float:
    """Fejer's kernel at some steps from its peak, without its numerator."""
    angle = offset * (math.pi / steps)
    if abs(angle) < 0.01:
        square = angle * angle
        return (1 + square * (1 / 3 + square * (1 / 15))) / (math.pi * offset) ** 2
    return 1 / (steps * math.sin(angle)) ** 2


@helper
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


@helper
def majority(chance: float, repeats: int) -> float:
    """The chance that most of the repeats go a way that each goes with the given chance."""
    rare = max(min(chance, 1 - chance), 0.0)
    # Summed by the number of other outcomes that come before the majority is complete.
    total, term, power = 1.0, 1.0, rare
    for others in range(1, repeats // 2 + 1):
        term *= (1 - rare) * (repeats // 2 + others) / others
        total += term
        power *= rare
    return total * power if chance <= 0.5 else 1 - total * power


@helper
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
        return majority(numerator * total, repeats)
    if code < phase:
        return majority(numerator * (_tail(phase - code, steps) - _tail(phase + code + 1, steps)), repeats)
    above = numerator * (_tail(code + 1 - phase, steps) + _tail(code + 1 + phase, steps))
    return 1 - majority(above, repeats)


@helper
def bounds_at_most(code: int, near: float, far: float, steps: float, repeats: int) -> tuple[float, float]:
    """Bounds on `at_most` over all phases from `near` to `far`."""
    if code >= steps / 2:
        return 1.0, 1.0
    low, high = 1 - _stray(code + 1 - far), _stray(near - code)
    if far - near < 0.25:
        ends = at_most(code, near, steps, 1), at_most(code, far, steps, 1)
        # The law is a trigonometric polynomial, so Bernstein's inequality bounds how far it sags.
        sag = (math.pi / 2 * (far - near)) ** 2
        low, high = max(low, min(ends) - sag), min(high, max(ends) + sag)
    return majority(low, repeats), majority(high, repeats)


@helper
def most_at_most(code: int, near: float, steps: float, repeats: int) -> float:
    """The greatest `at_most` of any phase from `near` on.

    The sum of the terms falls as the phase moves away, and their numerator is at most 1.
    """
    if near < code + 1 or steps <= 16:
        return bounds_at_most(code, near, steps / 2, steps, repeats)[1]
    return majority(min(_tail(near - code, steps) - _tail(near + code + 1, steps) + 1e-11, 1.0), repeats)


@inlined
def _stray(steps_off: float) -> float:
    """The most chance that one estimate lands this many steps, or more, to one side of the true phase."""
    return 1.0 if steps_off < 0.75 else min(OFF_PEAK, 2 / math.pi**2 / (steps_off - 0.5))


@kernel
def stray_chance(steps_off: float, repeats: int) -> float:
    """The same for a median."""
    return majority(_stray(steps_off), repeats)


@helper
def draw_code(chance: float, phase: float, steps: float, repeats: int, off_peak: float) -> int:
    """The least code whose `at_most` exceeds a uniform `chance`. `off_peak` is the majority of OFF_PEAK."""
    top = int(min(steps / 2, LARGEST_CODE))
    code = int(min(phase, top - 1))
    if off_peak < chance < 1 - off_peak:
        return code + (at_most(code, phase, steps, repeats) <= chance)
    # Gallop from the peak until low < answer <= high, then bisect.
    low, high, stride = -1, top, 1
    while high - low > 1:
        if not low < code < high:
            code, stride = (low + high) // 2, 0
        if at_most(code, phase, steps, repeats) > chance:
            high, code = code, code - stride
        else:
            low, code = code, code + stride
        stride *= 2
    return high


@inlined
def phase_of(probability: float, steps: float) -> float:
    """The phase whose angle has this squared sine."""
    return steps * min(math.asin(math.sqrt(min(probability, 1.0))) / math.pi, 0.5)


@kernel
def draw_codes(
    probabilities: Floats, steps: Floats, repeats: int, streams: Keys, owners: Ints, codes: Ints
) -> None:
    """Estimate each probability into `codes`, with the next number of its owner's stream."""
    off_peak = majority(OFF_PEAK, repeats)
    for place, owner in enumerate(owners):
        phase = phase_of(probabilities[place], steps[place])
        codes[place] = draw_code(uniform(streams, owner), phase, steps[place], repeats, off_peak)


@kernel
def chances_at_most(codes: Ints, probabilities: Floats, steps: float, repeats: int, chances: Floats) -> None:
    """`at_most` for each code and squared amplitude, into `chances`."""
    for place, code in enumerate(codes):
        chances[place] = at_most(code, phase_of(probabilities[place], steps), steps, repeats)
