from tests.sources.conftest import read  # noqa: F401
