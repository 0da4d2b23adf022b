"""Made-up Braket devices, one of each kind. Their properties must pass the SDK's own schemas."""

from braket.device_schema.ionq import IonqDeviceCapabilities
from braket.device_schema.iqm import IqmDeviceCapabilities
from braket.device_schema.rigetti import RigettiDeviceCapabilities
from braket.device_schema.simulators import GateModelSimulatorDeviceCapabilities

IQM = "arn:aws:braket:eu-north-1::device/qpu/iqm/Loopback"
RIGETTI = "arn:aws:braket:us-west-1::device/qpu/rigetti/Loopback"
IONQ = "arn:aws:braket:us-east-1::device/qpu/ionq/Loopback"
SIMULATOR = "arn:aws:braket:::device/quantum-simulator/amazon/loopback"
GRID = "arn:aws:braket:eu-north-1::device/qpu/iqm/LoopbackGrid"
PROGRAM, PROGRAM_SET = "braket.ir.openqasm.program", "braket.ir.openqasm.program_set"

# Labels start at 1 and have a gap, and each edge is listed in one direction, as on real devices.
_WIRING = {"1": ["2"], "2": ["3", "5"], "3": [], "5": ["6"], "6": []}
# Three rows of six qubits.
_GRID = {
    str(q): [str(other) for other in (q + 1, q + 6) if other < 18 and (other % 6 or other == q + 6)]
    for q in range(18)
}
_GATES = ["h", "x", "z", "rx", "ry", "rz", "cnot"]


def devices():
    """Capabilities by ARN, as JSON text."""
    wired = {"fullyConnected": False, "connectivityGraph": _WIRING}
    trapped = {"fullyConnected": True, "connectivityGraph": {}}
    return {
        IQM: IqmDeviceCapabilities(
            **_qpu(["cz", "prx"], wired, (1, 20_000), 0.00145), standardized=_errors(_WIRING, 0.97)
        ).json(),
        RIGETTI: RigettiDeviceCapabilities(
            **_qpu(["rx", "rz", "cz", "iswap"], wired, (10, 50_000), 0.0009),
            standardized=_errors(_WIRING, 0.97),
        ).json(),
        GRID: IqmDeviceCapabilities(
            **_qpu(["cz", "prx"], wired | {"connectivityGraph": _GRID}, (1, 20_000), 0.00145, qubits=18),
            standardized=_errors(_GRID, 0.98),
        ).json(),
        IONQ: IonqDeviceCapabilities(**_qpu(["GPI", "GPI2", "ZZ"], trapped, (100, 5_000), 0.08)).json(),
        SIMULATOR: GateModelSimulatorDeviceCapabilities(
            service=_service((0, 100_000), 0.075, "minute"),
            action={PROGRAM: _action(PROGRAM, supportedOperations=[*_GATES, "ccnot"])},
            paradigm={"qubitCount": 34},
            deviceParameters={},
        ).json(),
    }


def _qpu(native, connectivity, shots, price, qubits=5):
    return {
        "service": _service(shots, price, "shot"),
        "action": {
            PROGRAM: _action(
                PROGRAM, supportedOperations=_GATES, supportedResultTypes=[{"name": "Probability"}]
            ),
            PROGRAM_SET: _action(PROGRAM_SET, maximumExecutables=100, maximumTotalShots=200_000),
        },
        "paradigm": {"qubitCount": qubits, "nativeGateSet": native, "connectivity": connectivity},
        "deviceParameters": {},
    }


def _service(shots, price, unit):
    return {"executionWindows": [], "shotsRange": shots, "deviceCost": {"price": price, "unit": unit}}


def _action(kind, **limits):
    return {"actionType": kind, "version": ["1"], **limits}


def _fidelity(kind, value):
    return {"fidelityType": {"name": kind}, "fidelity": value}


def _errors(wiring, two_qubit_fidelity):
    return {
        "oneQubitProperties": {
            label: {
                "T1": {"value": 4e-5, "unit": "S"},
                "T2": {"value": 2e-5, "unit": "S"},
                "oneQubitFidelity": [
                    _fidelity("SIMULTANEOUS_RANDOMIZED_BENCHMARKING", 0.998),
                    _fidelity("READOUT", 0.97),
                    _fidelity("READOUT_ERROR_0_TO_1", 0.02),
                ],
            }
            for label in wiring
        },
        "twoQubitProperties": {
            f"{one}-{other}": {
                "twoQubitGateFidelity": [{"gateName": "CZ", **_fidelity("INTERLEAVED", two_qubit_fidelity)}]
            }
            for one, others in wiring.items()
            for other in others
        },
    }
