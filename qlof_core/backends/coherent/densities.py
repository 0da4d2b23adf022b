"""Step 2: run the reversible arithmetic on rows in superposition, and measure until each has been seen."""

import math

import numpy as np

from qlof_core.backends.coherent.sampler import Sampler
from qlof_core.base.advice import advice
from qlof_core.base.arrays import Ints
from qlof_core.base.errors import QlofError
from qlof_core.circuits.qram import ReachTables
from qlof_core.circuits.reach import AllMeanReaches
from qlof_core.model.backend import Means

# The time of a matrix product state grows with the cube of the rows that it holds in superposition.
ROWS_PER_CIRCUIT = 16
# Rows whose distances differ by more binary places get separate circuits, which keeps the words short.
_PLACES_PER_CIRCUIT = 16
_MISS_CHANCE = 1e-9


def shots_to_see(rows: int) -> int:
    """Enough shots of a uniform superposition for each of its rows to appear."""
    size = 1 << (rows - 1).bit_length()
    return math.ceil(size * math.log(size / _MISS_CHANCE))


def row_groups(tables: ReachTables, wanted: Ints) -> list[Ints]:
    """The wanted rows, in as few superpositions as a simulator holds."""
    places = np.frexp(tables.magnitudes[wanted])[1]
    bands = (places - places.min()) // _PLACES_PER_CIRCUIT
    alike = [wanted[bands == band] for band in np.unique(bands)]
    return [rows for band in alike for rows in np.array_split(band, math.ceil(len(band) / ROWS_PER_CIRCUIT))]


def measure_means(tables: ReachTables, groups: list[Ints], sampler: Sampler) -> Means:
    """Steps 2.1 to 2.5: each row's mean reachability distance, from one circuit for each group of rows."""
    usage = sampler.run.usage
    usage.classical("the largest and smallest stored distances set the binary point of the QRAM's words")
    usage.classical("lrd is the reciprocal of the measured mean reachability distance")
    means, units = np.ones((2, len(tables.magnitudes)))
    for done, rows in enumerate(groups, start=1):
        qram, units[rows] = tables.qram(rows)
        means[rows] = _measure(AllMeanReaches(qram), len(rows), sampler)
        usage.details["word_bits"] = max(qram.bits, usage.details.get("word_bits", 0))
        sampler.run.progress(done / len(groups))
    usage.details["rows_in_superposition"] = max(map(len, groups))
    # Rounding a word costs half a unit either way, and the division rounds down by up to one more.
    return Means((means + 0.5) * units, np.maximum(means - 0.5, 0) * units, (means + 1.5) * units)


def _measure(block: AllMeanReaches, rows: int, sampler: Sampler) -> list[int]:
    outcome = {"row": block.wires.index, "mean": block.wires.mean}
    seen, means = sampler.sample(block, shots_to_see(rows), outcome, "matrix_product_state")
    for oracle, times in block.queries().items():
        sampler.run.usage.query(oracle, times * len(seen))
    if not np.isin(np.arange(rows), seen).all():
        raise QlofError(
            "A row never appeared in the shots of the density stage. " + advice("Try another {seed}.")
        )
    # Without noise all of a row's shots agree.
    return [int(np.median(means[seen == row])) for row in range(rows)]
