"""All that the referee knows of a quantity: its label and its kind."""

from enum import StrEnum
from typing import NamedTuple


class Kind(StrEnum):
    """Decides a quantity's unit, its confidence interval, and how precise that must be to agree."""

    SINR = "sinr"
    RATE = "rate"
    POWER = "power"
    PROBABILITY = "probability"
    TIME = "time"
    NUMBER = "number"
    """A user's metric, in a unit of its own. It alone may be negative."""


class Quantity(NamedTuple):
    label: str
    """In tables and plots."""
    kind: Kind

    @property
    def unit(self) -> str:
        """That of the stored value. "1" is a linear ratio."""
        return {Kind.RATE: "bpcu", Kind.TIME: "symbols"}.get(self.kind, "1")
