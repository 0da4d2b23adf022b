import pytest


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    """Chunks of 250 rows at k=20, and bands of 16 flagged rows, so that short tables have several."""
    monkeypatch.setattr("qlof_core.pipeline.streaming.long_table.ENTRIES_PER_PART", 5000)
    monkeypatch.setattr("qlof_core.pipeline.streaming.results.BAND_ROWS", 16)
