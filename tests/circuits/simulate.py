"""Ways to run a block that share no code with the product: on plain bits, exactly on Aer, and by counting."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator


def on_bits(block, *values, inverse=False):
    """The registers' values after a classical block. Its work qubits must end at zero."""
    circuit = block.inverse_circuit if inverse else block.circuit
    sizes = list(block.registers.values())
    bits = [value >> place & 1 for value, size in zip(values, sizes, strict=True) for place in range(size)]
    bits = dict(zip(circuit.qubits, bits + [0] * block.work, strict=True))
    for gate in circuit.data:
        targets = 2 if gate.name in ("swap", "cswap") else 1
        assert gate.name in ("x", "cx", "ccx", "mcx", "swap", "cswap")
        if all(bits[qubit] for qubit in gate.qubits[:-targets]):
            if targets == 1:
                bits[gate.qubits[-1]] ^= 1
            else:
                first, second = gate.qubits[-2:]
                bits[first], bits[second] = bits[second], bits[first]
    ended = iter(bits.values())
    result = tuple(sum(next(ended) << place for place in range(size)) for size in sizes)
    assert not any(ended), "a work qubit did not return to zero"
    return result


def distribution(gates, *registers, method="statevector"):
    """The exact law of measuring the given lists of qubits, with one axis for each."""
    circuit = gates.copy()
    circuit.save_probabilities([qubit for register in registers for qubit in register])
    result = AerSimulator(method=method, max_parallel_threads=1).run(circuit, shots=1).result()
    return result.data()["probabilities"].reshape([2 ** len(register) for register in reversed(registers)]).T


def signs(mark):
    """The sign that a diagonal block gives each value of its registers."""
    visible = mark.width - mark.work
    circuit = QuantumCircuit(mark.width)
    circuit.h(range(visible))
    circuit.compose(mark.circuit, inplace=True)
    circuit.save_statevector()
    state = np.asarray(AerSimulator(max_parallel_threads=1).run(circuit).result().get_statevector())
    return state[: 2**visible] * np.sqrt(2**visible)


def by_code(law):
    """From a law over a folded phase register, on the last axis, to one over codes."""
    padded = np.pad(law, [(0, 0)] * (law.ndim - 1) + [(1, 1)])
    return padded.reshape(*law.shape[:-1], -1, 2).sum(axis=-1)


def total_variation(first, second):
    assert np.shape(first) == np.shape(second)
    return np.abs(first - second).sum() / 2


def count_gates(circuit):
    """(Toffolis, rotations), with a NOT of c controls as 2c - 3 Toffolis."""
    counts = dict(circuit.count_ops())
    toffolis = counts.pop("ccx", 0) + counts.pop("cswap", 0)
    if counts.pop("mcx", 0):
        toffolis += sum(2 * (len(gate.qubits) - 1) - 3 for gate in circuit.data if gate.name == "mcx")
    rotations = counts.pop("ry", 0) + counts.pop("cp", 0)
    assert set(counts) <= {"x", "z", "h", "cx", "swap", "measure"}
    return toffolis, rotations
