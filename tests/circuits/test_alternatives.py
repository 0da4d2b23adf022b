"""The blocks that `qlof estimate` prices beside the paper's: their functions, gates and costs agree."""

import numpy as np
import pytest
from qiskit import QuantumCircuit

from qlof_core.circuits.distance import Words
from qlof_core.circuits.loading import Lookup
from qlof_core.circuits.select_swap import SelectSwap
from qlof_core.circuits.shapes import unknown
from qlof_core.circuits.summed_distance import Nearer, NearerRound, SquaredDistance
from tests.circuits.simulate import count_gates, distribution, on_bits


def words(reference, query, bits):
    return Words(np.array(reference), np.array(query), bits, 1.0, 0.0)


def assert_cost_is_its_gates(block):
    assert count_gates(block.circuit) == (block.cost.toffolis + block.cost.table_toffolis, 0)
    assert block.circuit.num_qubits == block.width


@pytest.mark.parametrize(
    ("entries", "bits", "lanes"),
    [(1, 2, None), (2, 1, 2), (5, 2, 1), (5, 2, 2), (5, 2, 8), (11, 3, 4), (16, 2, 4), (37, 32, 4)],
)
def test_select_swap_reads_every_entry_and_cleans_up(entries, bits, lanes):
    table = np.random.default_rng(entries).integers(2**bits, size=entries)
    block = SelectSwap(entries, bits, lambda: table, lanes)
    for address, entry in enumerate(table.tolist()):
        assert on_bits(block, address, 1) == (address, entry ^ 1) == block.apply(address, 1)
    assert_cost_is_its_gates(block)


def test_select_swap_chooses_the_lanes_with_the_fewest_gates():
    table = np.random.default_rng(0).integers(8, size=200)
    counted = {
        lanes: count_gates(SelectSwap(200, 3, lambda: table, lanes).circuit)[0] for lanes in (1, 4, 8, 16, 32)
    }
    chosen = SelectSwap(200, 3, lambda: table)
    assert counted[chosen.lanes] == min(counted.values()) < counted[1] / 2
    assert counted[1] == Lookup(200, 3, lambda: table).cost.table_toffolis


def test_select_swap_grows_as_the_root_of_the_table():
    small, large = (SelectSwap(entries, 16, unknown).cost.table_toffolis for entries in (2**20, 2**120))
    assert large / small == pytest.approx(2**50, rel=0.01)


def test_a_summed_distance_is_right_for_every_pair_of_small_cells():
    rows = [[first, second] for first in range(4) for second in (0, 3)]
    for query in ([0, 3], [1, 2], [2, 1], [3, 0]):
        block = SquaredDistance(words(rows, query, 2))
        for index, (first, second) in enumerate(rows):
            square = (first - query[0]) ** 2 + (second - query[1]) ** 2
            assert on_bits(block, index, 1) == (index, 1 + square) == block.apply(index, 1)
    assert_cost_is_its_gates(block)


def test_a_summed_distance_holds_the_longest_distance_of_wide_words():
    top = 2**16 - 1
    block = SquaredDistance(words([[top, 0, top], [12345, 2**15, 7]], [0, top, 0], 16))
    assert on_bits(block, 0, 0) == (0, 3 * top**2)
    assert on_bits(block, 1, 0) == (1, 12345**2 + (top - 2**15) ** 2 + 49)
    assert_cost_is_its_gates(block)


@pytest.mark.parametrize("bound", [0, 2, 3, 18, 19])
def test_nearer_compares_the_squared_distance(bound):
    block = Nearer(words([[0, 0], [1, 1], [3, 3]], [0, 0], 2), bound)
    assert [on_bits(block, index, 0)[1] for index in range(3)] == [square < bound for square in (0, 2, 18)]
    assert all(on_bits(block, index, 1) == block.apply(index, 1) for index in range(3))
    assert_cost_is_its_gates(block)


def test_one_round_finds_the_one_near_row_of_four():
    block = NearerRound(words([[0, 0], [0, 1], [1, 0], [1, 1]], [1, 0], 1), bound=1)
    circuit = QuantumCircuit(block.width)
    circuit.h(block.wires.index)
    law = distribution(circuit.compose(block.circuit), block.wires.index)
    assert law == pytest.approx([0, 0, 1, 0], abs=1e-12)
    assert_cost_is_its_gates(block)
