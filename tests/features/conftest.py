import pytest

from tests.features.tables import Loader


@pytest.fixture
def read(tmp_path):
    return Loader(tmp_path)
