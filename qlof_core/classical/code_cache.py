"""Keep the kernels' object code between processes, under a digest of their source and the processor."""

import hashlib
import logging
import os
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path

import llvmlite

from qlof_core.classical import processor
from qlof_core.model.tables import TIE_TOLERANCE

_PACKAGE = Path(__file__).parent
_CHECKSUM_BYTES = 32


def holds(name: str) -> bool:
    # Unlike Path.exists, this never raises for a folder that cannot be read.
    return any(os.access(path, os.R_OK) for path in _paths(name))


def read(name: str, layout: str) -> bytes | None:
    for path in _paths(name):
        with suppress(OSError):
            saved = path.read_bytes()
            if saved[:_CHECKSUM_BYTES] == _checksum(layout, saved[_CHECKSUM_BYTES:]):
                return saved[_CHECKSUM_BYTES:]
    return None


def write(name: str, layout: str, code: bytes) -> None:
    for path in _paths(name):
        draft = path.with_suffix(f".{uuid.uuid4().hex}")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(_checksum(layout, code) + code)
            draft.replace(path)
            return
        except OSError:
            with suppress(OSError):
                draft.unlink()
    _warn_unsaved()


def _paths(name: str) -> list[Path]:
    """Beside the package, or for a read-only install in the user's cache. NUMBA_CACHE_DIR replaces both."""
    file = f"{name}-{_version()}.kernel"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "qlof-kernels", file)]
    paths = [_PACKAGE / "__pycache__" / file]
    with suppress(RuntimeError):
        paths.append(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "qlof-kernels", file))
    return paths


@cache
def _version() -> str:
    sources = [path.read_bytes() for path in sorted([*_PACKAGE.glob("*.py"), *_PACKAGE.glob("kernels/*.py")])]
    target = (processor.TRIPLE, processor.NAME, processor.FEATURES, llvmlite.__version__, TIE_TOLERANCE)
    return hashlib.sha256(b"".join(sources) + repr(target).encode()).hexdigest()[:16]


def _checksum(layout: str, code: bytes) -> bytes:
    return hashlib.sha256(layout.encode() + code).digest()


@cache
def _warn_unsaved() -> None:
    logging.getLogger("qlof").warning(
        "The compiled search cannot be saved, so every run spends some seconds compiling it. "
        "Set NUMBA_CACHE_DIR to a folder that can be written."
    )
