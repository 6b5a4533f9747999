"""Slips that a derivation may have, each with the values that it would give."""

from linksim.validation.slips.catalogue import Slips

__all__ = ["Slips"]
