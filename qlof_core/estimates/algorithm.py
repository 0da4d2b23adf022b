"""The cost of the paper's algorithm on an error-corrected machine, from a table's shape.

The gates come from the blocks that the coherent backend runs, with arithmetic oracles. How often each runs
comes from the expected costs of the routines, under the emulator's plan.
"""

from dataclasses import dataclass, replace

from qlof_core.circuits import shapes
from qlof_core.circuits.block import Block
from qlof_core.circuits.cost import Cost
from qlof_core.circuits.estimation import Grover, estimation
from qlof_core.circuits.search import Mark, MarkHighByLookup, MarkNear, Pairs
from qlof_core.quantum import costs
from qlof_core.quantum.codes import RESOLVED_CODE
from qlof_core.quantum.protocol import Plan
from qlof_core.settings import Settings

QRAM_MODELS = ("ideal_qram", "gate_qram")
ASSUMED_ANOMALIES = 10
# An angle's bits beyond the phase bits, so that its error stays small over 2^bits repetitions.
EXTRA_ANGLE_BITS = 4
# Reading an angle from a table built of gates and erasing it again: two look-ups, at two Toffolis an entry.
_TOFFOLIS_PER_ANGLE = 4


@dataclass(frozen=True)
class Part:
    """One part of the algorithm, over all rows. `qubits` leaves out the memory of an ideal QRAM."""

    qubits: int
    toffolis: dict[str, int]
    queries: int
    circuits: int
    shots: int


def toffolis(cost: Cost, phase_bits: int, times: float) -> dict[str, int]:
    """Toffoli gates under each model of the QRAM. A rotation is an addition into a phase gradient."""
    logic = cost.toffolis + (cost.rotations + cost.angles_read) * (phase_bits + EXTRA_ANGLE_BITS - 1)
    built = cost.table_toffolis + _TOFFOLIS_PER_ANGLE * cost.table_rotations
    return {
        "ideal_qram": round((logic + cost.address_bits) * times),
        "gate_qram": round((logic + built) * times),
    }


def total(parts: list[Part]) -> Part:
    """The parts one after another: the widest one sets the qubits, and all else adds up."""
    return Part(
        qubits=max((part.qubits for part in parts), default=0),
        toffolis={model: sum(part.toffolis[model] for part in parts) for model in QRAM_MODELS},
        queries=sum(part.queries for part in parts),
        circuits=sum(part.circuits for part in parts),
        shots=sum(part.shots for part in parts),
    )


class Algorithm:
    """The three stages' costs for so many distinct rows and columns."""

    def __init__(self, rows: int, columns: int, settings: Settings) -> None:
        self.rows, self.columns, self.k = rows, columns, max(min(settings.k, rows - 1), 1)
        self._ratio_plan = costs.default_plan(rows, settings.precision, settings.repeats)
        bits = settings.precision or costs.typical_bits(rows, columns, self.k)
        self.plan = replace(self._ratio_plan, bits=bits, max_bits=bits)

    def stages(self) -> dict[str, Part]:
        """A table of one distinct row needs no circuit."""
        if self.rows == 1:
            return {}
        return {"neighborhood": self._neighborhood(), "density": self._density(), "factor": self._factor()}

    def readout(self) -> Part:
        """Measuring every row's score, which the paper leaves out: it only searches for the anomalies."""
        if self.rows == 1:
            return total([])
        plan, shots = self._ratio_plan, self.rows * self._ratio_plan.readings
        block = estimation(self._ratio(), plan.bits)
        queries = _queries(shots, plan, sum(costs.RATIO_QUERIES.values()))
        return Part(block.width, toffolis(block.cost, plan.bits, shots), queries, self.rows, shots)

    def distance_estimations(self) -> int:
        return (
            round(self.rows * costs.expected_search(self.rows, self.k, self.plan).estimations)
            if self.rows > 1
            else 0
        )

    def _neighborhood(self) -> Part:
        rows, plan = self.rows, self.plan
        preparation = shapes.distance_block("arithmetic", rows, self.columns, plan.bits)
        pairs = Pairs(estimation(preparation, plan.bits), plan.repeats)
        search = costs.expected_search(rows, self.k, plan)
        # Each hit is read out once, by one circuit of several shots.
        hits = costs.expected_search(rows, self.k, replace(plan, readings=plan.readings + 1)).estimations
        hits -= search.estimations
        circuits = search.trials + hits + 1
        mark = MarkNear(pairs, RESOLVED_CODE, rows, left_out=[0])
        qubits, gates = _searching(mark, plan, rows * search.estimations)
        return Part(
            qubits + plan.counting_bits,
            gates,
            _queries(rows * search.estimations, plan, costs.DATA_QUERIES),
            circuits=round(rows * circuits),
            shots=round(rows * (circuits + hits * (plan.readings - 1))),
        )

    def _density(self) -> Part:
        """Storing lrd takes a measurement for each row."""
        rows, block = self.rows, shapes.reach_block(self.rows, self.rows, self.k, self.plan.bits)
        queries = rows * sum(block.queries().values())
        return Part(block.width, toffolis(block.cost, self.plan.bits, rows), queries, rows, rows)

    def _factor(self) -> Part:
        plan = self._ratio_plan
        search = costs.expected_anomaly_search(self.rows, min(ASSUMED_ANOMALIES, self.rows // 2), plan)
        pairs = Pairs(estimation(self._ratio(), plan.bits), plan.repeats)
        qubits, gates = _searching(
            MarkHighByLookup(pairs, shapes.unknown(self.rows)), plan, search.estimations
        )
        queries = _queries(search.estimations, plan, sum(costs.RATIO_QUERIES.values()))
        return Part(qubits, gates, queries, round(search.trials), round(search.trials))

    def _ratio(self) -> Block:
        return shapes.ratio_block("arithmetic", self.rows, self.rows, self.k, self._ratio_plan.bits)


def _searching(mark: Mark, plan: Plan, estimations: float) -> tuple[int, dict[str, int]]:
    """The qubits and Toffolis of a search. A Grover round holds each of the median's estimations twice."""
    grover = Grover(mark.pairs, mark)
    return grover.width, toffolis(grover.cost, plan.bits, estimations / (2 * plan.repeats))


def _queries(estimations: float, plan: Plan, per_preparation: int) -> int:
    return round(estimations * costs.preparations_per_estimation(plan.bits) * per_preparation)
