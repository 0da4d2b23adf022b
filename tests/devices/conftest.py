import pytest

from tests.devices.scans import Scanner
from tests.devices.stand_ins import braket, ibm  # noqa: F401


@pytest.fixture(params=["ibm", "braket"])
def vendor(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def scanner(tmp_path, capsys):
    return Scanner(tmp_path, capsys)
