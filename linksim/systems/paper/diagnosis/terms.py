"""Slips in the terms of one SINR."""

from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np

from linksim.basics.arrays import Level, Real
from linksim.model import Link
from linksim.model.link_quantities import BUDGET_PATHS, ECHOES, TERM_LABELS, WANTED, Budget
from linksim.systems.paper.diagnosis.slip import ONE_SLIP, Slip

RECEIVERS = {"pu_sinr": "pu", "cu_sinr": "cu", "first_hop_sinr": "cbs"}


class Terms:
    """An SINR as a first copy, plus a wanted power over a sum."""

    def __init__(self, link: Link, budget: Budget, name: str) -> None:
        self._link, self._receiver = link, RECEIVERS[name]
        self._terms = budget[self._receiver]
        self._unwanted = [term for term in self._terms if term != WANTED]
        combines = name == "pu_sinr" and link.half_duplex
        self.first_copy: Level = budget["pu_phase_1"][WANTED] if combines else 0.0
        self.sinr = self._with({})

    def omissions(self) -> Iterator[Slip]:
        """Every set of terms left out."""
        for count in range(1, len(self._unwanted)):
            for omitted in combinations(self._unwanted, count):
                *others, last = (f"the {TERM_LABELS[term]}" for term in omitted)
                listed = f"{', '.join(others)} and {last}" if others else last
                values = self._with(dict.fromkeys(omitted, 0.0))
                yield Slip(f"leaves out {listed}", values, ONE_SLIP + count - 1)

    def miscounts(self) -> Iterator[Slip]:
        for term in self._unwanted:
            twice = self._with({term: 2 * self._terms[term]})
            yield Slip(f"counts the {TERM_LABELS[term]} twice", twice, ONE_SLIP + 1)
        amplitudes = {term: self._amplitude(term) for term in self._terms if term != ECHOES}
        yield Slip("lacks the squares of its magnitudes", self._with(amplitudes), ONE_SLIP + 1)
        for term, amplitude in amplitudes.items():
            yield Slip(f"lacks a square in the {TERM_LABELS[term]}", self._with({term: amplitude}))
        if np.any(self.first_copy):
            yield Slip("leaves out the direct link's copy", self.sinr - self.first_copy)
            yield Slip("counts the direct link's copy twice", self.sinr + self.first_copy)

    def borrowed(self, words: str, budget: Budget) -> Iterator[Slip]:
        """Each single term as another link has it."""
        for term, power in budget[self._receiver].items():
            values = self._with({term: power})
            yield Slip(f"{words} in the {TERM_LABELS[term]}", values, ONE_SLIP + 1)

    def _with(self, changed: Mapping[str, Level]) -> Real:
        terms = {**self._terms, **changed}
        return self.first_copy + np.divide(terms[WANTED], sum(terms[x] for x in self._unwanted))

    def _amplitude(self, term: str) -> Real:
        """With |x| in place of |x|², beside the power of the term's source."""
        link, receiver = self._link, self._receiver
        wanted = {"pu": ("s0", "relayed"), "cu": ("sc", "direct"), "cbs": ("s0", "direct")}
        source, path = {**BUDGET_PATHS[receiver], WANTED: wanted[receiver]}.get(term, ("", ""))
        scale: Level = {"s0": link.pbs_power, "dt": link.transmit_noise_power}.get(source, 1.0)
        if (source, path) == ("s0", "relayed") and link.design.w0 is not None:
            scale = 1.0  # w0 holds the power
        return np.sqrt(scale * self._terms[term])
