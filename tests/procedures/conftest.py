import pytest


@pytest.fixture(autouse=True)
def _verdicts_only(no_screenshots):
    pass
