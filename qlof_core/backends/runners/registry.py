"""From a backend's name to the runner of its circuits."""

from qlof_core.backends.runners.base import Runner
from qlof_core.errors import InputError
from qlof_core.settings import Settings


def make_runner(name: str, settings: Settings) -> Runner:
    """Build a runner. No device is contacted until it is first used."""
    if name == "aer":
        from qlof_core.backends.runners.aer import AerRunner

        return AerRunner(name, settings)
    raise InputError(f"The backend '{name}' runs no circuits.")
