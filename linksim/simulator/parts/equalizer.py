"""The PU's linear equalizer."""

from numpy.random import Generator

from linksim.errors import InputError
from linksim.model import Link
from linksim.simulator.blocks import Stage, unchanged
from linksim.simulator.filters import Filter, oldest_first
from linksim.simulator.setup import training_of


def equalizer(link: Link, rng: Generator) -> Stage:
    """A least-squares filter of `equalizer_taps`, trained on other samples, with unit gain."""
    if not link.scenario.equalizer_taps:
        raise InputError("This built-in part takes its length from equalizer_taps. Set that key.")
    if (taps := training_of(link).equalizer_taps) is None:
        return unchanged
    gains = oldest_first(taps[:, None, None, :])
    return Filter(lambda: gains, scalar=True)
