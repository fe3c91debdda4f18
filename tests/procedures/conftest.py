import pytest

from support import LabWithoutScreenshots


@pytest.fixture
def lab(lab):
    return LabWithoutScreenshots(lab.folder)
