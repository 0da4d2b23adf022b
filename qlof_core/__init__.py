"""Everything that computes or stores. The names in `__all__` are the public Python interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from qlof_core.base import VERSION
from qlof_core.base.errors import InputError, QlofError

if TYPE_CHECKING:
    from qlof_core.estimator import QuantumLOF
    from qlof_core.scanning import ScanResult, scan

__all__ = ["InputError", "QlofError", "QuantumLOF", "ScanResult", "scan"]
__version__ = VERSION

# scikit-learn and Arrow take a second to import, which `qlof --help` should not pay.
_HOMES = {"QuantumLOF": "estimator", "ScanResult": "scanning", "scan": "scanning"}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"qlof_core.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
