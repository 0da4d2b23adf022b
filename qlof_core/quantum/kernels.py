"""How the routines' and the emulator's loops are compiled: once per machine, and without the GIL."""

import hashlib
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from numba import njit
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Callers own all memory. Counting references to it would take longer than a Grover trial.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_HELPER_OPTIONS: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}


class _Notice(event.Listener):
    given = False

    def __init__(self, announce: Callable[[str], None]) -> None:
        self._announce = announce

    def on_start(self, compilation: event.Event) -> None:
        if not _Notice.given:
            _Notice.given = True
            self._announce("Compiling the emulator for this machine. That takes some seconds, and only once.")

    def on_end(self, compilation: event.Event) -> None:
        pass


def explaining_the_wait(announce: Callable[[str], None]) -> AbstractContextManager[Any]:
    """A context in which the process's first compilation, if it needs one, is announced."""
    return event.install_listener("numba:compile", _Notice(announce))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    # numba checks only the function's own file, and would miss a change to a helper in another.
    function.__qualname__ += "_" + _version(Path(function.__code__.co_filename).parent)
    try:
        return njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        # Neither the install folder nor the user's cache folder can be written.
        return njit(**_OPTIONS)(function)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return njit(**_HELPER_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """A helper that is copied into its callers, which is faster to run and slower to compile."""
    return njit(**_HELPER_OPTIONS, forceinline=True)(function)


@cache
def _version(folder: Path) -> str:
    paths = sorted({*folder.glob("*.py"), *Path(__file__).parent.glob("*.py")})
    sources = (source for path in paths if __name__.encode() in (source := path.read_bytes()))
    return hashlib.sha256(b"".join(sources)).hexdigest()[:8]
