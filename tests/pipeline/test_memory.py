"""A scan that would not fit is refused before it starts, with advice that works."""

import sys

import numpy as np
import pytest

from qlof_core import InputError, scan
from qlof_core.base import machine


@pytest.mark.parametrize("more", [{"group_by": ["site"], "k": 400}, {"k": 2, "k_max": 400}])
def test_parts_that_fit_one_by_one_are_refused_together(more, monkeypatch):
    monkeypatch.setattr(machine, "free_bytes", lambda: 80e6)
    table = {"x": np.random.default_rng(0).normal(size=20_000), "site": np.arange(20_000) % 20}
    with pytest.raises(InputError, match=r"k=400 neighbors for each of 20,000 rows.*sample"):
        scan(table, False, backend="exact", columns=["x"], **more)


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limit on addresses")
def test_under_ulimit_the_refusal_names_a_sample_which_then_fits(workdir):
    import resource

    # Libraries reserve addresses for each core.
    limit = int(1.3e9 + 0.2e9 * machine.cores())
    np.save(workdir.folder / "long.npy", np.random.default_rng(0).normal(size=(30_000, 2)))
    words = ("scan", "long.npy", "--backend", "exact", "--direct", "--store", "store", "--out", "out")
    limited = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_AS, (limit, limit))}
    assert "--sample" in workdir.process(*words, "-k", 20_000, status=2, **limited).stderr
    workdir.process(*words, "--sample", 2000, **limited)
    assert len(workdir.column()) == 30_000
