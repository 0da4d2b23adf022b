import pytest

from tests.devices.stand_ins import braket, ibm  # noqa: F401


@pytest.fixture(params=["ibm", "braket"])
def vendor(request):
    return request.getfixturevalue(request.param)
