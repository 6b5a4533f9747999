"""Workers, clusters and saved progress change no number."""

import json
import os
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from links import random_channels

import linksim
from linksim import InputError, RunError, Scenario
from linksim.runner import execution

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
SWEEP = Scenario(symbols=100_000, channels={"draws": 4}, sweep={"cbs_power_db": range(10, 34)})
SMALL = Scenario(symbols=2000, sweep={"delay": [1, 2, 3, 4]})


@pytest.fixture(scope="module")
def unbroken():
    return linksim.validate(SWEEP, workers=1)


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


def test_two_workers_give_the_numbers_of_one(unbroken):
    xr.testing.assert_identical(linksim.validate(SWEEP, workers=2).dataset, unbroken.dataset)


def test_workers_need_no_main_guard_and_take_a_lambda(tmp_path):
    (tmp_path / "script.py").write_text(
        "import multiprocessing, os, linksim\n"
        "multiprocessing.set_start_method('spawn')\n"
        "print(os.getpid())\n"
        "scenario = linksim.Scenario(sweep={'delay': [1, 2]})\n"
        "where = {'cu_sinr': lambda link: os.getpid()}\n"
        "result = linksim.solve(scenario, predictions=where, workers=2)\n"
        "print(result.runs[0]['predicted']['cu_sinr'])\n"
    )
    printed = subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path, text=True)
    parent, worker = map(float, printed.split())
    assert parent != worker


def test_a_workers_error_and_its_death_are_reported():
    with pytest.raises(InputError, match="ZeroDivisionError"):
        linksim.solve(SMALL, predictions={"cu_sinr": lambda link: 1 / 0}, workers=2)
    with pytest.raises(RunError, match="A worker died"):
        linksim.solve(SMALL, predictions={"cu_sinr": lambda link: os._exit(1)}, workers=2)


