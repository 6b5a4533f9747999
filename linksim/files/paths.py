"""Checking an output path before the work, and writing it all at once or not at all."""

import os
import tempfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from linksim.errors import InputError, RunError

FilePath = str | os.PathLike[str]
RESULT_SUFFIXES = (".nc", ".csv", ".mat", ".json")
PLOT_SUFFIXES = (".png", ".pdf", ".svg")


def check_output(
    path: FilePath, suffixes: Collection[str], inputs: Iterable[FilePath] = ()
) -> Path:
    target = Path(path).expanduser()
    if target.suffix.lower() not in suffixes:
        raise InputError(f"{target} should end in {' or '.join(suffixes)}.")
    try:
        if not target.parent.is_dir():
            raise InputError(f"The folder of {target} doesn't exist. Create it first.")
        if target.exists() and not target.is_file():
            raise InputError(f"{target} is not an ordinary file. Choose another name.")
        if target.exists() and any(os.path.exists(x) and target.samefile(x) for x in inputs):
            raise InputError(f"{target} is one of the inputs. Choose another name.")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"{target} is read-only. Choose another name.")
        tempfile.TemporaryFile(dir=target.parent).close()
    except OSError as error:
        raise InputError(f"Can't write {target}: {error.strerror}. Choose another place.") from None
    return target


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """A scratch path that takes the target's place once it is complete."""
    target = target.resolve()
    try:
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".linksim-") as folder:
            scratch = Path(folder, target.name)
            yield scratch
            with scratch.open("rb+") as file:
                os.fsync(file.fileno())
            scratch.replace(target)
    except OSError as error:
        raise RunError(
            f"Can't write {target}: {error.strerror or error}. Make room and run the same command "
            "again."
        ) from error
