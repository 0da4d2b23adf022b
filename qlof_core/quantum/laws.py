"""The outcome laws of the circuits, term by term. They are the reference for the fast sampler.

A law is an array of probabilities whose last axis is the outcome, so these suit few phase bits.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import binom

from qlof_core.base.arrays import Floats, Mask


def estimation_law(angles: ArrayLike, bits: int) -> Floats:
    """Amplitude estimation of sin(angle): the 2^bits outcomes of the phase register."""
    grid = np.arange(2**bits) / 2**bits
    turns = np.asarray(angles, dtype=float)[..., None] / np.pi
    return (_fejer(grid - turns, 2**bits) + _fejer(grid + turns, 2**bits)) / 2


def fold(law: Floats) -> Floats:
    """The law of the code min(y, M - y), from the law of the outcome y."""
    half = law.shape[-1] // 2
    folded = law[..., : half + 1].copy()
    folded[..., 1:half] += law[..., :half:-1]
    return folded


def median_law(law: Floats, repeats: int) -> Floats:
    """The law of the median of an odd number of independent codes."""
    at_most = binom.sf(repeats // 2, repeats, np.clip(np.cumsum(law, axis=-1), 0, 1))
    return np.maximum(np.diff(at_most, axis=-1, prepend=0), 0)


def code_law(angles: ArrayLike, bits: int, repeats: int = 1) -> Floats:
    """Estimation, folding and the median together."""
    return median_law(fold(estimation_law(angles, bits)), repeats)


def grover_law(prepared: Floats, marked: Mask, rounds: int) -> Floats:
    """The law after some Grover rounds, from the law `prepared` of the (row, code) pairs before them."""
    inside, outside = prepared[marked].sum(), prepared[~marked].sum()
    if inside == 0 or outside == 0:
        return prepared
    success = np.sin((2 * rounds + 1) * np.arctan2(np.sqrt(inside), np.sqrt(outside))) ** 2
    return prepared * np.where(marked, success / inside, (1 - success) / outside)


def counting_law(marked_probability: float, bits: int) -> Floats:
    """The code of quantum counting, which is amplitude estimation over Grover's operator."""
    return code_law(np.arcsin(np.sqrt(min(marked_probability, 1.0))), bits)


def _fejer(turns: Floats, size: int) -> Floats:
    turns = turns - np.round(turns)
    return (np.sinc(size * turns) / np.sinc(turns)) ** 2
