"""How inner loops are compiled: by numba, once per machine, and to run without the GIL.

Importing this takes a good part of a second, so import modules with kernels only where they are used.
"""

import hashlib
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from numba import njit
from numba.core import event

from qlof_core.base.progress import log

Function = TypeVar("Function", bound=Callable[..., Any])

# Callers own all memory. Counting references to it would take longer than most helpers do.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_HELPER_OPTIONS: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep its code in numba's cache."""
    # numba checks only the function's own file, and would miss a change to a helper in another.
    function.__qualname__ += "_" + _version(function.__module__)
    try:
        return njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        _warn_unsaved()
        return njit(**_OPTIONS)(function)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return njit(**_HELPER_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """A helper that is copied into its callers, which is faster to run and slower to compile."""
    return njit(**_HELPER_OPTIONS, forceinline=True)(function)


def explaining_the_wait(
    announce: Callable[[str], None], what: str = "the emulator"
) -> AbstractContextManager[Any]:
    """A context that announces its first compilation, if it needs one."""
    notice = f"Compiling {what} for this machine. That takes some seconds, and only once."
    return event.install_listener("numba:compile", _Once(lambda: announce(notice)))


class _Once(event.Listener):
    def __init__(self, action: Callable[[], None]) -> None:
        self._pending = [action]

    def on_start(self, compilation: event.Event) -> None:
        if self._pending:
            self._pending.pop()()

    def on_end(self, compilation: event.Event) -> None:
        pass


@cache
def _version(module: str) -> str:
    """A digest of a module's source, of the numbers that it imports, and of its helpers' modules."""
    names = vars(sys.modules[module])
    numbers = [value for value in names.values() if isinstance(value, int | float)]
    compiled = {value.__module__ for value in names.values() if type(value).__module__.startswith("numba")}
    helpers = [_version(name) for name in sorted(compiled - {module}) if not name.startswith("numba")]
    facts = repr((numbers, helpers, _OPTIONS)).encode()
    return hashlib.sha256(Path(names["__file__"]).read_bytes() + facts).hexdigest()[:8]


@cache
def _warn_unsaved() -> None:
    log.warning(
        "Compiled code cannot be saved, so every run spends some seconds compiling it. "
        "Set NUMBA_CACHE_DIR to a folder that can be written."
    )
