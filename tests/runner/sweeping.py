"""Two sweeps, and watching one that runs as a command."""

import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress

import pytest

from linksim import Scenario

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
SWEEP = Scenario(symbols=100_000, channels={"draws": 4}, sweep={"cbs_power_db": range(10, 34)})
SMALL = Scenario(symbols=2000, sweep={"delay": [1, 2, 3, 4]})


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def saved_tasks(path):
    with suppress(sqlite3.Error), closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as db:
        return db.execute("SELECT count(*) FROM tasks").fetchone()[0]
    return 0


def start_sweep(folder, *options):
    arguments = ["symbols=100000", "channels.draws=4", f"sweep.cbs_power_db={list(range(10, 34))}"]
    settings = [word for argument in arguments for word in ("--set", argument)]
    return subprocess.Popen(
        [sys.executable, "-m", "linksim", "validate", *settings, "-o", "a.nc", *options],
        cwd=folder,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    )
