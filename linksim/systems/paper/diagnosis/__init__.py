"""Slips that a derivation may have, each with the values that it would give."""

from linksim.systems.paper.diagnosis.catalogue import Slips

__all__ = ["Slips"]
