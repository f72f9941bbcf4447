"""These tests need a kernel with emulated radios, so they run in a guest.

Outside it, the first test boots the guest and runs them all there. Each then replays its own reports.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.radio.guest.image import GuestError
from tests.radio.guest.machine import INSIDE, run_in_guest

HERE = Path(__file__).parent
REPORTS = "RADIO_REPORTS"  # in the guest, the file for them
TIME_LIMIT = 1200  # seconds, for a guest that hangs; a busy machine may need half of that

_outcome = pytest.StashKey[tuple]()


def _runs_in_guest(item):
    return HERE in item.path.parents and INSIDE not in os.environ


def _run_all(session):
    """The reports that the guest made, and its console for the tests that have none."""
    tests = [f"{item.path}::{item.name}" for item in session.items if _runs_in_guest(item)]
    with tempfile.TemporaryDirectory() as folder:
        reports, console = Path(folder, "reports"), Path(folder, "console")
        reports.touch()
        command = ["env", f"{REPORTS}={reports}", "PYTEST_DISABLE_PLUGIN_AUTOLOAD=1", sys.executable]
        command += ["-m", "pytest", "-p", "pytest_timeout", "-p", "no:cacheprovider", "--timeout=0", *tests]
        with console.open("w") as output:
            try:
                streams = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": output}
                run_in_guest(command, shares=[folder], timeout=TIME_LIMIT, **streams)
            except GuestError as error:
                print(error, file=output)
        made = [json.loads(line) for line in reports.read_text().splitlines()]
        return made, console.read_text(errors="replace")


def pytest_collection_modifyitems(items):
    for item in filter(_runs_in_guest, items):
        item.add_marker(pytest.mark.timeout(0))  # the first one waits for all


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_protocol(item):
    if not _runs_in_guest(item):
        return None
    if _outcome not in item.session.stash:
        item.session.stash[_outcome] = _run_all(item.session)
    made, console = item.session.stash[_outcome]
    restore = item.ihook.pytest_report_from_serializable
    reports = [restore(config=item.config, data=data) for data in made if data["nodeid"] == item.nodeid]
    if not any(report.when == "teardown" for report in reports):
        why = f"The guest did not finish this test. Its console ends:\n{console[-6000:]}"
        reports = [pytest.TestReport(item.nodeid, item.location, {}, "failed", why, "call")]
    item.ihook.pytest_runtest_logstart(nodeid=item.nodeid, location=item.location)
    for report in reports:
        item.ihook.pytest_runtest_logreport(report=report)
    item.ihook.pytest_runtest_logfinish(nodeid=item.nodeid, location=item.location)
    return True


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if REPORTS in os.environ:
        data = item.ihook.pytest_report_to_serializable(config=item.config, report=report)
        with open(os.environ[REPORTS], "a") as file:
            print(json.dumps(data), file=file)
    return report
