"""What `creditcvar run` shows while it works, and when it is done."""

import os
import pty
import re
import subprocess
from contextlib import suppress

import pytest

from creditcvar.cli import progress
from tests.support.workflow import COMMAND, starter, table, tiny, write_study


def test_a_terminal_gets_a_bar_and_then_the_figures(tmp_path):
    write_study(starter(tmp_path), tiny())
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    streams = {"stdin": subprocess.DEVNULL, "stdout": theirs, "stderr": theirs}
    with subprocess.Popen([*COMMAND, "run", "risk"], cwd=tmp_path, env=environment, **streams) as p:
        os.close(theirs)
        written = b""
        with suppress(OSError):  # Linux raises once the other end is closed
            while chunk := os.read(ours, 1 << 16):
                written += chunk
    os.close(ours)
    assert p.returncode == 0, written
    during, _, after = written.decode().rpartition("\x1b[2K")  # the bar's line is last erased here
    assert re.search(r"━.*about \d:\d\d:\d\d left +assess_today", during)
    assert during.count("\n") <= 2 and "\x1b[?25l" not in after
    cvar = table(tmp_path, "risk_summary")["current_cvar"][0]
    lines = after.splitlines()
    assert lines[1].startswith(f"  Today: CVaR {cvar:.3%} ± ")
    assert lines[-1] == f"The report is {tmp_path / 'results' / 'risk.html'}"


def test_the_time_left_goes_by_each_rules_own_jobs(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: now[0])
    jobs = progress.Jobs({"quick": 2, "slow": 5, "unseen": 1})
    assert jobs.seconds_left() is None
    for job, rule in enumerate(["quick", "slow"]):
        jobs.start(job, rule)
    for job, now[0] in enumerate([2.0, 10.0]):  # which sets the clock
        jobs.finish(job)
    # 2 + 4 x 10 + 6 seconds of work are left, and 12 were done in 10.
    assert jobs.seconds_left() == pytest.approx(40)
