"""What a circuit backend asks of a simulator or a device."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from qlof_core.base.arrays import Floats, Ints, Mask
from qlof_core.model.backend import StageRun
from qlof_core.settings import Settings

if TYPE_CHECKING:
    from qiskit import QuantumCircuit
    from qiskit.transpiler import Target

BYTES_PER_AMPLITUDE = 16
# Below this chance of a shot without a gate error, the counts say too little to be worth taking.
LEAST_SURVIVAL = 0.1

# How often each outcome was seen. Bit i of an outcome is the circuit's classical bit i, on every runner.
Counts = dict[int, int]
# Called with the number of circuits that have just finished.
Tick = Callable[[int], None]
# Sets of connected qubits of a device, each of which can run a small circuit beside the others.
Lines = tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class CircuitBatch:
    """One circuit, run `shots` times for each row of parameter values."""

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
    # If given, the circuit has one classical bit and runs on each of these lines at once. A row of `values`
    # then holds the parameters for one line after the other, and bit i of an outcome is that of line i.
    lines: Lines = ()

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
    fewest_shots: int = 1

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


@dataclass(frozen=True)
class Bill:
    """Some of a scan's work on one device. For a scan that `has_begun`, the quote that the journal has."""

    runner: "Runner"
    quote: Quote
    run: StageRun
    has_begun: bool = False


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
    # The settings, of those that only some devices read, that change what this one measures.
    options: tuple[str, ...] = ()

    def __init__(self, name: str, settings: Settings) -> None:
        self.name = name
        self.settings = settings
        self._templates: dict[tuple[int, Lines], tuple[QuantumCircuit, QuantumCircuit]] = {}

    @abstractmethod
    def describe(self) -> str:
        """What runs the circuits, as a noun phrase: "the Aer simulator, without noise"."""

    @abstractmethod
    def limits(self, run: StageRun) -> Limits:
        """Raises InputError when the extra, the credentials or the device is missing."""

    def target(self, run: StageRun) -> "Target | None":
        """The gates, wiring and errors of a device on which circuits can be packed."""
        return None

    def lower(self, circuit: "QuantumCircuit", run: StageRun, lines: Lines = ()) -> "QuantumCircuit":
        """Transpile to the runner's gates and wiring, for a circuit that starts from all zeros.

        A circuit with parameters is a template: it is transpiled once, and must not change afterwards.
        With `lines`, the result holds a copy of the template on each.
        """
        from qlof_core.devices.packing import pack

        if not circuit.num_parameters:
            return self._transpile(circuit, run)
        if (key := (id(circuit), lines)) not in self._templates:
            lowered = pack(circuit, lines, self.target(run)) if lines else self._transpile(circuit, run)
            # Holding on to the circuit keeps its id from being used again.
            self._templates.setdefault(key, (circuit, lowered))
        return self._templates[key][1]

    def lowered(self, batch: CircuitBatch, run: StageRun) -> CircuitBatch:
        """The batch with its circuit in the runner's gates."""
        if batch.lowered:
            return batch
        circuit, values = self.lower(batch.circuit, run, batch.lines), batch.values
        if batch.lines and values is not None:
            # A line that is out of order has been left empty.
            values = values[:, [parameter.index for parameter in circuit.parameters]]
        return replace(batch, circuit=circuit, values=values, lowered=True)

    def settle(self, question: str, answer: Any, run: StageRun) -> Any:
        """Fix a choice (a JSON value) that rests on the device's state, so that a resume repeats it."""
        return answer

    def settled(self, question: str, run: StageRun) -> Any:
        """The stage's answer if it has settled one, else None."""
        return None

    def note_plan(self, question: str, answer: Any, run: StageRun) -> None:  # noqa: B027 (optional)
        """Record a choice on which the quote of the whole scan rests."""

    def planned(self, question: str, run: StageRun) -> Any:
        """What `note_plan` recorded for this scan, else None."""
        return None

    def resume(self, run: StageRun) -> bool:
        """Whether the scan has jobs already. If so, those that have ended are collected."""
        return False

    def began_unquoted(self, run: StageRun) -> bool:
        """Whether qlof 0.1.0, which journaled no quote, sent the scan's first jobs."""
        return False

    def may_repeat(self, run: StageRun) -> bool:
        """Whether the user has agreed to pay again for the last call of `run`, whose counts were useless."""
        return False

    def quote(self, loads: Sequence[Load], run: StageRun) -> Quote:
        """The cost of one call of `run`."""
        return Quote(sum(load.circuits for load in loads), sum(load.circuits * load.shots for load in loads))

    def notes(self, quote: Quote, run: StageRun) -> list[str]:
        """What a reader of this quote should know."""
        return []

    def admit(self, quote: Quote, run: StageRun) -> None:
        """Raise InputError unless the device takes work, and bill it. `admission` then checks the budget."""
        run.bills.append(Bill(self, quote, run))

    def seconds_left(self, run: StageRun) -> float | None:
        """The account's allowance of device time, if it has one."""
        return None

    def is_free(self, run: StageRun) -> bool:
        """Whether the account's plan charges no money."""
        return not self.paid

    def idle_limits(self, run: StageRun) -> dict[str, str]:
        """The given limits in whose unit the device has no price, each with a warning."""
        return {}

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


def evaluate(angle: Any, columns: Mapping[Any, Floats]) -> list[float]:
    """A gate's angle for each row of values. `columns` holds each parameter's values."""
    own = list(angle.parameters)
    rows = zip(*(columns[parameter].tolist() for parameter in own), strict=True)
    return [float(angle.bind_all(dict(zip(own, row, strict=True)))) for row in rows]


def counts_of(bits: Mask, places: Sequence[int]) -> Counts:
    """The counts of shots x bits, where column i is the classical bit `places[i]`."""
    weights = np.array([1 << place for place in places], dtype=np.int64 if max(places) < 63 else object)
    outcomes, times = np.unique(bits @ weights, return_counts=True)
    return dict(zip(outcomes.tolist(), times.tolist(), strict=True))


def derive_seed(*parts: int) -> int:
    """A seed that Aer takes. Aer counts upwards from it, so neighboring parts must not give near seeds."""
    return int(np.random.SeedSequence(parts).generate_state(1, np.uint64)[0] >> np.uint64(2))
