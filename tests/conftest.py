import gc
import os

import pytest
from hypothesis import settings

from support import Lab

settings.register_profile("quick", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("quick")
# Judges make many short-lived objects, and collecting them so often takes a tenth of the time.
gc.set_threshold(100_000, 20, 100)
# For the workers: glibc would give each large array back to the system, and fetch it again.
os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(2**25))
os.environ.setdefault("MALLOC_TRIM_THRESHOLD_", str(2**28))


@pytest.hookimpl(wrapper=True, optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than there are cores, since some tests wait for a timeout."""
    return (yield) + 1


@pytest.fixture(scope="session", autouse=True)
def _no_waiting_for_the_disk():
    """No test cuts the power. Those that start a process of their own still sync."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda _: None)
        yield


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("CERTIFY_BENCH", raising=False)
    monkeypatch.delenv("CERTIFY_LANG", raising=False)
    # Never a vendor's VISA, which might go looking for instruments.
    monkeypatch.setenv("PYVISA_LIBRARY", "@py")


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """Runs scenes quickly: the plots are left undrawn."""
    monkeypatch.setattr("certify.reports.html.render_html", lambda *_, **__: "")
    # Only its presence is ever looked at.
    monkeypatch.setattr("certify.store.folder._RESERVE_BYTES", 1024)
    monkeypatch.setattr("certify.store.journal._TRANSCRIPT_BUFFER_BYTES", 2**16)
    return Lab(tmp_path)


@pytest.fixture
def no_screenshots(monkeypatch):
    """Choosing the sweeps to picture judges each row many times over, and changes no result."""
    monkeypatch.setattr("certify.executive.screenshots.Screenshots.consider", lambda *_: None)
