import pytest

from shm_ops.readers import limits, timeline


@pytest.fixture
def small_blocks(monkeypatch):
    """Makes a small file cross many block and chunk boundaries."""
    monkeypatch.setattr(limits, "BLOCK_BYTES", 1777)
    monkeypatch.setattr(limits, "MAX_LINE_BYTES", 2000)
    monkeypatch.setattr(timeline, "_CHUNK_ROWS", 150)
