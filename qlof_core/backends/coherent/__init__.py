"""The paper's whole algorithm as circuits."""

from qlof_core.backends.coherent.backend import CoherentBackend

__all__ = ["CoherentBackend"]
