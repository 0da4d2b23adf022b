import pytest

from tests.sources.databases import database, postgres, postgres_address  # noqa: F401
from tests.sources.files import Reader


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path)
