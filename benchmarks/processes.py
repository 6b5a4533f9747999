"""What a whole `linksim` process costs: its start-up and its memory."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from statistics import median

from benchmarks.timing import Row, clock, race

COMMAND = [sys.executable, "-m", "linksim"]
# A child's peak memory starts from its parent's, so a small go-between starts the command.
PEAK_MEMORY = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def run(*arguments: str, status: int = 0, **environment: str) -> None:
    done = subprocess.run([*COMMAND, *arguments], env=os.environ | environment, capture_output=True)
    assert done.returncode == status, done.stderr


def first_run() -> None:
    with tempfile.TemporaryDirectory() as empty:
        run("validate", NUMBA_CACHE_DIR=empty)


def start_up(rounds: int) -> Iterator[Row]:
    too_large = ("--set", "channels.draws=1e7", "--set", "channels.tx_antennas=1024")
    times = race(
        rounds,
        help=clock(lambda: run("--help")),
        validate=clock(lambda: run("validate")),
        first=clock(first_run),
        refusal=clock(lambda: run("validate", *too_large, status=2)),
    )
    for name, what in (
        ("help", "`linksim --help`"),
        ("validate", "`linksim validate`"),
        ("first", "The same on the first run, which compiles"),
        ("refusal", "Refusing a job that is too large"),
    ):
        yield Row(what, f"{median(times[name]):.2f} s")


def memory(rounds: int) -> Iterator[Row]:
    def peak(symbols: str) -> int:
        command = [*COMMAND, "validate", "--set", "delay=4", "--set", f"symbols={symbols}"]
        return int(subprocess.check_output([sys.executable, "-c", PEAK_MEMORY, *command]))

    peak("1e7")  # so that neither run compiles
    short, long = min(peak("1e6"), peak("1e6")), peak("1e8")
    yield Row("Peak memory at 1e8 symbols over that at 1e6", f"{long / short:.3f}")
