"""Coherent circuits gate by gate, on runners other than Aer. The paid ones are loopback stand-ins."""

import json

import numpy as np
import pytest

from qlof_core.backends.coherent.backend import CoherentBackend
from qlof_core.base.errors import InputError
from qlof_core.model.backend import StageRun, Workload
from qlof_core.pipeline.in_memory import score_values
from qlof_core.settings import STAGES, Settings
from tests.definition import lof_by_definition
from tests.devices.stand_ins import braket  # noqa: F401

# The last row's density ratios differ, so its score is not its classical bound E.
UNEVEN = [[0.0], [1.0], [3.0], [20.0]]
FLAGS = ("-k", 2, "--circuits", "coherent", "--precision", 3)


def test_braket_s_local_simulator_runs_the_searches_unfused():
    pytest.importorskip("qiskit_braket_provider")
    settings = Settings(
        backend="braket-local", stage_backend={"density": "exact"}, circuits="coherent", k=1, precision=3
    )
    baseline, _ = score_values(np.array([[0.0], [1.0]]), Settings(backend="exact", k=1))
    # C is 1.62, so the distance 0.62 is C sin(pi / 8): code 1 of three phase bits, with certainty.
    distance = 1 / (1 / np.sin(np.pi / 8) - 1)
    scores, usage = score_values(np.array([[-distance]]), settings, baseline)
    assert scores.neighborhoods.neighbors.tolist() == [0]
    assert scores.neighborhoods.k_distance == pytest.approx([distance])
    assert usage["factor"].circuits and scores.factors.lof == pytest.approx([1])
    assert not any("Aer" in step for spent in usage.values() for step in spent.classical_steps)
    with pytest.raises(InputError, match=r"density stage's.*--stage-backend density=aer"):
        CoherentBackend("braket-local", settings).check([Workload(2, 1, 1, STAGES)], StageRun())


def test_a_paid_simulator_is_quoted_first_and_stays_within_its_quote(workdir, braket):  # noqa: F811
    from tests.devices.stand_ins.braket_devices import SIMULATOR

    table, flags = workdir.table(UNEVEN), (*FLAGS, "--stage-backend", f"factor=braket:{SIMULATOR}")
    quote = json.loads(workdir.qlof("estimate", table, *flags, "--json").stdout)["backends"][0]["total"]
    workdir.scan(table, *flags, "--max-shots", quote["shots"] - 1, backend="exact", status=2)
    assert not braket.jobs
    workdir.scan(table, *flags, "--max-shots", quote["shots"], backend="exact")
    exact, low, high = lof_by_definition(UNEVEN, 2), workdir.column("lof_low"), workdir.column("lof_high")
    assert (np.array(low) <= exact).all() and (exact <= np.array(high) + 1e-12).all()
    assert workdir.column() == pytest.approx(exact, rel=0.2) and exact[3] > 5
    assert 0 < len(braket.jobs) <= quote["jobs"]


def test_a_device_with_too_few_qubits_gets_no_job(workdir, braket):  # noqa: F811
    table = workdir.table([[0], [1], [3], [9]])
    refused = workdir.scan(table, *FLAGS, *braket.budget, backend=braket.backend, status=2)
    assert "has 9 qubits." in refused.stderr and "holds 5 qubits" in refused.stderr
    assert not braket.jobs
