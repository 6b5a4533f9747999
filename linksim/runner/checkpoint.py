"""Saved progress: each finished task, in an SQLite file beside the result."""

import hashlib
import inspect
import io
import json
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from linksim.columns import Columns
from linksim.errors import InputError, RunError
from linksim.formulas import unwrap
from linksim.outcome import FORMAT
from linksim.runner.plan import Plan
from linksim.scenario.dotted import flatten
from linksim.version import __version__

_ARRAYS = "the channels or the design"


class Checkpoint:
    """SQLite's transactions survive a kill or a full disk: a task is there whole, or not at all."""

    def __init__(self, output: Path, plan: Plan) -> None:
        self.path = output.with_name(output.name + ".progress")
        identity = _identity(plan)
        with self._reporting():
            self._db = sqlite3.connect(self.path)
            self._db.execute("CREATE TABLE IF NOT EXISTS job (identity TEXT)")
            self._db.execute("CREATE TABLE IF NOT EXISTS tasks (run INTEGER PRIMARY KEY, npz BLOB)")
            stored = self._db.execute("SELECT identity FROM job").fetchone()
            if stored and not self._is_empty():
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
        npz = io.BytesIO()
        plain: Any = {
            name: x.astype(str) if x.dtype == object else x for name, x in columns.items()
        }
        np.savez(npz, **plain)
        with self._reporting(), self._db:
            self._db.execute("INSERT OR REPLACE INTO tasks VALUES (?, ?)", (run, npz.getvalue()))

    def close(self, keep: bool) -> None:
        with suppress(sqlite3.Error):
            keep = keep and not self._is_empty()
        self._db.close()
        if not keep:
            self.path.unlink(missing_ok=True)

    def _is_empty(self) -> bool:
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


def _identity(plan: Plan) -> dict[str, Any]:
    """All that the numbers depend on, under names that a message can show."""
    job = plan.job
    arrays = hashlib.sha256()
    for array in plan.inputs.arrays():
        arrays.update(repr(array.shape).encode() + np.ascontiguousarray(array).tobytes())
    identity = {
        **flatten(plan.scenario.to_dict()),
        "the order of the sweep": list(plan.scenario.sweep),
        "the format": FORMAT,
        "linksim's version": __version__,
        "the command": "validate" if job.simulate else "solve",
        "the budget": job.budget,
        _ARRAYS: arrays.hexdigest(),
        "the design function": job.designer and _digest(job.designer),
    }
    for name, entry in job.predictions.items():
        formula, bound = unwrap(entry)
        identity[f"the formula for {name}"] = bound + _digest(formula)
    # The files' contents count, not where they lie or how their paths were typed.
    return {
        key: value for key, value in identity.items() if key not in ("channels.file", "design.file")
    }


def _digest(function: Any) -> str:
    """A function's text, and the values that it captures. The pickle is hashed, never stored."""
    import cloudpickle

    digest = hashlib.sha256()
    with suppress(OSError, TypeError):
        digest.update(inspect.getsource(function).encode())
    with suppress(Exception):
        digest.update(cloudpickle.dumps(function))
    return digest.hexdigest()
