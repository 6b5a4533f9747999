"""A scenario: keys that have been checked together, and how they are loaded and changed."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import ValidationError

from linksim.errors import InputError
from linksim.scenario import dotted, rivals, rules, sweeps
from linksim.scenario.file import read_keys
from linksim.scenario.keys import Keys
from linksim.scenario.messages import explain


class Scenario(Keys):
    """What to run. Every key is optional; a table may be given as a dict.

    >>> Scenario(mode="HD", channels={"draws": 1e3}).channels.draws
    1000
    """

    def __init__(self, /, **keys: Any) -> None:
        sweep = sweeps.read_axes(keys.pop("sweep", None))
        flat = dotted.flatten(keys)
        try:
            super().__init__(**dotted.nest(flat) | {"sweep": sweep})
        except ValidationError as error:
            raise InputError(explain(error, Keys)) from None
        rivals.refuse_rivals(flat)
        if sweep:
            sweeps.settle(self)
        else:
            rules.refuse_undefined(self)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a TOML file. The files that it names are relative to it."""
        keys = read_keys(Path(path))
        try:
            return cls(**keys)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def replace(self, changes: Mapping[str, Any] | None = None, /, **keys: Any) -> Self:
        """A copy with some keys changed. None restores a key's default.

        >>> Scenario().replace({"transmit_noise.power": 0.05}, delay=4).transmit_noise.relative
        """
        return type(self)(**dotted.override(self.to_dict(), {**(changes or {}), **keys}))
