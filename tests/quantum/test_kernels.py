"""A second process compiles nothing, whatever kind of arrays it brings."""

import subprocess
import sys
from pathlib import Path

from tests.quantum.scans import clusters, scan

SECOND_RUN = """
import numpy as np
from numba.core import event
from qlof_core.model.backend import StageRun
from qlof_core.backends.registry import make_backend
from qlof_core.settings import Settings
from qlof_core.stages.density import density
from qlof_core.stages.factor import factor
from qlof_core.stages.neighborhood import neighborhood
from qlof_core.model.tables import Points

points = Points(np.asfortranarray(np.arange(400.0).reshape(200, 2)), np.ones(200, np.int64))
points.values.flags.writeable = points.weights.flags.writeable = False
with event.install_recorder("numba:compile") as compiled:
    for settings in (Settings(), Settings(precision=5, repeats=1)):
        where = make_backend("emulator", settings), StageRun()
        found = neighborhood(points, points, 3, *where)
        densities = density(points, points, found, found, 3, "cap", *where)
        factor(points, points, found, densities, densities, 3, 1.5, *where)
print([str(entry.data["dispatcher"]) for _, entry in compiled.buffer])
"""


def test_a_second_process_finds_every_kernel_compiled():
    scan(clusters(300, 3))
    command, root = [sys.executable, "-c", SECOND_RUN], Path(__file__).parents[2]
    second = subprocess.run(command, cwd=root, capture_output=True, text=True, check=False)
    assert second.stdout.strip() == "[]", second.stderr