@pytest.fixture
def cluster(tmp_path):
    """A scheduler's address, and its two workers. They share no folder with the client."""
    from distributed import Client

    (home := tmp_path / "cluster").mkdir()
    dask, local = [sys.executable, "-m", "dask"], ["--host", "127.0.0.1", "--no-dashboard"]
    quiet = {"cwd": home, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    anywhere = ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", "scheduler.json"]
    processes = [subprocess.Popen([*dask, "scheduler", *local, "--port", "0", *anywhere], **quiet)]
    try:
        worker = [*dask, "worker", *local, *anywhere, "--nthreads", "1", "--no-nanny"]
        processes += [subprocess.Popen(worker, **quiet) for _ in range(2)]
        with Client(
            scheduler_file=home / "scheduler.json", timeout=60, set_as_default=False
        ) as client:
            client.wait_for_workers(2, timeout=60)
        yield json.loads((home / "scheduler.json").read_text())["address"], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_dask_cluster_gives_the_same_numbers_even_if_a_worker_is_killed(
    cluster, unbroken, tmp_path, monkeypatch
):
    address, workers = cluster
    monkeypatch.chdir(tmp_path)
    np.savez("here.npz", **random_channels(2))
    own = SMALL.replace({"channels.file": "here.npz"}), {"cu_sinr": lambda link: link.delay}
    remote = linksim.validate(own[0], predictions=own[1], scheduler=address)
    assert remote.runs == linksim.validate(own[0], predictions=own[1]).runs

    with start_sweep(tmp_path, "--scheduler", address) as sweep:
        wait_until(lambda: saved_tasks("a.nc.progress") >= 2)
        workers[0].kill()
        assert sweep.poll() is None
        sweep.communicate(timeout=120)
    xr.testing.assert_identical(linksim.load("a.nc").dataset, unbroken.dataset)


def test_a_scheduler_that_is_not_there_is_a_clear_error(command, monkeypatch):
    monkeypatch.setattr("linksim.runner.workers._CONNECT_SECONDS", 0.5)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        done = command("solve", "--scheduler", f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
    assert (done.status, "No Dask scheduler answers" in done.err) == (2, True)


@pytest.fixture
def performed(monkeypatch):
    """The first run of each task that is done. One whose run is in `stop` is cut off."""

    class Log(list):
        stop = ()

    log, perform = Log(), execution.perform

    def logged(task):
        if task.first_run in log.stop:
            raise KeyboardInterrupt
        log.append(task.first_run)
        return perform(task)

    monkeypatch.setattr(execution, "perform", logged)
    return log


@posix
@pytest.mark.parametrize(("how", "workers"), [("SIGKILL", "1"), ("SIGINT", "2")])
def test_a_killed_sweep_goes_on_to_the_same_numbers(how, workers, unbroken, tmp_path, performed):
    progress = tmp_path / "a.nc.progress"
    with start_sweep(tmp_path, "--workers", workers) as sweep:
        wait_until(lambda: saved_tasks(progress) >= 3)
        sweep.send_signal(getattr(signal, how))
        assert "Traceback" not in sweep.communicate(timeout=120)[1]
    assert not (tmp_path / "a.nc").exists()

    resumed = linksim.validate(SWEEP, output=tmp_path / "a.nc", workers=1)
    assert 0 < len(performed) <= 24 - 3
    xr.testing.assert_identical(resumed.dataset, unbroken.dataset)
    xr.testing.assert_identical(linksim.load(tmp_path / "a.nc").dataset, unbroken.dataset)
    assert os.listdir(tmp_path) == ["a.nc"]


@posix
def test_a_full_disk_loses_no_finished_work(tmp_path, performed):
    import resource

    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    expected = linksim.validate(SMALL).runs
    resource.setrlimit(resource.RLIMIT_FSIZE, (55_000, usual[1]))
    try:
        with pytest.raises(RunError, match="run the same command again"):
            linksim.validate(SMALL, output=tmp_path / "a.json")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    performed.clear()
    assert linksim.validate(SMALL, output=tmp_path / "a.json").runs == expected
    assert 0 < len(performed) < 4


def test_progress_is_never_mixed_with_another_jobs(tmp_path, performed, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("lab.npz", **random_channels(2))
    scenario, performed.stop = SMALL.replace({"channels.file": "lab.npz"}), [2]
    with pytest.raises(KeyboardInterrupt):
        linksim.validate(scenario, output="a.nc")
    before, performed.stop = Path("a.nc.progress").read_bytes(), []

    with pytest.raises(InputError, match="changed since: seed"):
        linksim.validate(scenario.replace(seed=1), output="a.nc")
    with pytest.raises(InputError, match="the formula for cu_sinr"):
        linksim.validate(scenario, output="a.nc", predictions={"cu_sinr": lambda link: 1})
    np.savez("lab.npz", **random_channels(3))
    with pytest.raises(InputError, match="changed since: the channels"):
        linksim.validate(scenario, output="a.nc")
    assert Path("a.nc.progress").read_bytes() == before

    np.savez("lab.npz", **random_channels(2))
    linksim.validate(scenario, output="a.nc")
    assert performed == [0, 1, 2, 3]


def test_a_foreign_progress_file_is_left_alone(tmp_path):
    (tmp_path / "a.nc.progress").write_text("my notes on the progress of this project")
    with pytest.raises(InputError, match="not linksim's"):
        linksim.solve(output=tmp_path / "a.nc")
    assert (tmp_path / "a.nc.progress").read_text().startswith("my notes")


def test_progress_notices_a_formula_that_changed_through_what_it_captures(tmp_path, performed):
    factor, performed.stop = [1], [2]
    job = {"predictions": {"cu_sinr": lambda link: factor[0]}, "output": tmp_path / "a.nc"}
    with pytest.raises(KeyboardInterrupt):
        linksim.solve(SMALL, **job)
    factor[0], performed.stop = 2, []
    with pytest.raises(InputError, match="what your functions return"):
        linksim.solve(SMALL, **job)
    factor[0] = 1
    assert (linksim.solve(SMALL, **job).dataset.cu_sinr == 1).all()
