"""Find lines of good qubits on a device, and put a copy of a small circuit on each.

A *line* is a set of connected qubits. It may branch: the more of its qubits touch one center, the fewer
swaps a circuit needs.
"""

from collections import defaultdict
from collections.abc import Sequence
from statistics import median

from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.transpiler import Target, TranspilerError, generate_preset_pass_manager

from qlof_core.base.errors import QlofError

# Each qubit's neighbors, with the error of the gate between them.
Wiring = dict[int, dict[int, float]]

# A qubit or a connection is left out when its error is so many times the device's median, and above a floor.
_TOO_NOISY = {"one": (10, 0.002), "two": (3, 0.01), "readout": (4, 0.05)}
# Idle qubits are kept between the lines when that leaves at least so many lines.
_ENOUGH_LINES = 8
# An outcome has a bit for each line, and must fit a 64-bit integer.
_MOST_LINES = 60
_NO_GATES = {"rz", "reset", "delay", "id"}


def choose_lines(target: Target, size: int) -> tuple[tuple[int, ...], ...]:
    """Disjoint lines of `size` good qubits. There are none if only one would fit."""
    wiring, good = _wiring(target)
    spaced, dense = (_fill(good, size, wiring if idle else None) for idle in (True, False))
    lines = spaced if len(spaced) >= min(_ENOUGH_LINES, len(dense)) else dense
    return tuple(lines[:_MOST_LINES]) if len(lines) > 1 else ()


def pack(template: QuantumCircuit, lines: Sequence[Sequence[int]], target: Target) -> QuantumCircuit:
    """The template on each line, in the device's gates. Line i has its own parameters, and classical bit i.

    A line that has gone out of order since it was chosen is left empty.
    """
    packed, count = QuantumCircuit(target.num_qubits, len(lines)), template.num_parameters
    angles, flags = ParameterVector("angle", count * len(lines)), {}
    for number, line in enumerate(lines):
        try:
            lowered = lower_on(template, line, target)
        except TranspilerError:
            continue
        own = angles[number * count : (number + 1) * count]
        for gate in lowered.assign_parameters(own).data:
            qubits = [line[lowered.find_bit(qubit).index] for qubit in gate.qubits]
            if gate.name == "measure":
                flags[number] = qubits[0]
            elif gate.name != "barrier":
                packed.append(gate.operation, qubits, copy=False)
    if not flags:
        raise QlofError("None of the qubits that this scan began on works now. Run the same command later.")
    packed.measure(list(flags.values()), list(flags))
    return packed


def lower_on(template: QuantumCircuit, line: Sequence[int], target: Target) -> QuantumCircuit:
    """The template in native gates, on a device that has only the qubits of one line."""
    part = excerpt(target, line)
    if any((qubit,) not in part.get("measure", ()) for qubit in range(len(line))):
        raise TranspilerError("A qubit cannot be measured.")
    return generate_preset_pass_manager(3, target=part, seed_transpiler=0).run(template)


def excerpt(whole: Target, qubits: Sequence[int]) -> Target:
    """Some qubits of a device, numbered from 0 in the given order."""
    known, local = whole.qubit_properties, {qubit: number for number, qubit in enumerate(qubits)}
    part = Target(num_qubits=len(qubits), dt=whole.dt, qubit_properties=known and [known[q] for q in qubits])
    for name in sorted(whole.operation_names):
        inside = {
            tuple(local[qubit] for qubit in on): properties
            for on, properties in whole[name].items()
            if on and all(qubit in local for qubit in on)
        }
        if inside:
            part.add_instruction(whole.operation_from_name(name), inside, name=name)
    return part


def error_rates(target: Target) -> dict[str, list[tuple[tuple[int, ...], float | None]]]:
    """The qubits and the published error of each gate, by kind: `one`, `two` or `readout`."""
    rates: dict[str, list[tuple[tuple[int, ...], float | None]]] = {kind: [] for kind in _TOO_NOISY}
    for name in set(target.operation_names) - _NO_GATES:
        for qubits, properties in target[name].items():
            if qubits:
                kind = "readout" if name.startswith("measure") else "one" if len(qubits) == 1 else "two"
                rates[kind].append((qubits, properties.error if properties else None))
    return rates


def median_error(rates: list[tuple[tuple[int, ...], float | None]]) -> float:
    """An error of 1 marks a gate that is out of order, and does not count."""
    return median([error for _, error in rates if error is not None and error < 1] or [0.0])


def _wiring(target: Target) -> tuple[Wiring, Wiring]:
    """All connections, and the good connections among the good qubits."""
    rates = error_rates(target)
    most = {
        kind: max(times * median_error(rates[kind]), floor) for kind, (times, floor) in _TOO_NOISY.items()
    }
    bad = {on[0] for kind in ("one", "readout") for on, error in rates[kind] if (error or 0) > most[kind]}
    wiring: Wiring = defaultdict(dict)
    for (one, other), error in rates["two"]:
        wiring[one][other] = wiring[other][one] = min(error or 0, wiring[one].get(other, 1))
    usable = sorted({on[0] for on, _ in rates["readout"]} - bad)
    good = {
        qubit: {
            other: error for other, error in wiring[qubit].items() if other in usable and error <= most["two"]
        }
        for qubit in usable
    }
    return wiring, good


def _fill(good: Wiring, size: int, spacing: Wiring | None) -> list[tuple[int, ...]]:
    """Take lines one by one: the most compact first, and of those the one least in the others' way."""
    free, lines = set(good), []
    while found := [grown for center in free if (grown := _grow(center, size, good, free))]:
        lines.append(line := min(found)[-1])
        free -= {*line, *(other for qubit in line for other in (spacing or {}).get(qubit, ()))}
    return lines


def _grow(
    center: int, size: int, good: Wiring, free: set[int]
) -> tuple[int, int, float, tuple[int, ...]] | None:
    """The free qubits nearest to a center, behind what ranks them: steps, free neighbors and error."""
    steps, error = {center: 0}, 0.0
    while len(steps) < size:
        options = [
            (steps[qubit] + 1, len(free & good[other].keys()), rate, other)
            for qubit in steps
            for other, rate in good[qubit].items()
            if other in free and other not in steps
        ]
        if not options:
            return None
        far, _, rate, nearest = min(options)
        steps[nearest], error = far, error + rate
    beside = {other for qubit in steps for other in good[qubit]} & free - steps.keys()
    return sum(steps.values()), len(beside), error, tuple(steps)
