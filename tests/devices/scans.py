"""Scans and single rounds on a stand-in."""

import json
import subprocess
import sys

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter

from qlof_core.devices.base import CircuitBatch
from qlof_core.devices.registry import make_runner
from qlof_core.model.backend import StageRun
from qlof_core.settings import Settings
from qlof_core.store.location import open_files
from tests.commands import ROOT
from tests.definition import lof_by_definition

# No two distances from one row are near each other, so measuring cannot change a neighborhood at k=2.
SMALL = [[0, 0], [1, 0.2], [3, 1], [7, 0], [20, 6]]
QUICK = ("--shots", 64)
# The command, with the stand-ins' short pauses.
_QUICK_QLOF = (
    "import sys; from qlof_cli.main import main; from tests.devices.stand_ins.server import PACE, QUICK_PACE;"
    "vars(PACE).update(QUICK_PACE); sys.exit(main(sys.argv[1:]))"
)


def scan(workdir, vendor, *flags, budget=None, status=0):
    budget = vendor.budget if budget is None else budget
    return workdir.scan(workdir.table(SMALL), "-k", 2, *budget, *flags, backend=vendor.backend, status=status)


def start_scan(workdir, vendor):
    words = [
        "scan",
        workdir.folder / workdir.table(SMALL),
        "-k",
        "2",
        "--backend",
        vendor.backend,
        *vendor.budget,
    ]
    command = [sys.executable, "-c", _QUICK_QLOF, *words, "--out", workdir.out, "--direct"]
    return subprocess.Popen(command, cwd=ROOT, text=True, stdout=subprocess.PIPE, stderr=subprocess.PIPE)


def assert_scores_are_right(workdir, tolerance=0.06):
    truth = lof_by_definition(SMALL, 2)
    np.testing.assert_allclose(workdir.column(), truth, rtol=tolerance)
    assert np.all((workdir.column("lof_low") <= truth) & (truth <= workdir.column("lof_high")))


def listed_jobs(workdir):
    return json.loads(workdir.qlof("jobs", "--json").stdout)


def flips(ones, shots=100):
    """Circuits that read 1 in every shot where `ones` is true, and 0 elsewhere."""
    circuit = QuantumCircuit(1, 1)
    circuit.ry(Parameter("angle"), 0)
    circuit.measure(0, 0)
    return CircuitBatch(circuit, shots, np.pi * np.array(ones, dtype=float)[:, None])


def run_round(workdir, backend, *batches, attempt="one", store=None, credentials=None, **settings):
    """One call of a new runner, as a new process would make it. Returns the counts and the run."""
    run = StageRun(
        files=open_files(store or str(workdir.store)), attempt=attempt, scan="s", credentials=credentials
    )
    runner = make_runner(backend, Settings(**{"max_shots": 10**9} | settings))
    return runner.run(batches or [flips([0, 1, 1])], run), run


FLIPPED = [[{0: 100}, {1: 100}, {1: 100}]]
