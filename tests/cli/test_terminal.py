import io
import signal
import time
from contextlib import redirect_stderr

from mist_ryu.cli import terminal


def test_figures():
    assert [terminal.figure(value) for value in (3.0, 0.1 + 0.2, 764269099.0)] == ["3", "0.3", "764269099"]


def test_a_long_run_reports_to_a_log(monkeypatch):
    monkeypatch.setattr(terminal, "_LOG_SECONDS", 0.01)
    with redirect_stderr(io.StringIO()) as log, terminal.progress() as steps:
        steps.show("running exact", 2, 6)
        deadline = time.monotonic() + 10
        while "exact" not in log.getvalue() and time.monotonic() < deadline:
            time.sleep(0.01)
    assert "running exact (2 of 6 done)" in log.getvalue()
    assert "\x1b" not in log.getvalue()


def test_ctrl_c_does_not_wait_for_compiled_code():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with terminal.progress():
            assert signal.getsignal(signal.SIGINT) is signal.SIG_DFL
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
