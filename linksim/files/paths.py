"""Checking an output path before the work, and writing it all at once or not at all."""

import os
import secrets
import shutil
import sys
import tempfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from linksim.errors import InputError, RunError

FilePath = str | os.PathLike[str]
RESULT_SUFFIXES = (".nc", ".csv", ".mat", ".json")
PLOT_SUFFIXES = (".png", ".pdf", ".svg", ".eps")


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
        with _scratch_folder(target.parent) as folder:
            scratch = folder / target.name
            yield scratch
            with scratch.open("rb+") as file:
                _copy_access(target, scratch)
                os.fsync(file.fileno())
            scratch.replace(target)
        _sync_folder(target.parent)
    except OSError as error:
        raise RunError(
            f"Can't write {target}: {error.strerror or error}. Make room and run the same command "
            "again."
        ) from error


@contextmanager
def _scratch_folder(parent: Path) -> Iterator[Path]:
    folder = parent / f".linksim-{secrets.token_hex(6)}"
    # On Windows, a file would take a private folder's access with it when it is moved out.
    folder.mkdir(mode=0o777 if sys.platform == "win32" else 0o700)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _copy_access(old: Path, new: Path) -> None:
    """The group, permissions and access lists, where there is an old file and the disk has them."""
    with suppress(OSError, AttributeError):
        os.chown(new, -1, old.stat().st_gid)
    with suppress(OSError):
        shutil.copystat(old, new)
        os.utime(new)


def _sync_folder(folder: Path) -> None:
    """Without this, a power cut could undo the renaming after the progress file has gone."""
    with suppress(OSError):  # Windows and some network disks can't
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
