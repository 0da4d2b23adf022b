"""From a backend's name to its implementation, and the list of backends."""

from pkgutil import resolve_name
from typing import Any

from qlof_core.model.backend import Backend
from qlof_core.settings import Settings
from qlof_core.settings.option import BackendKind

# Named as text, because each imports a heavy library. What each one can do stands on its class.
_CLASSES: dict[BackendKind, str] = {
    "exact": "qlof_core.backends.exact:ExactBackend",
    "emulator": "qlof_core.backends.emulator.backend:EmulatorBackend",
    "shallow": "qlof_core.backends.shallow.backend:ShallowBackend",
    "coherent": "qlof_core.backends.coherent.backend:CoherentBackend",
}


def make_backend(name: str, settings: Settings) -> Backend:
    """Build a backend. This is cheap: simulators, SDKs and devices are reached on first use."""
    return resolve_name(_CLASSES[settings.kind_of(name)])(name, settings)


def list_backends() -> list[dict[str, Any]]:
    """Each backend, and what it still needs on this machine."""
    from qlof_core.devices.accounts import needs_aws_account, needs_extra, needs_ibm_account

    ibm, braket = needs_extra("ibm"), needs_extra("braket")
    backends = (
        ("exact", "classical LOF", ""),
        ("emulator", "the quantum algorithm, drawn from its outcome laws", ""),
        ("aer", "circuits on Qiskit's simulator", ""),
        ("braket-local", "circuits on Braket's simulator", braket),
        ("ibm:fake_NAME", "circuits on a simulated IBM device, with noise", ibm),
        ("ibm:NAME", "circuits on an IBM device (paid)", ibm or needs_ibm_account()),
        ("braket:ARN", "circuits on a Braket device (paid)", braket or needs_aws_account()),
    )
    return [
        {"backend": name, "usable": not needs, "computes": what, "needs": needs}
        for name, what, needs in backends
    ]
