"""With a store, QuantumLOF reuses finished stages, and runs on paid devices within its budget."""

import pytest

from qlof_core import InputError, QuantumLOF
from qlof_core.backends.exact import ExactBackend
from tests.definition import lof_by_definition
from tests.devices.scans import SMALL
from tests.devices.stand_ins import braket  # noqa: F401


def test_a_second_fit_is_served_from_the_store_unless_its_metric_differs(tmp_path, monkeypatch):
    searches, search = [], ExactBackend.search
    monkeypatch.setattr(ExactBackend, "search", lambda *given: searches.append(1) or search(*given))
    first, again, other = (QuantumLOF(2, p=p, store=tmp_path).fit(SMALL) for p in (3, 3, 4))
    assert len(searches) == 2
    assert first.negative_outlier_factor_.tolist() == again.negative_outlier_factor_.tolist()
    assert first.negative_outlier_factor_.tolist() != other.negative_outlier_factor_.tolist()


def test_a_paid_device_needs_a_store_and_a_budget_and_is_paid_once(braket, tmp_path):  # noqa: F811
    model = QuantumLOF(2, backend=braket.backend, novelty=True, max_cost=1e6)
    with pytest.raises(InputError, match="store"):
        model.fit(SMALL)
    with pytest.raises(InputError, match="max_cost"):
        model.set_params(store=tmp_path / "store", max_cost=0.01).fit(SMALL)
    assert not braket.jobs

    model.set_params(max_cost=1e6).fit(SMALL)
    assert -model.negative_outlier_factor_ == pytest.approx(lof_by_definition(SMALL, 2), rel=0.1)
    assert model.predict([[90, 40]]).tolist() == [-1]
    paid = len(braket.jobs)
    assert model.fit(SMALL).predict([[90, 40]]).tolist() == [-1]
    assert len(braket.jobs) == paid > 0
