"""What each stage's coherent circuits ask of a simulator or device, from the table's shape alone."""

import math
from dataclasses import dataclass

from qlof_core.backends.base import Workload
from qlof_core.backends.coherent.densities import ROWS_PER_CIRCUIT, shots_to_see
from qlof_core.circuits import shapes
from qlof_core.circuits.block import Block
from qlof_core.circuits.cost import bits_for
from qlof_core.circuits.distance import word_bits_for
from qlof_core.circuits.estimation import estimation
from qlof_core.circuits.qram import SIGNIFICANT_BITS
from qlof_core.circuits.search import Pairs
from qlof_core.quantum.costs import full_range, patience, preparations_per_estimation
from qlof_core.quantum.protocol import Plan
from qlof_core.settings import Settings, Stage

# Default phase bits on Aer: as many as keep a search at this width, within these ends.
_SEARCH_QUBITS, _FEWEST_BITS, _MOST_BITS = 16, 8, 11
# Unfused, each further bit doubles the gates.
_UNFUSED_BITS = 5
_READINGS = 31
_FAILURE = 1e-4
# Scouting searches for a row of a typical table.
_SCOUTS = 2

# Rough times of one gate on one core. They only decide what is refused as too slow.
_SECONDS_PER_AMPLITUDE = 4e-9
_SECONDS_PER_UNFUSED_GATE = 3e-4
_SECONDS_PER_BOND_SQUARED = 8e-6


@dataclass(frozen=True)
class Demand:
    """`qubits` and `two_qubit_gates` are those of the stage's largest circuit."""

    qubits: int
    two_qubit_gates: int
    circuits: int
    shots: int
    seconds: float
    # The qubits whose every amplitude a simulator keeps in memory.
    dense_qubits: int


def plan_for(rows: int, entries: int, settings: Settings, fused: bool) -> Plan:
    """The plan of a search among `rows` rows, each with a mean over `entries` columns or neighbors."""
    index, repeats = bits_for(rows), settings.repeats or 1
    roomy = (_SEARCH_QUBITS - index) // repeats - bits_for(entries) - 1
    bits = settings.precision or (min(max(roomy, _FEWEST_BITS), _MOST_BITS) if fused else _UNFUSED_BITS)
    # These counting bits are the fewest that tell one marked row from none.
    return Plan(bits, bits, repeats, _READINGS, _FAILURE, counting_bits=index // 2 + 2)


def demand_of(stage: Stage, work: Workload, settings: Settings, fused: bool) -> Demand:
    queries, slots = work.new_rows or work.rows, min(work.k, work.rows)
    if stage == "density":
        return _density(queries, work.rows, slots, fused)
    if stage == "factor":
        plan = plan_for(queries, slots, settings, fused)
        preparation = shapes.ratio_block("table", queries, work.rows, slots, plan.bits)
        # A table has few anomalies, and the search stops once.
        return _searches(preparation, plan, fused, searches=1, hits=2, readouts=queries, counts=False)
    plan = plan_for(work.rows, work.columns, settings, fused)
    preparation = shapes.distance_block(settings.oracles, work.rows, work.columns, plan.bits)
    # With one estimate to a mark, its tails make more rows hit than the k log(rows / k) of an exact search.
    hits = min(math.ceil(slots * (2 + math.log(work.rows / slots))), work.rows)
    scouts = _SCOUTS if settings.precision is None else 0
    return _searches(preparation, plan, fused, queries, hits, hits, counts=True, scouts=scouts)


def _searches(
    preparation: Block,
    plan: Plan,
    fused: bool,
    searches: int,
    hits: int,
    readouts: int,
    counts: bool,
    scouts: int = 0,
) -> Demand:
    pairs = Pairs(estimation(preparation, plan.bits), plan.repeats)
    search_qubits = pairs.registers["state"] if fused else pairs.width
    extra_qubits = plan.counting_bits * counts
    rounds = full_range(2 ** len(pairs.row))
    counting = preparations_per_estimation(plan.counting_bits) * counts
    # Each hit changes the mark, and a mark runs one circuit for each number of rounds that is drawn.
    trials = (hits + 2) * rounds

    gates = plan.repeats * plan.bits * (plan.bits / 2 + 8) if fused else 2 * _two_qubit_gates(pairs)
    amplitudes = (trials * rounds + readouts + counting * 2**extra_qubits) * _power_of_two(search_qubits)
    seconds = gates * amplitudes * _SECONDS_PER_AMPLITUDE
    dense_qubits = search_qubits + extra_qubits
    if not fused:
        seconds += gates * (trials * rounds + readouts + counting) * (1 + scouts) * _SECONDS_PER_UNFUSED_GATE
    else:
        # Fusing holds the state twice, and with work qubits it holds their density matrix.
        visible = len(pairs.row) + 2 * preparation.registers["state"]
        dense_qubits = max(dense_qubits, 2 * visible if preparation.work else visible)
        if preparation.work:
            rotations = 2 ** (word_bits_for(plan.bits) + 3)
            seconds += _bond_seconds(rotations, 2 ** (visible - preparation.registers["state"]))
    passes = searches * (1 + scouts)
    return Demand(
        qubits=search_qubits + extra_qubits,
        two_qubit_gates=_two_qubit_gates(pairs) * max(counting, 2 * rounds - 1),
        circuits=passes * (trials + readouts) + searches * counts,
        shots=passes * (trials * patience(plan.failure) + readouts * plan.readings) + searches * counts,
        seconds=searches * seconds,
        dense_qubits=dense_qubits,
    )


def _density(queries: int, reference_rows: int, slots: int, fused: bool) -> Demand:
    circuits = math.ceil(queries / ROWS_PER_CIRCUIT)
    rows = math.ceil(queries / circuits)
    # An outlier's distances typically take some bits more than the others'.
    block = shapes.reach_block(rows, reference_rows, slots, SIGNIFICANT_BITS + 5)
    gates = _two_qubit_gates(block)
    seconds = circuits * _bond_seconds(gates // 2, rows)
    return Demand(
        block.width, gates, circuits, circuits * shots_to_see(rows), seconds, 0 if fused else block.width
    )


def _two_qubit_gates(block: Block) -> int:
    """Before routing: six for a Toffoli, one for each entry of a table of rotations, two for others."""
    cost = block.cost
    return 6 * (cost.toffolis + cost.table_toffolis) + cost.table_rotations + 2 * cost.rotations


def _bond_seconds(gates: int, bond: int) -> float:
    return gates * bond**2 * _SECONDS_PER_BOND_SQUARED


def _power_of_two(qubits: int) -> float:
    return 2.0 ** min(qubits, 600)
