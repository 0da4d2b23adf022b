"""The standard error says how far a score from shallow circuits lies from the true one."""

import numpy as np
import pytest

from tests.commands import cloud
from tests.definition import lof_by_definition


def deviations(workdir, truth):
    """Each row's error, in units of its standard error."""
    return (np.array(workdir.column()) - truth) / workdir.column("lof_standard_error")


@pytest.mark.parametrize("measured", ["neighborhood", "density", "factor"])
def test_errors_have_the_size_that_is_reported(workdir, measured):
    pytest.importorskip("qiskit_ibm_runtime")
    rows = cloud(60, 2)
    workdir.scan(workdir.table(rows), "-k", 4, "--stage-backend", f"{measured}=ibm:fake_guadalupe")
    found = np.abs(deviations(workdir, lof_by_definition(rows, 4)))
    # For a normal law the median is 0.67, and 95% lie below 2.
    assert 0.35 < np.median(found) < 1.1
    assert np.mean(found < 2) > 0.85


def test_new_rows_carry_the_baselines_errors_and_a_pile_has_none(workdir):
    known, new = np.vstack([cloud(14, 2), np.zeros((4, 2))]), np.vstack([cloud(8, 2, seed=1), [0, 0]])
    words = ("score", workdir.table(new), "--baseline", workdir.table(known, "known.csv"), "-k", 3)
    workdir.qlof(*words, "--backend", "exact", "--direct", "--out", "out")
    truth = np.array(workdir.column())
    with pytest.raises(KeyError):
        workdir.column("lof_standard_error")

    workdir.qlof(*words, "--backend", "aer", "--direct", "--out", "out")
    errors = np.array(workdir.column("lof_standard_error"))
    assert errors[-1] == 0
    assert np.all(np.abs(workdir.column() - truth) <= 4 * errors)
    assert np.all(4 * errors[:-1] < np.subtract(workdir.column("lof_high"), workdir.column("lof_low"))[:-1])
