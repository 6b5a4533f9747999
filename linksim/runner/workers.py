"""Where tasks run: in this process, on local workers, or on a Dask cluster."""

import concurrent.futures as futures
import itertools
import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from linksim.basics import limits
from linksim.errors import InputError, RunError, missing_extra
from linksim.version import __version__

Item = TypeVar("Item")
Done = TypeVar("Done")

_CONNECT_SECONDS = 4
_TASKS_AT_A_SCHEDULER = 2048
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def count_workers(workers: int | None, scheduler: str | None, most: int) -> int:
    """How many local processes to use: as many as were asked for, or else one for each core."""
    if workers is None:
        if most == 1:
            return 1
        from loky import cpu_count

        return min(int(cpu_count()), most)
    if scheduler is not None:
        raise InputError("Give workers or a scheduler, not both: a cluster has its own workers.")
    if not isinstance(workers, int) or not 1 <= workers <= limits.WORKERS:
        raise InputError(f"workers should be a whole number from 1 to {limits.WORKERS}.")
    return min(workers, most)


def run_all(
    function: Callable[[Item], Done], items: Iterable[Item], workers: int, scheduler: str | None
) -> Generator[tuple[Item, Done], None, None]:
    """Each item with its result, in the order in which they finish."""
    if scheduler is None and workers == 1:
        yield from ((item, function(item)) for item in items)
        return
    waiting, running = iter(items), dict[futures.Future[Done], Item]()
    window = 2 * workers if scheduler is None else _TASKS_AT_A_SCHEDULER
    with _local_pool(workers) if scheduler is None else _cluster(scheduler) as executor:
        while True:
            for item in itertools.islice(waiting, window - len(running)):
                running[executor.submit(_same_version, __version__, function, item)] = item
            if not running:
                return
            for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                yield running.pop(future), future.result()


def _same_version(version: str, function: Callable[[Item], Done], item: Item) -> Done:
    if version != __version__:
        raise InputError(f"A worker has linksim {__version__}. Install {version} on all of them.")
    return function(item)


@contextmanager
def _local_pool(workers: int) -> Iterator[futures.Executor]:
    """loky needs no __main__ guard, and ships lambdas and a notebook's functions."""
    from loky import get_reusable_executor

    pool = get_reusable_executor(
        workers, initializer=_start_worker, initargs=(os.getpid(),), env=_ONE_THREAD
    )
    try:
        yield pool
    except BaseException as error:
        pool.shutdown(wait=True, kill_workers=True)
        if isinstance(error, futures.BrokenExecutor):
            raise RunError(
                "A worker died, perhaps for lack of memory. Try fewer workers."
            ) from error
        raise


def _start_worker(parent: int) -> None:
    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    if os.getppid() == parent:
        threading.Thread(target=leave_with_parent, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[futures.Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise missing_extra("cluster", "A scheduler") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TimeoutError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with 'dask scheduler', and give "
            "the address that it prints, such as tcp://127.0.0.1:8786."
        ) from None
    with client:
        if not client.nthreads():
            logging.getLogger("linksim").warning("Waiting for the scheduler's first worker.")
        try:
            yield client.get_executor(pure=False)
        except futures.CancelledError as error:
            raise RunError(f"The scheduler at {address} has dropped the work.") from error
