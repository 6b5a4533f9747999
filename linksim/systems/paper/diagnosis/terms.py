"""Derivation errors in the terms of one SINR."""

from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np

from linksim.basics.arrays import Level, Real
from linksim.model import Link
from linksim.model.checks import DerivationError
from linksim.model.link_quantities import BUDGET_PATHS, ECHOES, TERM_LABELS, WANTED, Budget

ONE_ERROR = 1
"""The rank of a single mistake. Each further term that is left out adds one."""
RECEIVERS = {"pu_sinr": "pu", "cu_sinr": "cu", "first_hop_sinr": "cbs"}


class Terms:
    """An SINR as a first copy, plus a wanted power over a sum."""

    def __init__(self, link: Link, budget: Budget, name: str) -> None:
        self._link = link
        self._receiver = RECEIVERS[name]
        self._terms = budget[self._receiver]
        self._unwanted = [term for term in self._terms if term != WANTED]
        combines = name == "pu_sinr" and link.half_duplex
        self.first_copy: Level = budget["pu_phase_1"][WANTED] if combines else 0.0
        self.sinr = self._with({})

    def omissions(self) -> Iterator[DerivationError]:
        """Every set of terms left out."""
        for count in range(1, len(self._unwanted)):
            for omitted in combinations(self._unwanted, count):
                *others, last = (f"the {TERM_LABELS[term]}" for term in omitted)
                listed = f"{', '.join(others)} and {last}" if others else last
                values = self._with(dict.fromkeys(omitted, 0.0))
                yield DerivationError(f"leaves out {listed}", values, ONE_ERROR + count - 1)

    def miscounts(self) -> Iterator[DerivationError]:
        for term in self._unwanted:
            twice = self._with({term: 2 * self._terms[term]})
            yield DerivationError(f"counts the {TERM_LABELS[term]} twice", twice, ONE_ERROR + 1)
        amplitudes = {term: self._amplitude(term) for term in self._terms if term != ECHOES}
        yield DerivationError(
            "lacks the squares of its magnitudes", self._with(amplitudes), ONE_ERROR + 1
        )
        for term, amplitude in amplitudes.items():
            yield DerivationError(
                f"lacks a square in the {TERM_LABELS[term]}", self._with({term: amplitude})
            )
        if np.any(self.first_copy):
            yield DerivationError("leaves out the direct link's copy", self.sinr - self.first_copy)
            yield DerivationError(
                "counts the direct link's copy twice", self.sinr + self.first_copy
            )

    def borrowed(self, words: str, budget: Budget) -> Iterator[DerivationError]:
        """Each single term as another link has it."""
        for term, power in budget[self._receiver].items():
            values = self._with({term: power})
            yield DerivationError(f"{words} in the {TERM_LABELS[term]}", values, ONE_ERROR + 1)

    def _with(self, changed: Mapping[str, Level]) -> Real:
        terms = {**self._terms, **changed}
        return self.first_copy + np.divide(terms[WANTED], sum(terms[x] for x in self._unwanted))

    def _amplitude(self, term: str) -> Real:
        """With |x| in place of |x|², beside the power of the term's source."""
        link = self._link
        receiver = self._receiver
        wanted = {"pu": ("s0", "relayed"), "cu": ("sc", "direct"), "cbs": ("s0", "direct")}
        source, path = {**BUDGET_PATHS[receiver], WANTED: wanted[receiver]}.get(term, ("", ""))
        scale: Level = {"s0": link.pbs_power, "dt": link.transmit_noise_power}.get(source, 1.0)
        if (source, path) == ("s0", "relayed") and link.design.w0 is not None:
            scale = 1.0  # w0 holds the power
        return np.sqrt(scale * self._terms[term])
