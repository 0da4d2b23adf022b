"""The shallow circuits for one value, as one OpenQASM 3 program that says how to decode its counts."""

import json
from collections.abc import Sequence

from qiskit import ClassicalRegister, QuantumCircuit

from qlof_core.base.arrays import Floats
from qlof_core.circuits.cost import bits_for
from qlof_core.circuits.shallow import bound_circuit
from qlof_core.estimates.qasm import commented

# Those of a scan on a noiseless simulator. A device bears only the first few.
POWERS = (0, 1, 2, 4, 8, 16)


def shallow_program(entries: Floats, unit: float, what: str, powers: Sequence[int], notes: list[str]) -> str:
    """`what` equals `unit` times the sum of the squared entries. The powers take turns on the same qubits."""
    factor = 2 ** bits_for(len(entries)) * unit
    # qlof 0.1.0 exported power 1 alone, and programs read it from a register of this name.
    registers = {"outcome" if power == 1 else f"outcome_{power}": power for power in powers}
    circuits = [bound_circuit(entries, power) for power in powers]
    program = QuantumCircuit(*circuits[0].qregs)
    for name, circuit in zip(registers, circuits, strict=True):
        if program.data:
            program.reset(program.qubits)
        program.add_register(outcome := ClassicalRegister(1, name))
        program.compose(circuit, clbits=outcome, inplace=True)
    comments = [
        "Shallow circuits: the register of Grover power r is 1 with probability sin^2((2r + 1) theta).",
        f"The {what} is {factor!r} * sin^2(theta).",
        "Take the theta from 0 to pi / 2 under which the counts of all powers together are most likely.",
        "One power above 0 fits several values of theta, so it cannot be decoded alone.",
        *notes,
        "decode: " + json.dumps({"factor": factor, "powers": registers}),
    ]
    return commented(program, comments)
