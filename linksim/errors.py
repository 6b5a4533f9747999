"""What linksim raises and warns when the fault is not the program's."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy."""


class RunError(RuntimeError):
    """The work could not be finished: a full disk, or a lost worker."""


class InputWarning(UserWarning):
    """Input that is valid but probably not what was meant."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or lists them all if none is near.

    >>> suggestion("dealy", ["delay", "frame"])
    'Did you mean delay?'
    """
    names = list(known)
    nearest = difflib.get_close_matches(word.lower(), names, n=1)
    return f"Did you mean {nearest[0]}?" if nearest else f"Choose from: {', '.join(names)}."


def missing_extra(extra: str, purpose: str) -> InputError:
    return InputError(
        f"{purpose} needs the optional extra '{extra}'. In linksim's source folder, run: "
        f'pip install ".[{extra}]"'
    )
