"""One slip."""

from typing import NamedTuple

from linksim.basics.arrays import Real

ONE_SLIP, FACTOR, PLAIN_FACTOR, CONSEQUENCE = 1, 2, 3, 9
"""Ranks. Each further term that is left out adds one to ONE_SLIP."""


class Slip(NamedTuple):
    words: str
    """They follow "the prediction"."""
    values: Real
    rank: int = ONE_SLIP
    """Of slips that all give the user's values, only those of the lowest rank are named."""
