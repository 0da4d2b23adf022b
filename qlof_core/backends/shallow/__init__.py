"""LOF from shallow circuits, which today's devices can run."""

from qlof_core.backends.shallow.backend import ShallowBackend

__all__ = ["ShallowBackend"]
