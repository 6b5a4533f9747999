"""What the user asks for, besides the scenario and the system."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from linksim.model.formulas import Formula
from linksim.model.metrics import Metric


@dataclass(frozen=True)
class Job:
    simulate: bool
    """True for `validate`, and False for `solve`."""
    budget: bool = False
    predictions: tuple[Formula, ...] = ()
    """The user's formulas for single draws."""
    averaged: tuple[str, ...] = ()
    """The averages for which the user has a closed form."""
    metrics: Mapping[str, Metric] = field(default_factory=dict)
    """The user's own, by name."""
