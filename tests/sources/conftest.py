import pytest

from tests.sources.files import Reader


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path)
