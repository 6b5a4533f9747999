"""What the user asks for, besides the scenario and the system."""

from dataclasses import dataclass

from linksim.model.formulas import Formula


@dataclass(frozen=True)
class Job:
    simulate: bool
    """True for `validate`, and False for `solve`."""
    budget: bool = False
    predictions: tuple[Formula, ...] = ()
    """The user's formulas for single draws."""
    averaged: tuple[str, ...] = ()
    """The averages for which the user has a closed form."""
