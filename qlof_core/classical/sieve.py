"""Turn most of a leaf's visitors away in float32, at a third of the cost of a visit in float64.

Values are taken from a point of the group of queries, in a unit of the group's size, so the margin does not
grow with the data's offset or scale. docs/exact.md has the proof.
"""

import math
from typing import NamedTuple

import numpy as np

from qlof_core.base.arrays import Floats, Indices
from qlof_core.base.compiling import inlined
from qlof_core.classical.lanes import Singles, add_product, load, repeat, store
from qlof_core.classical.task import SHORTEST

# Rows in a leaf of the tree.
LEAF = 32
# Bringing a leaf into float32 costs about one visit.
WORTH_SIFTING = 4
# Twice the relative error of a rounding to float32, and a bound on all that can underflow.
_EPSILON = 2.0**-23
_UNDERFLOW = 2.0**-100


class Sieve(NamedTuple):
    """Working memory."""

    # The origin, and after it the reciprocal of the unit.
    frame: Floats
    queries: Singles
    # What each query's limit must allow for rounding, however small its bound.
    slack: Floats
    leaf: Singles


@inlined
def prepare(sieve: Sieve, queries: Floats, bounds: Floats, lines: Indices, count: int) -> None:
    """Choose the frame for the first `count` of `lines`, and bring their queries into it."""
    columns, size = queries.shape[1], SHORTEST * SHORTEST
    for line in lines[:count]:
        square = 0.0
        for column in range(columns):
            sieve.frame[column] = queries[lines[0], column]
            square += (queries[line, column] - sieve.frame[column]) ** 2
        sieve.slack[line], size = square, max(size, max(square, bounds[line]))
    sieve.frame[columns] = 1 / math.sqrt(size)
    for line in lines[:count]:
        sieve.slack[line] = sieve.slack[line] / size * _EPSILON * 2.0**-9 + _UNDERFLOW
        for column in range(columns):
            sieve.queries[line, column] = (queries[line, column] - sieve.frame[column]) * sieve.frame[columns]


@inlined
def sift(
    sieve: Sieve, leaves: Floats, start: int, stop: int, bounds: Floats, lines: Indices, count: int
) -> int:
    """Move the lines that may have a row of the leaf within their bound to the front, and count them."""
    columns, size, kept = sieve.queries.shape[1], stop - start, 0
    inverse = sieve.frame[columns]
    for column in range(columns):
        values = load(leaves, start * columns + column * size, LEAF)
        store(sieve.leaf, column * LEAF, (values - sieve.frame[column]) * inverse)
    factor = inverse * inverse * (1 + 2.0**-10 + (columns + 8) * _EPSILON) ** 2
    for line in lines[:count]:
        squares = repeat(np.float32(0), LEAF)
        for column in range(columns):
            steps = load(sieve.leaf, column * LEAF, LEAF) - sieve.queries[line, column]
            squares = add_product(squares, steps, steps)
        lines[kept] = line
        kept += (squares <= bounds[line] * factor + sieve.slack[line]) & ((1 << size) - 1) != 0
    return kept
