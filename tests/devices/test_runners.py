"""Every runner gives the same counts for the same circuits."""

import json

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister

from qlof_core.base.errors import InputError, QlofError
from qlof_core.circuits.shallow import template, template_values
from qlof_core.devices.base import CircuitBatch
from qlof_core.devices.registry import make_runner
from qlof_core.model.backend import StageRun
from qlof_core.settings import Settings
from tests.definition import lof_by_definition
from tests.devices.scans import run_round

pytest.importorskip("qiskit_ibm_runtime")
pytest.importorskip("qiskit_braket_provider")
from tests.devices.stand_ins.braket_devices import IONQ, IQM, RIGETTI, SIMULATOR

BACKENDS = ["aer", "braket-local", "ibm:fake_kolkata", "ibm:ibm_loopback"]
BACKENDS += [f"braket:{arn}" for arn in (IQM, RIGETTI, IONQ, SIMULATOR)]


@pytest.fixture(params=BACKENDS)
def backend(request):
    if "loopback" in request.param.lower():
        request.getfixturevalue(request.param.partition(":")[0])
    return request.param


def test_bits_come_back_in_the_circuits_own_order(workdir, backend):
    circuit = QuantumCircuit(QuantumRegister(5), ClassicalRegister(1, "low"), ClassicalRegister(3, "high"))
    circuit.x([0, 4])
    circuit.cx(4, 2)
    circuit.measure([2, 1, 0, 4], [3, 2, 0, 1])
    ((counts,),), _ = run_round(workdir, backend, CircuitBatch(circuit, 200))
    assert sum(counts.values()) == 200
    assert counts[0b1011] > (150 if "fake" in backend else 199)


def test_templates_are_bound_line_by_line(workdir, backend):
    entries = np.array([[0.1, 0.9, 0.3, 0.2], [0.8, 0.7, 1.0, 0.5], [0, 0.1, 0.2, 0]])
    batches = [CircuitBatch(template(2, power), 2000, template_values(entries, power)) for power in (0, 1)]
    results, run = run_round(workdir, backend, *batches)
    theta = np.arcsin(np.sqrt(np.mean(entries**2, axis=1)))
    shares = [[seen.get(1, 0) / 2000 for seen in counts] for counts in results]
    np.testing.assert_allclose(
        shares, np.sin(np.outer([1, 3], theta)) ** 2, atol=0.12 if "fake" in backend else 0.06
    )
    assert (run.usage.circuits, run.usage.shots) == (6, 12_000)


def test_brakets_own_emulator_accepts_and_runs_a_verbatim_task(workdir, braket):
    from braket.circuits import Circuit
    from braket.devices import LocalSimulator
    from braket.emulation.local_emulator import LocalEmulator

    entries = np.array([[0.1, 0.9, 0.3, 0.2]])
    run_round(workdir, braket.backend, CircuitBatch(template(2, 1), 100, template_values(entries, 1)))
    (program,) = json.loads(braket.jobs[0].work["action"])["programs"]
    circuit = Circuit.from_ir(program["source"], {name: line for name, (line,) in program["inputs"].items()})
    LocalEmulator.from_json(json.dumps(braket.devices[IQM])).validate(circuit)
    share = LocalSimulator().run(circuit, shots=4000).result().measurement_probabilities["1"]
    assert share == pytest.approx(np.sin(3 * np.arcsin(np.sqrt(np.mean(entries**2)))) ** 2, abs=0.02)


def test_a_circuit_that_does_not_fit_the_device_is_never_sent(workdir, vendor):
    circuit = QuantumCircuit(5, 1)
    circuit.cz(0, 4)
    circuit.measure(0, 0)
    with pytest.raises(QlofError, match=r"was not sent|nothing was sent"):
        run_round(workdir, vendor.backend, CircuitBatch(circuit, 100, lowered=True))
    assert not vendor.jobs


def test_braket_refuses_a_qubit_that_is_used_after_its_measurement():
    circuit = QuantumCircuit(1, 2)
    circuit.measure(0, 0)
    circuit.x(0)
    circuit.measure(0, 1)
    with pytest.raises(InputError, match="after measuring"):
        make_runner("braket-local", Settings()).run([CircuitBatch(circuit, 1)], StageRun())


def test_a_scan_runs_on_brakets_local_simulator(workdir):
    rows = [0, 1, 3, 7, 20]
    workdir.scan(workdir.table(rows), "-k", 2, "--shots", 1000, backend="braket-local")
    np.testing.assert_allclose(workdir.column(), lof_by_definition(rows, 2), rtol=0.04)
