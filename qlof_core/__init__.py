"""Everything that computes or stores. The names in `__all__` are the public Python interface."""

from typing import TYPE_CHECKING, Any

from qlof_core.base import VERSION
from qlof_core.base.errors import InputError, QlofError

if TYPE_CHECKING:
    from qlof_core.estimator import QuantumLOF

__all__ = ["InputError", "QlofError", "QuantumLOF"]
__version__ = VERSION


def __getattr__(name: str) -> Any:
    # scikit-learn takes a second to import, which the command line should not pay.
    if name == "QuantumLOF":
        from qlof_core.estimator import QuantumLOF

        return QuantumLOF
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
