"""Scans on simulated IBM devices, with their noise."""

import numpy as np
import pytest
from scipy.stats import spearmanr

from tests.commands import cloud
from tests.definition import lof_by_definition

pytest.importorskip("qiskit_ibm_runtime")
NOISY = "ibm:fake_guadalupe"


def test_a_planted_outlier_ranks_first_and_the_intervals_hold(workdir):
    rows = cloud(24, 4)
    workdir.scan(workdir.table(rows), "-k", 4, backend=NOISY)
    truth = lof_by_definition(rows, 4)
    assert spearmanr(workdir.column(), truth).statistic >= 0.8
    assert workdir.column("rank")[-1] == 1
    assert np.all((workdir.column("lof_low") <= truth) & (truth <= workdir.column("lof_high")))
    details = workdir.record()["stages"]["neighborhood"]["details"]
    assert details["grover_powers"] == [0, 1, 2]
    assert details["noise"][0]["contrast"] > details["noise"][2]["contrast"] > 0.4


def test_the_correction_brings_the_scores_nearer(workdir):
    rows = cloud(12, 4)

    def error(*flags):
        workdir.scan(workdir.table(rows), "-k", 4, "--stage-backend", f"factor={NOISY}", *flags)
        return np.abs(workdir.column() - lof_by_definition(rows, 4)).mean()

    assert error() < error("--uncorrected") / 2
    assert "biased by the device's noise" in workdir.record()["warnings"][0]


def test_a_result_that_is_mostly_noise_says_so(workdir):
    rows = cloud(9, 4)[:-1]
    outcome = workdir.scan(workdir.table(rows), "-k", 3, "--shots", 8, backend="ibm:fake_lagos")
    assert "mostly noise" in outcome.stderr


@pytest.mark.parametrize(
    ("backend", "columns", "flags", "words"),
    [
        ("ibm:fake_guadelupe", 2, [], "Try ibm:fake_guadalupe"),
        ("ibm:fake_manila", 40, [], "40 columns need 7 qubits, and ibm:fake_manila has 5"),
        (NOISY, 300, [], "the result would be noise"),
        (NOISY, 2, ["--circuits", "coherent"], "--circuits shallow"),
    ],
)
def test_what_a_device_cannot_hold_is_refused(workdir, backend, columns, flags, words):
    table = workdir.table(cloud(6, columns))
    assert words in workdir.scan(table, "-k", 2, *flags, backend=backend, status=2).stderr
