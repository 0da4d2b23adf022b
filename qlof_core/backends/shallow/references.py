"""Vectors of known length. They show which lines of a device work, and how noise bends their counts."""

import numpy as np

from qlof_core.backends.shallow.layout import REFERENCES
from qlof_core.base.arrays import Floats, Mask

# A line works when its contrast at power 0 is this high, so many standard errors above zero, and this
# share of a good line's.
_LEAST_CONTRAST, _STANDARD_ERRORS, _SHARE_OF_GOOD = 0.1, 3.5, 0.5


def reference_vectors(entries: int) -> Floats:
    """References x entries. They owe nothing to the data: from all zeros to all ones, more of them short."""
    steps = np.arange(REFERENCES)
    # A stride that shares no factor with the count spreads short and long ones over the jobs.
    size = np.linspace(0, 1, REFERENCES)[steps * 7 % REFERENCES, None] ** 1.5
    # Multiples of an irrational number scatter evenly, and are the same in every NumPy release.
    scatter = np.outer(steps + 1, np.sqrt(np.arange(entries) + 2.5)) % 1 * 2 - 1
    return size + np.minimum(size, 1 - size) * scatter


def working_lines(theta: Floats, ones: Floats, shots: Floats) -> tuple[Mask, Floats]:
    """Which lines work, and each one's contrast, from the counts (references x lines) at power 0.

    The contrast is the slope of the share of ones against its noiseless value: 1 at best, 0 for coin flips.
    """
    signal = np.sin(theta) ** 2 - np.mean(np.sin(theta) ** 2)
    share, weights = ones / shots, signal / (signal @ signal)
    contrast = weights @ share
    # Its standard error, from shot noise or from the scatter if that is more.
    mean = share.mean(axis=0)
    scatter = np.var(share - np.outer(signal, contrast), axis=0, ddof=2)
    error = np.sqrt(weights**2 @ np.maximum(mean * (1 - mean) / shots, scatter))
    least = max(_LEAST_CONTRAST, _SHARE_OF_GOOD * np.percentile(contrast, 75))
    return (contrast >= least) & (contrast >= _STANDARD_ERRORS * error), contrast
