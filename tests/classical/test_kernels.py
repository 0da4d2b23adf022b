"""Compiling once, and loading the saved code in other processes."""

import logging
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from qlof_core.classical import code_cache, native
from qlof_core.classical.choice import compile_kernels

_SCRIPT = """
import hashlib, sys
from tests.classical.tables import lof, make
scores = [lof(make(*table), 20) for table in {tables}]
print(hashlib.sha256(b"".join(part.tobytes() for part in scores)).hexdigest(), "numba" in sys.modules)
"""
_SMALL = [("near ties", 500, 30)]
_LARGE = [("grid", 4000, 6), ("near ties", 3000, 30), ("distant clusters", 3000, 30)]


def in_new_process(tables, **environment):
    """A digest of the scores, and whether numba was imported."""
    digest, imported = subprocess.check_output(
        [sys.executable, "-c", _SCRIPT.format(tables=tables)],
        cwd=Path(__file__).parents[2],
        env=os.environ | environment,
        text=True,
    ).split()
    return digest, imported == "True"


def test_a_small_table_never_waits_for_the_compiler(tmp_path):
    compile_kernels()
    digest, _ = in_new_process(_SMALL)
    assert in_new_process(_SMALL, NUMBA_CACHE_DIR=str(tmp_path)) == (digest, False)


def test_a_processor_without_wide_vectors_compiles_once_and_gives_the_same_bits(tmp_path):
    compile_kernels()
    digest, imported = in_new_process(_LARGE)
    assert not imported
    plain = {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_CPU_NAME": "generic"}
    assert in_new_process(_LARGE, **plain) == (digest, True)
    assert in_new_process(_LARGE, **plain) == (digest, False)


@pytest.fixture
def unwritable(tmp_path, monkeypatch):
    """An install that not even root can write to, since its folder is a file."""
    code_cache._version()
    (path := tmp_path / "install").touch()
    monkeypatch.setattr(code_cache, "_PACKAGE", path)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    return path


def test_a_read_only_install_saves_in_the_users_cache(unwritable, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    assert not code_cache.holds("name")
    code_cache.write("name", "layout", b"code")
    assert code_cache.holds("name")
    assert code_cache.read("name", "layout") == b"code"


def test_with_nowhere_to_save_the_user_is_told(unwritable, monkeypatch, caplog):
    monkeypatch.setenv("XDG_CACHE_HOME", str(unwritable))
    monkeypatch.setattr(logging.getLogger("qlof"), "handlers", [caplog.handler])
    code_cache.write("name", "layout", b"code")
    assert "Set NUMBA_CACHE_DIR" in caplog.text
    assert code_cache.read("name", "layout") is None


def test_damaged_code_and_code_for_other_arguments_are_not_loaded(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    code_cache.write("name", "layout", b"code")
    assert code_cache.read("name", "other layout") is None
    (path,) = tmp_path.rglob("*.kernel")
    path.write_bytes(path.read_bytes()[:-1])
    assert code_cache.read("name", "layout") is None


def test_a_strided_array_never_reaches_a_kernel():
    with pytest.raises(ValueError, match="C-contiguous"):
        native.call("tree.fill", np.ones((4, 4))[:, ::2])
