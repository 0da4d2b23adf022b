"""Counter-based random numbers: one stream per row, set by the seed and the row's content alone."""

from enum import IntEnum

import numpy as np

from qlof_core.base.arrays import Keys
from qlof_core.base.compiling import inlined


class Purpose(IntEnum):
    """Each use of a row's key gets a stream of its own."""

    NEIGHBOR_ROUNDS = 1
    DISTANCE_OUTCOMES = 2
    ANOMALY_ROUNDS = 3
    ANOMALY_OUTCOMES = 4
    RATIO_OUTCOMES = 5


def open_streams(keys: Keys, seed: int, purpose: Purpose) -> Keys:
    """The streams' counters, which `uniform` advances."""
    return keys ^ np.random.SeedSequence([seed, purpose]).generate_state(1, np.uint64)


@inlined
def uniform(streams: Keys, index: int) -> float:
    """One stream's next number in [0, 1), by SplitMix64."""
    streams[index] += np.uint64(0x9E3779B97F4A7C15)
    word = streams[index]
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return ((word ^ (word >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53
