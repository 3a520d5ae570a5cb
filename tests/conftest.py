import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

if sys.platform == "win32":
    from tests.storage.ezc3d_paths import open_from_within_the_folder

    open_from_within_the_folder()


@pytest.fixture(scope="session", autouse=True)
def own_state_folder(tmp_path_factory):
    """The tests' daemons keep their spare folders, and remember their studies, away from home."""
    with pytest.MonkeyPatch.context() as patch:
        variable = "LOCALAPPDATA" if sys.platform == "win32" else "XDG_STATE_HOME"
        patch.setenv(variable, str(tmp_path_factory.mktemp("state")))
        yield


@pytest.fixture(scope="session")
def shared_data():
    if not SHARED_DATA.is_dir():
        pytest.skip("the reference recordings are not at ../shared/data")
    return SHARED_DATA


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    return report if report.skipped and _cannot_apply_here(item) else _no_skip_in_ci(report)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _no_skip_in_ci((yield))


def _cannot_apply_here(item):
    """Whether a `skipif` mark leaves the test to the other platform, whose CI then demands it."""
    return any(
        mark.args[0] and (sys.platform == "win32" or "only Windows" in mark.kwargs["reason"])
        for mark in item.iter_markers("skipif")
    )


def _no_skip_in_ci(report):
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"A skip fails in CI: {report.longrepr}"
    return report
