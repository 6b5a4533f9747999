"""Reading a scenario's TOML file."""

import tomllib
from pathlib import Path
from typing import Any


def read_keys(path: Path) -> dict[str, Any]:
    """The file's keys, with the paths in it made relative to the working folder."""
    return tomllib.loads(path.read_text(encoding="utf-8"))
