import time

import pytest

from qlof_core.monitor import delivery
from tests.monitor.plant import Plant
from tests.monitor.receiver import receiving
from tests.sources.databases import database, postgres, postgres_address  # noqa: F401


@pytest.fixture
def plant(workdir):
    return Plant(workdir)


@pytest.fixture
def receiver(monkeypatch):
    monkeypatch.setattr(delivery, "PAUSES", (0, 0, 0))
    with receiving() as listening:
        yield listening


@pytest.fixture
def wait(monkeypatch):
    """Call it to put the clock forward by so many hours."""
    real, ahead = time.time, []
    monkeypatch.setattr(time, "time", lambda: real() + 3600 * sum(ahead))
    return ahead.append
