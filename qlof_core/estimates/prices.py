"""From a block's gates to Toffoli gates under each model of the QRAM, and sums of those."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

from qlof_core.circuits.block import Block
from qlof_core.circuits.cost import Cost
from qlof_core.circuits.select_swap import SelectSwap
from qlof_core.circuits.shapes import unknown

QRAM_MODELS = ("ideal_qram", "gate_qram", "select_swap")
# An angle's bits beyond the phase bits, so that its error stays small over 2^bits repetitions.
EXTRA_ANGLE_BITS = 4
# Reading an angle from a table built of gates and erasing it again: two look-ups, at two Toffolis an entry.
_TOFFOLIS_PER_ANGLE = 4


@dataclass(frozen=True)
class Part:
    """One part of the algorithm, over all rows. `qubits` leaves out the memory of an ideal QRAM."""

    qubits: int
    select_swap_qubits: int
    # By model of the QRAM: in all circuits together, and in the longest one.
    toffolis: dict[str, int]
    longest_circuit: dict[str, int]
    queries: int
    circuits: int
    shots: int


@dataclass(frozen=True)
class Price:
    """One use of a block."""

    qubits: int
    select_swap_qubits: int
    toffolis: dict[str, int]

    def times(self, uses: float, *, in_a_row: int = 1, queries: float, circuits: float, shots: float) -> Part:
        """So many uses, of which one circuit holds at most `in_a_row`."""
        return Part(
            self.qubits,
            self.select_swap_qubits,
            {model: round(gates * uses) for model, gates in self.toffolis.items()},
            {model: gates * in_a_row for model, gates in self.toffolis.items()},
            round(queries),
            round(circuits),
            round(shots),
        )


def price(block: Block, phase_bits: int, further_qubits: int = 0) -> Price:
    """A rotation is an addition into a phase gradient."""
    cost, angle_bits, qubits = block.cost, phase_bits + EXTRA_ANGLE_BITS, block.width + further_qubits
    logic = cost.toffolis + (cost.rotations + cost.angles_read) * (angle_bits - 1)
    swapping, lanes = _by_select_swap(cost, angle_bits)
    unary = cost.table_toffolis + _TOFFOLIS_PER_ANGLE * cost.table_rotations
    look_ups = {"ideal_qram": cost.address_bits, "gate_qram": unary, "select_swap": swapping}
    return Price(qubits, qubits + lanes, {model: logic + gates for model, gates in look_ups.items()})


def total(parts: Iterable[Part]) -> Part:
    """The parts one after another: the widest one sets the qubits, and all else adds up."""
    parts = list(parts)
    return Part(
        qubits=max((part.qubits for part in parts), default=0),
        select_swap_qubits=max((part.select_swap_qubits for part in parts), default=0),
        toffolis={model: sum(part.toffolis[model] for part in parts) for model in QRAM_MODELS},
        longest_circuit={
            model: max((part.longest_circuit[model] for part in parts), default=0) for model in QRAM_MODELS
        },
        queries=sum(part.queries for part in parts),
        circuits=sum(part.circuits for part in parts),
        shots=sum(part.shots for part in parts),
    )


def _by_select_swap(cost: Cost, angle_bits: int) -> tuple[int, int]:
    """The Toffolis of all look-ups, and the work qubits of the widest."""
    toffolis = qubits = 0
    for (entries, bits), times in cost.tables.items():
        gates, work = _look_up(entries, angle_bits if bits is None else bits)
        # An angle is read, and erased again.
        toffolis, qubits = toffolis + gates * times * (2 if bits is None else 1), max(qubits, work)
    return toffolis, qubits


@cache
def _look_up(entries: int, bits: int) -> tuple[int, int]:
    block = SelectSwap(entries, bits, unknown)
    return block.cost.table_toffolis, block.work
