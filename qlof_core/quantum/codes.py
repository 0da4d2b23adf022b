"""From codes to amplitudes and back, and how many phase bits a code asks for."""

import numpy as np

from qlof_core.base.arrays import Floats, Ints
from qlof_core.quantum.protocol import LARGEST_CODE

# A quantity is resolved when its code is at least this: one step is then 0.05% of it.
RESOLVED_CODE = 2048
# Below this code one step exceeds 3%, which changes neighborhoods and ranks.
COARSE_CODE = 32


def top_code(bits: Ints) -> Ints:
    """The largest code of so many phase bits, which stands for the amplitude 1."""
    return np.minimum(np.ldexp(0.5, bits), LARGEST_CODE).astype(np.int64)


def amplitude(codes: Ints | Floats, bits: Ints) -> Floats:
    """The sine gate. Codes outside the range count as its ends."""
    return np.sin(np.pi * np.clip(np.ldexp(codes, -bits), 0, 0.5))


def positive_amplitude(codes: Ints, bits: Ints) -> Floats:
    """The amplitude of something known not to be zero, where code 0 counts as half a step."""
    return amplitude(np.maximum(codes, 0.5), bits)


def code_below(amplitudes: Floats, bits: Ints) -> Ints:
    """The largest code whose amplitude is at most the given one."""
    steps = np.ldexp(np.arcsin(np.minimum(amplitudes, 1)) / np.pi, bits)
    return np.minimum(steps, LARGEST_CODE).astype(np.int64)


def bits_to_resolve(codes: Ints) -> Ints:
    """Further bits that lift unresolved codes to between two and four times RESOLVED_CODE."""
    return np.log2(4 * RESOLVED_CODE / (codes + 1)).astype(np.int64)
