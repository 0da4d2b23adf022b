"""Each stage's block for a table of which only the shape is known: a width and a cost, but no gates."""

from types import SimpleNamespace
from typing import Any

from qlof_core.circuits.block import Block
from qlof_core.circuits.distance import ArithmeticDistance, TableDistance, Words, word_bits_for
from qlof_core.circuits.ratio import ArithmeticRatio, StoredDensities, TableRatio
from qlof_core.circuits.reach import AllMeanReaches, Qram


def unknown(*shape: int) -> Any:
    """Stands for an array of any size, even one that no memory could hold."""
    return SimpleNamespace(shape=shape)


def distance_block(oracles: str, rows: int, columns: int, phase_bits: int) -> Block:
    """The preparation of steps 1.1 to 1.4."""
    if oracles == "table":
        return TableDistance(unknown(rows, columns), unknown(columns), 1.0)
    bits = word_bits_for(phase_bits)
    return ArithmeticDistance(Words(unknown(rows, columns), unknown(columns), bits, 1.0, 0.0), 2.0**bits)


def reach_block(rows: int, reference_rows: int, slots: int, bits: int) -> AllMeanReaches:
    """Steps 2.1 to 2.5, for `slots` neighbors a row and distances of `bits` bits."""
    table = unknown(rows, slots)
    return AllMeanReaches(Qram(table, table, table, unknown(reference_rows), bits, 1, slots.bit_length()))


def ratio_block(oracles: str, rows: int, reference_rows: int, slots: int, phase_bits: int) -> Block:
    """The preparation of steps 2.6 to 3.2, for `slots` neighbors a row."""
    table = unknown(rows, slots)
    if oracles == "table":
        return TableRatio(table, table)
    stored = StoredDensities(table, table, unknown(reference_rows), unknown(rows), phase_bits)
    return ArithmeticRatio(stored, word_bits_for(phase_bits))
