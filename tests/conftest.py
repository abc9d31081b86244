import os
from pathlib import Path

import mne
import pytest
from hypothesis import HealthCheck, settings

import synchroscope as sy

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=30, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
mne.set_log_level("error")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A file's tests stay in one process. The browser tests share two, and so two servers and their results."""
    for item in items:
        name = item.path.stem
        if item.path.parent.name == "browser":
            name = "demos" if name in ("test_overview", "test_methods", "test_learn", "test_accessibility") else "files"
        item.add_marker(pytest.mark.xdist_group(name))


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings."""
    if not (folder := os.environ.get("SYNCHROSCOPE_TEST_DATA")):
        pytest.skip("SYNCHROSCOPE_TEST_DATA is not set")
    return Path(folder)


@pytest.fixture(scope="session")
def attention(data):
    return sy.prepare(sy.read(data / "visual-attention"), events="square")
