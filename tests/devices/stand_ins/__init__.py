"""Loopback stand-ins for the vendors' services, which the vendors' real client code talks to.

from tests.devices.stand_ins import braket, ibm  # noqa: F401

def test_something(ibm):
    ...  # scan with --backend {ibm.backend} --max-shots 10000000, here or in a child process
    assert len(ibm.jobs) == 4
"""

import pytest


@pytest.fixture
def ibm(monkeypatch, tmp_path):
    pytest.importorskip("qiskit_ibm_runtime")
    from tests.devices.stand_ins.ibm_quantum import IbmStandIn

    # The client has read the home folder's name by now, so changing HOME is not enough.
    saved_accounts = "qiskit_ibm_runtime.accounts.management._DEFAULT_ACCOUNT_CONFIG_JSON_FILE"
    monkeypatch.setattr(saved_accounts, str(tmp_path / "home" / ".qiskit" / "qiskit-ibm.json"))
    yield from IbmStandIn().serving(monkeypatch, tmp_path / "home")


@pytest.fixture
def braket(monkeypatch, tmp_path):
    pytest.importorskip("qiskit_braket_provider")
    from tests.devices.stand_ins.amazon_braket import BraketStandIn

    yield from BraketStandIn().serving(monkeypatch, tmp_path / "home")
