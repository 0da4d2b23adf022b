"""The shallow template against its closed form, and the fit against counts drawn from that form."""

import numpy as np
import pytest
from qiskit.quantum_info import Statevector

from qlof_core.backends.shallow.fit import Response, fit_amplitudes, fit_response
from qlof_core.circuits.shallow import bound_circuit

POWERS = np.array([0, 1, 2, 4, 8])


@pytest.mark.parametrize("entries", [1, 2, 3, 4, 7, 13, 32])
@pytest.mark.parametrize("power", [0, 1, 2, 5])
def test_the_flag_follows_the_law_of_amplitude_amplification(entries, power):
    vector = np.random.default_rng(entries).uniform(-1, 1, entries)
    circuit = bound_circuit(vector, power).remove_final_measurements(inplace=False)
    theta = np.arcsin(np.linalg.norm(vector) / np.sqrt(2 ** (circuit.num_qubits - 1)))
    chance = Statevector(circuit).probabilities([circuit.num_qubits - 1])[1]
    assert chance == pytest.approx(np.sin((2 * power + 1) * theta) ** 2, abs=1e-12)


def ideal(theta, powers):
    return np.sin(np.outer(theta, 2 * powers + 1)) ** 2


def test_the_fit_is_as_precise_as_the_counts_allow_and_its_bounds_hold():
    rng = np.random.default_rng(0)
    theta = rng.uniform(0.02, 1.55, 3000)
    ones = rng.binomial(256, ideal(theta, POWERS)).astype(float)
    found = fit_amplitudes([Response(power) for power in POWERS], ones, np.full(ones.shape, 256.0))
    cramer_rao = 1 / (2 * np.sqrt(256 * np.sum((2 * POWERS + 1) ** 2)))
    assert np.std(np.arcsin(found.value) - theta) < 1.3 * cramer_rao
    assert np.mean((found.low <= np.sin(theta)) & (np.sin(theta) <= found.high)) > 0.99


def test_an_amplitude_that_no_shot_showed_is_small_and_positive():
    found = fit_amplitudes([Response(power) for power in POWERS], np.zeros((1, 5)), np.full((1, 5), 256.0))
    assert found.low[0] == 0 < found.value[0] < found.high[0] < 0.01


def test_references_take_out_readout_error_and_decay():
    rng, powers = np.random.default_rng(1), POWERS[:3]

    def noisy_counts(theta):
        kept = 0.8**powers
        chance = kept * ideal(theta, powers) + (1 - kept) / 2
        return rng.binomial(2000, 0.03 + chance * (1 - 0.03 - 0.08)).astype(float)

    known, theta = np.linspace(0, np.pi / 2, 24), rng.uniform(0.05, 0.25, 500)
    references, ones, shots = noisy_counts(known), noisy_counts(theta), np.full((500, 3), 2000.0)
    fitted = [fit_response(power, known, references[:, power], shots[:24, 0]) for power in powers]
    np.testing.assert_allclose([fit.contrast for fit in fitted], 0.89 * 0.8**powers, atol=0.02)

    corrected = fit_amplitudes(fitted, ones, shots)
    raw = fit_amplitudes([Response(power) for power in powers], ones, shots)
    errors = [np.abs(found.value - np.sin(theta)).mean() for found in (corrected, raw)]
    assert errors[0] < errors[1] / 3
    assert np.mean((corrected.low <= np.sin(theta)) & (np.sin(theta) <= corrected.high)) > 0.98
