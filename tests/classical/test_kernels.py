"""When kernels are compiled, loaded, or done without."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numba.core import event

from qlof_core.classical.choice import compile_kernels
from tests.classical.tables import lof, make, score

_SCRIPT = """
import hashlib, logging, pickle, sys
from qlof_core.pipeline.in_memory import score_values
from qlof_core.settings import Settings
logging.getLogger("qlof").addHandler(logging.StreamHandler())
exact = Settings(backend="exact")
scores = [score_values(values, exact)[0].factors.lof for values in pickle.load(sys.stdin.buffer)]
print(hashlib.sha256(b"".join(part.tobytes() for part in scores)).hexdigest(), "numba" in sys.modules)
"""
_SMALL = [("near ties", 500, 30)]
_LARGE = [("grid", 4000, 6), ("near ties", 3000, 30), ("distant clusters", 3000, 30)]


def in_new_process(tables, **environment):
    """A digest of the scores, whether numba was imported, and whether it compiled."""
    done = subprocess.run(
        [sys.executable, "-c", _SCRIPT],
        input=pickle.dumps([make(*table) for table in tables]),
        cwd=Path(__file__).parents[2],
        env=os.environ | environment,
        capture_output=True,
        check=True,
    )
    digest, imported = done.stdout.split()
    return digest, imported == b"True", b"Compiling the exact search" in done.stderr


@pytest.fixture(autouse=True)
def kernels():
    compile_kernels()


def test_small_tables_do_without_numba_until_there_have_been_many():
    assert in_new_process(_SMALL * 3)[1:] == (False, False)
    assert in_new_process(_SMALL * 30)[1:] == (True, False)


def test_plain_processors_and_numpy_give_the_same_bits(tmp_path):
    digest, *how = in_new_process(_LARGE)
    assert how == [True, False]
    plain = {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_CPU_NAME": "generic"}
    assert in_new_process(_LARGE, **plain) == (digest, True, True)
    assert in_new_process(_LARGE, NUMBA_DISABLE_JIT="1") == (digest, False, False)


@pytest.mark.parametrize("columns", [3, 40])
def test_no_kind_of_array_compiles_a_kernel_again(columns):
    values = np.asfortranarray(make("far outliers", 1500, columns))
    values[0, 0] = 1e300
    values.flags.writeable = False
    with event.install_recorder("numba:compile") as compiled:
        lof(values[::2] + 1, 5, baseline=score(values, 5))
    assert not compiled.buffer
