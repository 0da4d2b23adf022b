"""What each stage's coherent circuits ask of a simulator or device, from the table's shape alone."""

import math
from dataclasses import dataclass, replace

from qlof_core.backends.coherent.densities import ROWS_PER_CIRCUIT, shots_to_see
from qlof_core.backends.coherent.plan import distance_plan, ratio_plan
from qlof_core.circuits import shapes
from qlof_core.circuits.block import Block
from qlof_core.circuits.estimation import estimation
from qlof_core.circuits.qram import SIGNIFICANT_BITS
from qlof_core.circuits.search import Pairs
from qlof_core.model.backend import Workload
from qlof_core.quantum.costs import full_range, patience, preparations_per_estimation
from qlof_core.quantum.protocol import Plan
from qlof_core.settings import Settings, Stage

# A typical table's further readings of each neighbor, and its anomalies.
_FINER_READINGS = 3
_ANOMALIES = 2

# Rough times of one gate on one core. They only decide what is refused as too slow.
_SECONDS_PER_AMPLITUDE = 4e-9
_SECONDS_PER_AER_GATE = 3e-5
_SECONDS_PER_TRANSPILED_GATE = 3e-4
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


def demand_of(stage: Stage, work: Workload, settings: Settings, fused: bool) -> Demand:
    """A generous guess at one stage's circuits. `fused` says whether the runner takes fused gates."""
    queries, slots = work.new_rows or work.rows, min(work.k, work.rows)
    if stage == "density":
        return _density(queries, work.rows, slots, fused)
    if stage == "factor":
        plan = ratio_plan(queries, slots, settings, fused)
        preparation = shapes.ratio_block("table", queries, work.rows, slots, plan.bits)
        return _search(preparation, plan, fused, hits=_ANOMALIES, readings=queries)

    # With one estimate to a mark, its tails make more rows hit than the k log(rows / k) of an exact search.
    hits = min(math.ceil(slots * (2 + math.log(work.rows / slots))), work.rows)

    plan = distance_plan(work.rows, work.columns, settings, fused)
    preparation = shapes.distance_block(settings.oracles, work.rows, work.columns, plan.bits)
    one = _search(
        preparation, plan, fused, hits, readings=hits + _FINER_READINGS * slots * bool(plan.narrowing)
    )
    return replace(
        one, circuits=queries * one.circuits, shots=queries * one.shots, seconds=queries * one.seconds
    )


def _search(preparation: Block, plan: Plan, fused: bool, hits: int, readings: int) -> Demand:
    index, state = preparation.registers["index"], preparation.registers["state"]
    pairs, alone = (
        Pairs(estimation(preparation, plan.search_bits), plan.repeats),
        estimation(preparation, plan.bits),
    )
    rounds, counts = full_range(2**index), int(plan.counting_bits > 0)
    # Each hit changes the mark, and a mark runs one circuit for each number of rounds that is drawn.
    trials, counting = (hits + 2) * rounds, counts * preparations_per_estimation(plan.counting_bits)

    def seconds(block: Block, bits: int, estimations: int, qubits: int) -> float:
        """One use of a block. A fused estimation is mostly its Fourier transform."""
        gates = estimations * bits * (bits / 2 + 8) if fused else 2 * _two_qubit_gates(block)
        overhead = _SECONDS_PER_AER_GATE if fused else _SECONDS_PER_TRANSPILED_GATE
        return gates * (2.0 ** min(qubits, 600) * _SECONDS_PER_AMPLITUDE + overhead)

    searching = pairs.registers["state"] if fused else pairs.width
    reading = state + plan.bits if fused else alone.width
    time = trials * rounds * seconds(pairs, plan.search_bits, plan.repeats, searching)
    time += counting * seconds(pairs, plan.search_bits, plan.repeats, searching + plan.counting_bits)
    time += readings * seconds(alone, plan.bits, 1, reading)
    dense_qubits = qubits = max(searching + plan.counting_bits, reading)
    if fused:
        # Fusing holds the state twice, and with work qubits it holds the density matrix of that.
        dense_qubits = max(qubits, (index + 2 * state) * (2 if preparation.work else 1))
    if fused and preparation.work:
        time += _bond_seconds(2 * preparation.cost.table_rotations, 2 ** min(index + state, 300))
    return Demand(
        qubits=qubits,
        two_qubit_gates=max(_two_qubit_gates(pairs) * max(counting, 2 * rounds - 1), _two_qubit_gates(alone)),
        circuits=trials + readings + counts,
        shots=trials * patience(plan.failure) + readings * plan.readings + counts,
        seconds=time,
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
