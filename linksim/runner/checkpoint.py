"""Saved progress: each finished task, in an SQLite file beside the result."""

import io
import json
import re
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from linksim.basics.columns import Columns
from linksim.errors import InputError, RunError

_LACK_OF_MEMORY = re.compile(r"\w*MemoryError|OSError: \[Errno 12\]")


def lacked_memory(columns: Columns) -> bool:
    """Whether a draw failed for a reason that may be gone on the next try."""
    return any(map(_LACK_OF_MEMORY.match, set(columns.get("failure", ()))))


@contextmanager
def reserving(output: Path) -> Iterator[None]:
    """Keep other jobs from this output. The system frees the lock when its process dies."""
    from filelock import FileLock, Timeout

    path = Path(f"{output.resolve()}.progress.lock")
    lock = FileLock(path)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"Another job is writing {output}. Wait for it, or choose another output file."
        ) from None
    except (OSError, NotImplementedError) as error:
        raise RunError(f"Can't lock {path} ({error}). Choose another place.") from None
    try:
        yield
    finally:
        with suppress(OSError):  # Windows deletes no open file, but there the release does it
            path.unlink()
        lock.release()


class Checkpoint:
    """SQLite's transactions survive a kill or a full disk: a task is there whole, or not at all."""

    def __init__(self, output: Path, identity: dict[str, Any]) -> None:
        self.path = output.with_name(output.name + ".progress")
        with self._reporting():
            self._db = sqlite3.connect(self.path)
            self._db.execute("CREATE TABLE IF NOT EXISTS job (identity TEXT)")
            self._db.execute("CREATE TABLE IF NOT EXISTS tasks (run INTEGER PRIMARY KEY, npz BLOB)")
            stored = self._db.execute("SELECT identity FROM job").fetchone()
            if stored and not self.is_empty():
                self._refuse_changes(json.loads(stored[0]), identity)
            else:
                with self._db:
                    self._db.execute("DELETE FROM job")
                    self._db.execute("INSERT INTO job VALUES (?)", (json.dumps(identity),))

    def finished(self) -> Iterator[tuple[int, Columns]]:
        """Each saved task's first run, and its rows."""
        with self._reporting():
            for run, npz in self._db.execute("SELECT run, npz FROM tasks"):
                with np.load(io.BytesIO(npz), allow_pickle=False) as columns:
                    yield run, dict(columns)

    def save(self, run: int, columns: Columns) -> None:
        if lacked_memory(columns):
            return
        npz = io.BytesIO()
        plain: Any = {
            name: x.astype(str) if x.dtype == object else x for name, x in columns.items()
        }
        np.savez(npz, **plain)
        with self._reporting(), self._db:
            self._db.execute("INSERT OR REPLACE INTO tasks VALUES (?, ?)", (run, npz.getvalue()))

    def close(self, keep: bool) -> None:
        with suppress(sqlite3.Error):
            keep = keep and not self.is_empty()
        self._db.close()
        if not keep:
            self.path.unlink(missing_ok=True)

    def is_empty(self) -> bool:
        return self._db.execute("SELECT 1 FROM tasks LIMIT 1").fetchone() is None

    def _refuse_changes(self, old: dict[str, Any], new: dict[str, Any]) -> None:
        changed = sorted(key for key in old.keys() | new.keys() if old.get(key) != new.get(key))
        if changed:
            self._db.close()
            raise InputError(
                f"{self.path} holds unfinished work, but this has changed since: "
                f"{', '.join(changed)}. Undo that to go on, choose another output file, or delete "
                f"{self.path.name} to start again."
            )

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            raise RunError(
                f"Progress can't be saved in {self.path} ({error}). Make room and run the same "
                "command again: what was saved is kept."
            ) from error
        except sqlite3.DatabaseError:
            raise InputError(
                f"{self.path} is damaged, or is not linksim's. Move it away to start again."
            ) from None
