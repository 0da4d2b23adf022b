"""Each block's integer function, gates and cost agree."""

import itertools
import math
import random

import numpy as np
import pytest
from qiskit import QuantumCircuit

from qlof_core.circuits.arithmetic import Adder, Complement, CopyIf, Divider, MultiplyAdder
from qlof_core.circuits.comparison import Below, Fold, Greater, Maximum, Median, Overflows, SwapIf
from qlof_core.circuits.estimation import code_of
from qlof_core.circuits.gates import InverseFourier, SignFlip
from qlof_core.circuits.loading import Lookup, Rotation, Sine, Spread
from tests.circuits.simulate import count_gates, distribution, on_bits, signs


def lookup(entries, bits):
    return Lookup(entries, bits, lambda: np.random.default_rng(entries).integers(2**bits, size=entries))


SMALL = [
    *(Adder(bits, carry) for bits in (1, 3) for carry in (False, True)),
    *(block(bits) for block in (Greater, Maximum, CopyIf, SwapIf, Complement) for bits in (1, 3)),
    Complement(3, 0b101),
    *(MultiplyAdder(*bits) for bits in [(1, 1, 2), (2, 2, 4), (1, 2, 5)]),
    *(Divider(*bits) for bits in [(1, 1), (2, 3), (3, 2)]),
    *(Below(4, bound) for bound in range(-1, 19)),
    *(Fold(bits) for bits in (1, 2, 5)),
    *(Median(*shape) for shape in [(3, 1), (2, 3), (1, 5)]),
    *(lookup(entries, 2) for entries in (1, 2, 3, 5, 6, 8, 11, 17)),
    *(Overflows(bits) for bits in (2, 3, 6)),
    Sine(3, 3),
]
WIDE = [
    Adder(32),
    Greater(32),
    Maximum(32),
    MultiplyAdder(8, 32, 41),
    Divider(32, 9),
    Below(32, 0xDEADBEEF),
    Fold(32),
    Overflows(32),
    Median(32, 7),
    lookup(100, 32),
]


def name_of(block):
    return f"{type(block).__name__}{list(block.registers.values())}"


def defined(block, values):
    if isinstance(block, Divider):
        return values[1] < values[0] << (block.registers["value"] - block.registers["divisor"])
    if isinstance(block, Lookup):
        return values[0] < block.entries
    return not (isinstance(block, Median) and values[1])


@pytest.mark.parametrize("block", SMALL, ids=name_of)
def test_gates_equal_the_integer_function_on_every_input(block):
    inputs = list(itertools.product(*(range(2**bits) for bits in block.registers.values())))
    if isinstance(block, Median):
        inputs = [values for values in inputs if defined(block, values)]
    assert any(defined(block, values) for values in inputs)
    for values in inputs:
        # Outside its domain too, a block must be reversible and clean up.
        result = on_bits(block, *values)
        assert on_bits(block, *result, inverse=True) == values
        if defined(block, values):
            assert result == block.apply(*values)


@pytest.mark.parametrize("block", WIDE, ids=name_of)
def test_gates_equal_the_integer_function_on_wide_words(block):
    rng = random.Random(0)
    sizes = list(block.registers.values())
    inputs = [[2**bits - 1 for bits in sizes]] + [
        [rng.getrandbits(bits) for bits in sizes] for _ in range(12)
    ]
    if isinstance(block, Median):
        inputs = [[words, 0] for words, _ in inputs]
    inputs = [values for values in inputs if defined(block, values)]
    assert len(inputs) >= 3
    for values in inputs:
        assert on_bits(block, *values) == block.apply(*values)


@pytest.mark.parametrize(
    "block", [*SMALL, *WIDE, InverseFourier(5), SignFlip(1, 0), SignFlip(3, 2), SignFlip(7, 9)], ids=name_of
)
def test_cost_equals_the_gates(block):
    cost = block.cost
    assert count_gates(block.circuit) == (cost.toffolis + cost.table_toffolis, cost.rotations)
    assert block.circuit.num_qubits == block.width


def test_costs_match_their_closed_forms():
    assert Adder(16).cost.toffolis == Greater(16).cost.toffolis == 2 * 16
    assert Maximum(16).cost.toffolis == 6 * 16
    assert MultiplyAdder(3, 16, 20).cost.toffolis == 3 * (2 * 16 + 2 * 20 - 3 - 1)
    assert Divider(5, 16).cost.toffolis == 6 * 5 * 16
    assert lookup(1000, 8).cost.table_toffolis == 2 * (1000 - 2)


def test_the_fold_orders_outcomes_by_their_distance_from_zero():
    assert [code_of(on_bits(Fold(4), y)[0]) for y in range(16)] == [min(y, 16 - y) for y in range(16)]


@pytest.mark.parametrize("count", [3, 5, 9])
def test_the_median_ends_in_the_middle(count):
    rng = np.random.default_rng(count)
    for values in rng.integers(16, size=(10, count)).tolist():
        words, _ = on_bits(Median(4, count), sum(value << 4 * i for i, value in enumerate(values)), 0)
        assert words >> 4 * (count // 2) & 15 == np.median(values)


def test_the_sine_gate_writes_the_sine():
    for y in range(32):
        (folded,) = on_bits(Fold(5), y)
        assert on_bits(Sine(5, 8), folded, 0) == (folded, round(255 * math.sin(math.pi * y / 32)))


@pytest.mark.parametrize(("bits", "pattern"), [(1, 0), (1, 1), (2, 1), (5, 0), (5, 22)])
def test_a_sign_flip_touches_one_value(bits, pattern):
    assert np.allclose(signs(SignFlip(bits, pattern)), np.where(np.arange(2**bits) == pattern, -1, 1))


def on_every_address(block, address):
    circuit = QuantumCircuit(block.width)
    for qubit in address:
        circuit.h(qubit)
    return circuit.compose(block.circuit)


@pytest.mark.parametrize("bits", [0, 1, 4])
def test_a_rotation_gives_each_address_its_amplitude(bits):
    amplitudes = np.random.default_rng(bits).uniform(-1, 1, 2**bits)
    block = Rotation(bits, lambda: amplitudes)
    law = distribution(on_every_address(block, block.wires.address), block.wires.address, block.wires.flag)
    assert np.allclose(law[:, 1] * 2**bits, amplitudes**2, atol=1e-12)
    assert count_gates(block.circuit) == (0, block.cost.table_rotations)


def test_g_spreads_each_row_over_its_slots_by_weight():
    weights = np.array([[1, 1, 1, 0, 0], [7, 1, 2, 1, 50_000], [1, 0, 0, 0, 0]])
    block = Spread(weights)
    law = distribution(on_every_address(block, block.wires.index), block.wires.index, block.wires.slot)
    assert np.allclose(law[:3, :5] * 4, weights / weights.sum(axis=1, keepdims=True), atol=1e-12)


def test_a_block_refuses_registers_of_the_wrong_width():
    with pytest.raises(ValueError, match="Adder has the registers"):
        Adder(2).on([0, 1], [2, 3])
