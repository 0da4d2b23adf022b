"""The circuits' exact outcome distributions equal the emulator's laws, and one another."""

import numpy as np
import pytest

from qlof_core.base.errors import InputError, QlofError
from qlof_core.circuits.distance import ArithmeticDistance, TableDistance, distance_preparation, to_words
from qlof_core.circuits.estimation import estimation
from qlof_core.circuits.fusion import fuse, simulate_once
from qlof_core.circuits.ratio import TableRatio
from qlof_core.circuits.search import MarkHigh, MarkHighByLookup, MarkNear, Pairs, Trial, counting
from qlof_core.quantum import laws
from tests.circuits.simulate import by_code, count_gates, distribution, signs, total_variation

CLOSE = 1e-9
# Whole numbers, so that 2-bit words hold them exactly.
GRID = np.array([[0.0, 1.0], [1.0, 1.0], [2.0, 0.0], [3.0, 3.0]])
REACH = 3.0


def table(rows=GRID):
    return TableDistance(rows, rows[0], REACH)


def arithmetic(rows=GRID):
    return ArithmeticDistance(to_words(rows, rows[0], REACH, 2), REACH)


def angles(rows=GRID):
    padded_columns = 2 ** (rows.shape[1] - 1).bit_length()
    return np.arcsin(np.linalg.norm(rows - rows[0], axis=1) / np.sqrt(padded_columns) / REACH)


def literal(preparation, bits):
    return estimation(preparation, bits)


def fused(preparation, bits):
    return fuse(estimation(preparation, bits), simulate_once(preparation))


def pair_law(block, pairs):
    """The law of (row, code). It sums to 1 only if the work qubits end at zero."""
    law = distribution(block.circuit, pairs.row, pairs.folded, block.wires.work)
    return by_code(law[:, :, 0])


def marked_near(shape, threshold, rows, left_out):
    row, code = np.indices(shape)
    return (code <= threshold) & (row < rows) & ~np.isin(row, left_out)


@pytest.mark.parametrize("make", [literal, fused])
@pytest.mark.parametrize("oracle", [table, arithmetic])
def test_estimation_follows_its_law(oracle, make):
    pairs = Pairs(make(oracle(), 4), 1)
    assert total_variation(pair_law(pairs, pairs), laws.code_law(angles(), 4) / 4) < CLOSE


@pytest.mark.parametrize(("rows", "columns"), [(8, 1), (5, 3), (2, 4)])
def test_estimation_follows_its_law_with_padded_rows_and_columns(rows, columns):
    values = np.random.default_rng(rows).uniform(0, REACH, (rows, columns))
    pairs = Pairs(literal(table(values), 5), 1)
    law = pair_law(pairs, pairs)
    assert total_variation(law[:rows] * len(law), laws.code_law(angles(values), 5)) < CLOSE


def test_one_row_can_be_estimated_alone():
    pairs = Pairs(literal(table(), 4), 1, row=2)
    assert total_variation(pair_law(pairs, pairs)[2], laws.code_law(angles()[2], 4)) < CLOSE
    alone = Pairs(fuse(literal(table(), 14), simulate_once(table())[2:3]), 1)
    assert total_variation(pair_law(alone, alone)[0], laws.code_law(angles()[2], 14)) < CLOSE


def test_arithmetic_and_table_oracles_give_the_same_search():
    def law(oracle):
        pairs = Pairs(literal(oracle(), 2), 1)
        return pair_law(Trial(MarkNear(pairs, 1, 4, [0]), 1), pairs)

    assert total_variation(law(table), law(arithmetic)) < CLOSE


@pytest.mark.parametrize("oracle", [table, arithmetic])
def test_fusion_keeps_the_law_at_a_working_precision(oracle):
    values = np.random.default_rng(1).integers(0, 769, (4, 2)) / 256
    preparation = (
        table(values)
        if oracle is table
        else ArithmeticDistance(to_words(values, values[0], REACH, 10), REACH)
    )
    pairs = Pairs(fused(preparation, 10), 1)
    # A matrix product state rounds by up to 1e-9, as the processor has it, and the powers multiply that.
    limit = CLOSE if oracle is table else CLOSE * 2**10
    assert total_variation(pair_law(pairs, pairs), laws.code_law(angles(values), 10) / 4) < limit


@pytest.mark.parametrize("oracles", ["table", "arithmetic"])
def test_a_difference_beyond_c_counts_as_c(oracles):
    values = np.array([[0, 0], [2, -3], [-4, 1], [5e9, -17]])
    pairs = Pairs(fused(distance_preparation(oracles, values, values[0], REACH, 4), 4), 1)
    clipped = np.array([[0, 0], [2, 3], [3, 1], [3, 3]])
    assert total_variation(pair_law(pairs, pairs), laws.code_law(angles(clipped), 4) / 4) < CLOSE


def test_words_too_long_for_arithmetic_are_refused():
    with pytest.raises(InputError, match="--oracles table"):
        to_words(np.array([[0.0], [1e30]]), np.zeros(1), 1.0, 8)


@pytest.mark.parametrize(("oracle", "make"), [(table, literal), (arithmetic, fused)])
def test_the_median_follows_its_law(oracle, make):
    values = np.array([[0.0], [1.0]])
    pairs = Pairs(make(oracle(values), 3), 3)
    expected = laws.code_law(angles(values), 3, 3) / 2
    assert total_variation(pair_law(pairs, pairs), expected) < CLOSE
    assert total_variation(expected, laws.code_law(angles(values), 3) / 2) > 0.01


