"""The stand-ins' own small simulator: noiseless, for all lines of parameter values at once."""

import numpy as np

_I, _X, _Y, _Z = np.eye(2), np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])


def _turn(axis, angle):
    half = np.reshape(angle, (-1, 1, 1)) / 2
    return np.cos(half) * _I - 1j * np.sin(half) * axis


def _phased_turn(angle, phase):
    phase = np.reshape(phase, (-1, 1, 1))
    return _turn(np.cos(phase) * _X + np.sin(phase) * _Y, angle)


# By IBM's and Braket's names. A gate's first qubit is the highest bit of its matrix.
_MATRICES = {
    "h": lambda: (_X + _Z) / np.sqrt(2),
    "x": lambda: _X,
    "z": lambda: _Z,
    "sx": lambda: _turn(_X, np.pi / 2),
    "rx": lambda angle: _turn(_X, angle),
    "ry": lambda angle: _turn(_Y, angle),
    "rz": lambda angle: _turn(_Z, angle),
    "prx": _phased_turn,
    "cz": lambda: np.diag([1, 1, 1, -1]),
    "cx": lambda: np.eye(4)[[0, 1, 3, 2]],
    "cnot": lambda: np.eye(4)[[0, 1, 3, 2]],
    "ccnot": lambda: np.eye(8)[[0, 1, 2, 3, 4, 5, 7, 6]],
}


def sample(gates, measured, lines, shots, rng, dead=()):
    """Bits as lines x shots x measured qubits. A gate is (name, qubits, angles); an angle may be per line.

    Groups of qubits that no gate joins are simulated apart. A `dead` qubit reads as a coin flip.
    """
    groups = {qubit: frozenset([qubit]) for qubit in (*measured, *(q for _, on, _ in gates for q in on))}
    for _, on, _ in gates:
        if groups[on[0]] is not groups[on[-1]] or len(on) > 2:
            joined = frozenset().union(*map(groups.get, on))
            groups |= dict.fromkeys(joined, joined)
    bits = np.empty((lines, shots, len(measured)), dtype=int)
    for group in dict.fromkeys(map(groups.get, measured)):
        places = [place for place, qubit in enumerate(measured) if qubit in group]
        own = [gate for gate in gates if gate[1][0] in group]
        bits[..., places] = _sample_group(own, [measured[place] for place in places], lines, shots, rng)
    for place in np.flatnonzero(np.isin(measured, list(dead))):
        bits[..., place] = rng.integers(2, size=(lines, shots))
    return bits


def _sample_group(gates, measured, lines, shots, rng):
    qubits = sorted({*measured, *(qubit for _, on, _ in gates for qubit in on)})
    state = np.zeros((lines, *[2] * len(qubits)), dtype=complex)
    state[(slice(None), *[0] * len(qubits))] = 1
    for name, on, angles in gates:
        axes, front = [1 + qubits.index(qubit) for qubit in on], range(1, len(on) + 1)
        moved = _MATRICES[name](*angles) @ np.moveaxis(state, axes, front).reshape(lines, 2 ** len(on), -1)
        state = np.moveaxis(moved.reshape(state.shape), front, axes)
    chances = np.abs(state.reshape(lines, -1)) ** 2
    outcomes = np.array([rng.choice(len(line), shots, p=line / line.sum()) for line in chances])
    return np.stack([outcomes >> (len(qubits) - 1 - qubits.index(qubit)) & 1 for qubit in measured], axis=-1)
