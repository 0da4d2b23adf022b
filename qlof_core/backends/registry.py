"""From a backend's name to its implementation."""

from qlof_core.backends.base import Backend
from qlof_core.settings import Settings


def make_backend(name: str, settings: Settings) -> Backend:
    """Build a backend. This is cheap: simulators, SDKs and devices are reached on first use."""
    if name == "exact":
        from qlof_core.backends.exact import ExactBackend

        return ExactBackend(name, settings)
    if name == "emulator":
        from qlof_core.backends.emulator import EmulatorBackend

        return EmulatorBackend(name, settings)
    if settings.circuits == "coherent":
        from qlof_core.backends.coherent.backend import CoherentBackend

        return CoherentBackend(name, settings)
    from qlof_core.backends.shallow.backend import ShallowBackend

    return ShallowBackend(name, settings)
