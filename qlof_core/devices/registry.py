"""From a backend's name to the runner of its circuits, and to its vendor's job service."""

from collections.abc import Mapping
from importlib.util import find_spec
from pkgutil import resolve_name
from typing import Any

from qlof_core.base.errors import InputError, missing_extra
from qlof_core.devices.base import Runner
from qlof_core.devices.remote.service import Service
from qlof_core.settings import Settings

_MODULES_OF_EXTRA = {"ibm": ("qiskit_ibm_runtime",), "braket": ("braket", "qiskit_braket_provider")}
# By the start of a backend's name. They are named as text, because each imports a heavy library.
_RUNNERS = {
    "aer": "aer:AerRunner",
    "braket-local": "braket.local:BraketLocalRunner",
    "braket:": "braket.device:BraketRunner",
    "ibm:fake_": "ibm.fake:FakeIbmRunner",
    "ibm:": "ibm.device:IbmRunner",
}
_SERVICES = {"braket:": "braket.service:BraketService", "ibm:": "ibm.service:IbmService"}


def is_installed(extra: str) -> bool:
    """Whether a vendor's extra is installed, found without importing it."""
    return all(find_spec(module) for module in _MODULES_OF_EXTRA[extra])


def make_runner(name: str, settings: Settings) -> Runner:
    """Build the runner behind a backend's name. No device is contacted until it is first used."""
    return _class_for(name, _RUNNERS)(name, settings)


def make_service(name: str, credentials: Mapping[str, str] | None) -> Service:
    """The service behind a paid backend. Without `credentials` it looks in the vendor's usual places."""
    return _class_for(name, _SERVICES)(credentials)


def _class_for(name: str, classes: dict[str, str]) -> Any:
    path = next((path for start, path in classes.items() if name.startswith(start)), None)
    if path is None:
        raise InputError(f"The backend '{name}' runs no circuits.")
    extra = path.partition(".")[0]
    if extra in _MODULES_OF_EXTRA and not is_installed(extra):
        raise missing_extra(extra, f"The backend {name}")
    return resolve_name(f"qlof_core.devices.{path}")
