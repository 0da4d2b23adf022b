"""What a circuit backend asks of a simulator or a device."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from qlof_core.base.arrays import Floats, Ints
from qlof_core.model.backend import StageRun
from qlof_core.settings import Settings

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

BYTES_PER_AMPLITUDE = 16
# Below this chance of a shot without a gate error, the counts say too little to be worth taking.
LEAST_SURVIVAL = 0.1

# How often each outcome was seen. Bit i of an outcome is the circuit's classical bit i, on every runner.
Counts = dict[int, int]
# Called with the number of circuits that have just finished.
Tick = Callable[[int], None]


@dataclass(frozen=True)
class CircuitBatch:
    """One circuit, run `shots` times for each line of parameter values."""

    circuit: "QuantumCircuit"
    shots: int
    # Circuits x parameters, in the order of `circuit.parameters`; None for a circuit without any.
    values: Floats | None = None
    # Seeded simulators draw this batch's outcomes from it alone.
    seed: int = 0
    # The circuit came from the runner's `lower`, or holds only gates that the runner takes.
    lowered: bool = False
    # Only Aer has a choice.
    method: Literal["statevector", "matrix_product_state"] = "statevector"

    def __len__(self) -> int:
        return 1 if self.values is None else len(self.values)


Batch = CircuitBatch


@dataclass(frozen=True)
class Limits:
    """What a runner can hold. Error rates are the device's published medians."""

    qubits: int
    one_qubit_error: float = 0.0
    two_qubit_error: float = 0.0
    readout_error: float = 0.0
    # True for all hardware, also when it publishes no error rates.
    noisy: bool = False

    def survival(self, lowered: "QuantumCircuit") -> float:
        """The chance that a shot of this circuit meets no gate error."""
        # A turn about Z is a change of frame and has no error.
        widths = [len(gate.qubits) for gate in lowered.data if gate.name not in ("rz", "barrier", "measure")]
        single = widths.count(1)
        return (1 - self.one_qubit_error) ** single * (1 - self.two_qubit_error) ** (len(widths) - single)


@dataclass(frozen=True)
class Load:
    """The size of a batch that does not exist yet."""

    lowered: "QuantumCircuit"
    circuits: int
    shots: int


@dataclass(frozen=True)
class Quote:
    """What some circuits cost. Money and time are None where the runner has no such price."""

    circuits: int = 0
    shots: int = 0
    jobs: int = 0
    dollars: float | None = None
    device_seconds: float | None = None

    def __add__(self, other: "Quote") -> "Quote":
        def total(first: float | None, second: float | None) -> float | None:
            return None if first is None and second is None else (first or 0.0) + (second or 0.0)

        return Quote(
            self.circuits + other.circuits,
            self.shots + other.shots,
            self.jobs + other.jobs,
            total(self.dollars, other.dollars),
            total(self.device_seconds, other.device_seconds),
        )


class Runner(ABC):
    """Building one is cheap. Methods take the stage's `run` because it may carry the credentials."""

    # Whether circuits go to a vendor's service, which needs a budget and a journal.
    paid = False
    # Whether `CircuitBatch.seed` fixes the outcomes.
    seeded = False
    # The most small circuits that one scan may ask for: beyond it a scan would take hours.
    most_circuits = 100_000
    # The most Grover rounds in a shallow circuit. Twice as many halve the error and double the gates.
    highest_power = 8

    def __init__(self, name: str, settings: Settings) -> None:
        self.name = name
        self.settings = settings
        self._templates: dict[int, tuple[QuantumCircuit, QuantumCircuit]] = {}

    @abstractmethod
    def describe(self) -> str:
        """What runs the circuits, as a noun phrase: "the Aer simulator, without noise"."""

    @abstractmethod
    def limits(self, run: StageRun) -> Limits:
        """Raises InputError when the extra, the credentials or the device is missing."""

    def lower(self, circuit: "QuantumCircuit", run: StageRun) -> "QuantumCircuit":
        """Transpile to the runner's gates and wiring, for a circuit that starts from all zeros.

        A circuit with parameters is a template: it is transpiled once, and must not change afterwards.
        """
        if not circuit.num_parameters:
            return self._transpile(circuit, run)
        if id(circuit) not in self._templates:
            # Holding on to the circuit keeps its id from being used again.
            self._templates.setdefault(id(circuit), (circuit, self._transpile(circuit, run)))
        return self._templates[id(circuit)][1]

    def settle(self, question: str, answer: Any, run: StageRun) -> Any:
        """Fix a choice (a JSON value) that rests on the device's state, so that a resumed run repeats it."""
        return answer

    def quote(self, loads: Sequence[Load], run: StageRun) -> Quote:
        """The cost of one call of `run`."""
        return Quote(sum(load.circuits for load in loads), sum(load.circuits * load.shots for load in loads))

    def admit(self, quote: Quote, run: StageRun) -> None:  # noqa: B027 (free runners admit everything)
        """Raise InputError unless a whole scan of this cost may start: budget, store, device status."""

    def run(
        self, batches: Sequence[CircuitBatch], run: StageRun, tick: Tick = lambda circuits: None
    ) -> list[list[Counts]]:
        """Each batch's counts, circuit by circuit. Adds the circuits and shots to `run.usage`.

        On a device one call is one wait in the queue, so hand over all that is known at once.
        """
        results = self._execute(batches, run, tick)
        run.usage.circuits += sum(map(len, batches))
        run.usage.shots += sum(len(batch) * batch.shots for batch in batches)
        return results

    def _lowered(self, batch: CircuitBatch, run: StageRun) -> CircuitBatch:
        if batch.lowered:
            return batch
        return replace(batch, circuit=self.lower(batch.circuit, run), lowered=True)

    @abstractmethod
    def _transpile(self, circuit: "QuantumCircuit", run: StageRun) -> "QuantumCircuit": ...

    @abstractmethod
    def _execute(self, batches: Sequence[CircuitBatch], run: StageRun, tick: Tick) -> list[list[Counts]]:
        """A circuit's counts add up to its shots, except that a device may lose some, with a warning."""


def shots_by_register(circuit: "QuantumCircuit", counts: Counts, rng: np.random.Generator) -> dict[str, Ints]:
    """Each classical register's value in each shot. Shots line up across registers, in a random order."""
    outcomes = sorted(counts)
    order = rng.permutation(np.repeat(np.arange(len(outcomes)), [counts[outcome] for outcome in outcomes]))
    registers = {}
    for register in circuit.cregs:
        places = [circuit.find_bit(bit).index for bit in register]
        values = [sum((outcome >> place & 1) << i for i, place in enumerate(places)) for outcome in outcomes]
        registers[register.name] = np.array(values, dtype=np.int64)[order]
    return registers


def derive_seed(*parts: int) -> int:
    """A seed that Aer takes. Aer counts upwards from it, so neighboring parts must not give near seeds."""
    return int(np.random.SeedSequence(parts).generate_state(1, np.uint64)[0] >> np.uint64(2))