@pytest.mark.parametrize(
    ("oracle", "make", "bits", "rounds", "rows", "left_out"),
    [
        (table, literal, 4, 1, 4, [0]),
        (table, literal, 4, 2, 3, [0, 1]),
        (arithmetic, literal, 3, 1, 4, [0]),
        (arithmetic, fused, 4, 4, 4, [0, 2]),
    ],
)
def test_grover_over_estimation_follows_its_law(oracle, make, bits, rounds, rows, left_out):
    pairs = Pairs(make(oracle(), bits), 1)
    prepared = laws.code_law(angles(), bits) / 4
    expected = laws.grover_law(prepared, marked_near(prepared.shape, 2, rows, left_out), rounds)
    trial = Trial(MarkNear(pairs, 2, rows, left_out), rounds)
    assert total_variation(pair_law(trial, pairs), expected) < CLOSE
    assert total_variation(expected, prepared) > 0.05


def test_grover_over_the_median_follows_its_law():
    values = np.array([[0.0], [1.9]])
    pairs = Pairs(literal(table(values), 2), 3)
    prepared = laws.code_law(angles(values), 2, 3) / 2
    expected = laws.grover_law(prepared, marked_near(prepared.shape, 1, 2, [0]), 2)
    assert total_variation(pair_law(Trial(MarkNear(pairs, 1, 2, [0]), 2), pairs), expected) < CLOSE


@pytest.mark.parametrize(
    ("oracle", "make", "bits"), [(table, literal, 3), (arithmetic, literal, 2), (arithmetic, fused, 4)]
)
def test_counting_follows_its_law(oracle, make, bits):
    count = counting(MarkNear(Pairs(make(oracle(), 3), 1), 1, 4, [0], controlled=True), bits)
    prepared = laws.code_law(angles(), 3) / 4
    share = prepared[marked_near(prepared.shape, 1, 4, [0])].sum()
    law = by_code(distribution(count.circuit, count.wires.phase))
    assert total_variation(law, laws.counting_law(share, bits)) < CLOSE


@pytest.mark.parametrize("make", [literal, fused])
def test_the_threshold_search_follows_its_law(make):
    weights = np.array([[1, 3, 0], [1, 1, 1], [2, 1, 5], [1, 0, 0]])
    shares = np.random.default_rng(0).uniform(0.2, 1, weights.shape)
    means = (weights * shares).sum(axis=1) / weights.sum(axis=1)
    prepared = laws.code_law(np.arcsin(np.sqrt(means)), 4) / 4
    thresholds = np.array([7, 0, 9, 7])
    expected = laws.grover_law(prepared, np.arange(9) >= thresholds[:, None], 1)
    pairs = Pairs(make(TableRatio(weights, shares), 4), 1)
    assert total_variation(pair_law(Trial(MarkHigh(pairs, thresholds), 1), pairs), expected) < CLOSE


def test_both_marks_of_high_scores_flip_the_same_pairs():
    pairs = Pairs(literal(TableRatio(np.ones((5, 1), int), np.ones((5, 1))), 3), 1)
    thresholds = np.array([0, 1, 4, 5, 2])
    by_gates, by_lookup = signs(MarkHigh(pairs, thresholds)), signs(MarkHighByLookup(pairs, thresholds))
    assert np.allclose(by_gates, by_lookup)
    # Of the 8 outcomes these thresholds mark 8, 7, 1, 0 and 5, each with both values of the flag.
    assert (by_gates.real < 0).sum() == 2 * 21


def test_fusion_refuses_a_block_that_leaves_work_behind():
    class Careless(ArithmeticDistance):
        def plan(self, wires):
            return list(super().plan(wires))[:-1]

    with pytest.raises(QlofError, match="work qubits"):
        simulate_once(Careless(to_words(GRID, GRID[1], REACH, 2), REACH))


def test_a_whole_search_costs_what_its_gates_cost():
    values = np.random.default_rng(0).uniform(0, REACH, (4, 2))
    for preparation in (TableDistance(values, np.zeros(2), REACH), arithmetic(values)):
        pairs = Pairs(literal(preparation, 3), 3)
        for block in (Trial(MarkNear(pairs, 2, 3, [0]), 2), counting(MarkNear(pairs, 3, 4, [1], True), 2)):
            toffolis, rotations = count_gates(block.circuit)
            assert toffolis == block.cost.toffolis + block.cost.table_toffolis
            assert rotations == block.cost.rotations + block.cost.table_rotations


def test_rounding_to_words_moves_no_distance_by_more_than_it_states():
    rng = np.random.default_rng(0)
    for bits in (2, 5, 12):
        values, query = 1e6 + rng.normal(size=(9, 3)), 1e6 + rng.normal(size=3)
        words = to_words(values, query, np.ptp([*values, query], axis=0).max(), bits)
        stored = np.linalg.norm(words.reference - words.query, axis=1) * words.unit
        moved = np.abs(stored - np.linalg.norm(values - query, axis=1)).max()
        assert 0 < moved <= words.rounding <= np.sqrt(3) * words.unit
        assert words.reference.max() < 2**words.bits <= 2 ** (bits + 1)


def test_small_whole_numbers_are_stored_exactly_in_few_bits():
    words = to_words(GRID + 100, GRID[0] + 100, REACH, 12)
    assert (words.bits, words.unit, words.rounding) == (2, 1.0, 0.0)
