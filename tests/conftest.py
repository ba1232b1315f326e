import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def corpus():
    """The folder of real test data, with materials/, formats/ and kodak/ in it."""
    folder = os.environ.get("GPUCODEC_CORPUS")
    if not folder:
        pytest.skip("GPUCODEC_CORPUS is not set: it names a folder of real materials")
    return Path(folder).resolve()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("GPUCODEC_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped, and GPUCODEC_NO_SKIPS is set: {report.longrepr}"
    return report
