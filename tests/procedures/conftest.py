import pytest


@pytest.fixture(autouse=True)
def _verdicts_only(no_screenshots, monkeypatch):
    monkeypatch.setattr("certify.store.journal._TRANSCRIPT_BUFFER_BYTES", 2**16)
