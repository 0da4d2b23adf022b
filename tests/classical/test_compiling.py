"""numba's cache, as qlof uses it for every kernel."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

_HELPERS = """
from qlof_core.base.compiling import helper
@helper
def plus(number):
    return number + {added}
"""
_PROGRAM = """
import logging
from helpers import plus
from qlof_core.base.compiling import explaining_the_wait, kernel
logging.getLogger("qlof").addHandler(logging.StreamHandler())
@kernel
def answer(number):
    return plus(number) * 2
with explaining_the_wait(print, "it"):
    print(answer(0))
"""


@pytest.fixture
def run(tmp_path):
    def run(added, **environment):
        (tmp_path / "helpers.py").write_text(_HELPERS.format(added=added))
        (tmp_path / "program.py").write_text(_PROGRAM)
        environment |= {"PYTHONPATH": str(Path(__file__).parents[2]), "NUMBA_CACHE_DIR": ""}
        command = [sys.executable, "-B", tmp_path / "program.py"]
        return subprocess.check_output(
            command, env=os.environ | environment, text=True, stderr=subprocess.STDOUT
        ).splitlines()

    return run


def test_saved_code_is_used_until_a_helper_in_another_file_changes(run):
    notice = "Compiling it for this machine. That takes some seconds, and only once."
    assert run(added=1) == [notice, "2"]
    assert run(added=1) == ["2"]
    assert run(added=3) == [notice, "6"]


@pytest.mark.skipif(sys.platform != "linux", reason="XDG_CACHE_HOME is the user's cache on Linux only")
def test_with_nowhere_to_save_the_user_is_told(run, tmp_path):
    # Not even root can write into a folder that is a file.
    (blocked := tmp_path / "__pycache__").touch()
    lines = run(added=1, XDG_CACHE_HOME=str(blocked))
    assert "Set NUMBA_CACHE_DIR" in lines[0]
    assert lines[-1] == "2"
