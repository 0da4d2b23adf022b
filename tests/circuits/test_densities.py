"""Steps 2.1 to 3.2 as arithmetic."""

import numpy as np
import pytest
from qiskit_aer import AerSimulator

from qlof_core.circuits.block import Composite
from qlof_core.circuits.fusion import simulate_once
from qlof_core.circuits.gates import Hadamards
from qlof_core.circuits.loading import Lookup, Spread, padded
from qlof_core.circuits.ratio import ArithmeticRatio, StoredDensities, TableRatio
from qlof_core.circuits.reach import MeanReach, Qram
from qlof_core.circuits.search import measured
from tests.circuits.simulate import count_gates, on_bits


def random_qram(rows, references, slots, bits, seed=0):
    rng = np.random.default_rng(seed)
    weights = rng.integers(0, 4, (rows, slots))
    weights[:, 0] = np.maximum(weights[:, 0], 1)
    return Qram(
        neighbors=rng.integers(references, size=(rows, slots)),
        weights=weights,
        distances=rng.integers(2**bits, size=(rows, slots)),
        k_distances=rng.integers(2**bits, size=references),
        bits=bits,
        weight_bits=2,
        count_bits=(3 * slots).bit_length(),
    )


def remainder_and_mean(qram, row):
    entries = zip(qram.neighbors[row], qram.weights[row], qram.distances[row], strict=True)
    total = sum(int(weight) * int(max(distance, qram.k_distances[t])) for t, weight, distance in entries)
    return divmod(total, int(qram.weights[row].sum()))[::-1]


@pytest.mark.parametrize("shape", [(1, 1, 1, 3), (4, 4, 2, 4), (3, 7, 3, 32), (9, 5, 4, 6)])
def test_mean_reach_equals_its_definition_and_its_cost(shape):
    qram = random_qram(*shape)
    block = MeanReach(qram)
    for row in range(shape[0]):
        assert on_bits(block, row, 0, 0) == (row, *remainder_and_mean(qram, row))
    assert count_gates(block.circuit) == (block.cost.toffolis + block.cost.table_toffolis, 0)


def test_the_neighbors_densities_computed_in_superposition_are_the_stored_ones():
    qram = random_qram(4, 4, 2, 3)

    class NeighborsMeans(Composite):
        """Steps 2.6 to 2.9: G, W, and steps 2.1 to 2.5 again on the neighbor."""

        def __init__(self):
            self.registers = {"row": 2, "slot": 1, "neighbor": 2, "remainder": qram.count_bits, "mean": 3}

        def plan(self, wires):
            yield Hadamards(2).on(wires.row)
            yield Spread(qram.weights).on(wires.row, wires.slot)
            yield Lookup(8, 2, lambda: padded(qram.neighbors, 2)).on(wires.slot + wires.row, wires.neighbor)
            yield MeanReach(qram).on(wires.neighbor, wires.remainder, wires.mean)

    block = NeighborsMeans()
    circuit = measured(
        block.circuit, row=block.wires.row, neighbor=block.wires.neighbor, mean=block.wires.mean
    )
    counts = AerSimulator(method="matrix_product_state").run(circuit, shots=400, seed_simulator=0).result()
    seen = {tuple(int(word, 2) for word in reversed(key.split())) for key in counts.get_counts()}
    assert seen == {
        (row, t, remainder_and_mean(qram, t)[1])
        for row in range(4)
        for t in qram.neighbors[row][qram.weights[row] > 0]
    }


def test_the_literal_ratio_preparation_equals_its_table_form():
    neighbors, weights = (
        np.array([[1, 2], [0, 2], [1, 0], [2, 1]]),
        np.array([[1, 1], [3, 1], [1, 0], [1, 2]]),
    )
    lrd, ceilings, fraction = np.array([13, 6, 11]), np.array([11, 15, 7, 12]), 4
    literal = ArithmeticRatio(StoredDensities(neighbors, weights, lrd, ceilings, 4), fraction)
    quotients = (lrd[neighbors] << fraction) // ceilings[:, None]
    # The one ratio above its bound sits in an unused slot, which G gives no amplitude.
    table = TableRatio(weights, np.where(weights > 0, quotients / 2**fraction, 0))
    assert np.abs(simulate_once(literal)[:, :, 0] - simulate_once(table)[:, :, 0]).max() < 1e-9
    cost = literal.cost
    assert count_gates(literal.circuit)[0] == cost.toffolis + cost.table_toffolis
