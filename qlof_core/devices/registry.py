"""From a backend's name to the runner of its circuits, and to its vendor's job service."""

from importlib.util import find_spec

from qlof_core.base.errors import InputError, missing_extra
from qlof_core.devices.base import Runner
from qlof_core.devices.remote.service import Service
from qlof_core.settings import Settings

_MODULES_OF_EXTRA = {"ibm": ("qiskit_ibm_runtime",), "braket": ("braket", "qiskit_braket_provider")}


def is_installed(extra: str) -> bool:
    return all(find_spec(module) for module in _MODULES_OF_EXTRA[extra])


def make_runner(name: str, settings: Settings) -> Runner:
    """Build a runner. No device is contacted until it is first used."""
    if name == "aer":
        from qlof_core.devices.aer import AerRunner

        return AerRunner(name, settings)
    _require_extra(name)
    if name == "braket-local":
        from qlof_core.devices.braket.local import BraketLocalRunner

        return BraketLocalRunner(name, settings)
    if name.startswith("braket:"):
        from qlof_core.devices.braket.device import BraketRunner

        return BraketRunner(name, settings)
    if name.startswith("ibm:fake_"):
        from qlof_core.devices.ibm.fake import FakeIbmRunner

        return FakeIbmRunner(name, settings)
    from qlof_core.devices.ibm.device import IbmRunner

    return IbmRunner(name, settings)


def make_service(name: str) -> Service:
    """The service behind a paid backend, with the credentials from the usual places."""
    _require_extra(name)
    if name.startswith("braket:"):
        from qlof_core.devices.braket.service import BraketService

        return BraketService(None)
    from qlof_core.devices.ibm.service import IbmService

    return IbmService(None)


def _require_extra(name: str) -> None:
    extra = "braket" if name == "braket-local" else name.partition(":")[0]
    if extra not in _MODULES_OF_EXTRA:
        raise InputError(f"The backend '{name}' runs no circuits.")
    if not is_installed(extra):
        raise missing_extra(extra, f"The backend {name}")
