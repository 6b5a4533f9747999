"""The hop from the PBS to the CBS, behind the CBS's combiner."""

import numpy as np

from linksim.basics.arrays import Complex, Level, Real, matrix_power, power, project, squared, unit
from linksim.solver.designs.problem import Problem


class FirstHop:
    """S1 and the combiner as functions of the CBS's output power p.

    The CBS's input carries noise of covariance R = I + Pt·HH', and R = I in HD.
    """

    def __init__(self, problem: Problem) -> None:
        g, H = problem.channels.g, problem.channels.assumed_loop
        self._g, self._p0, self._impairments = g, problem.p0, problem.impairments
        self._basis: Complex | None = None
        self._gains = power(g)[..., None]
        self._leaks: Real = np.zeros_like(self._gains)
        if problem.mode == "fd" and problem.scenario.combiner == "mmse":
            # In the basis of H's left singular vectors, R is diagonal at every power.
            self._basis, singular, _ = np.linalg.svd(H)
            self._gains = squared(project(g, self._basis))
            self._leaks = np.zeros_like(self._gains)
            self._leaks[..., : singular.shape[-1]] = singular**2
        elif problem.mode == "fd":
            self._leaks = power(project(unit(g), H))[..., None]
        self._H = H

    def sinr(self, p: Level) -> Real:
        """S1 = P0·|v'g|² / (v'Rv), linear."""
        return self._p0 * np.einsum("...i->...", self._gains / self._noise(p))

    def printed_bound(self, p: Level) -> Real:
        """The paper's lower bound on S1 in FD, from (27) and (30)."""
        leakage = self._impairments.transmit_noise(p) * matrix_power(self._H)
        return self._p0 * power(self._g) / (1 + self._impairments.adc_noise(p) + leakage)

    def combiner(self, p: Level) -> Complex:
        """v of unit norm, (..., Nr): along g for MRC, and along R⁻¹g for MMSE."""
        v = self._g
        if self._basis is not None:
            whitened = project(self._g, self._basis).conj() / self._noise(p)
            v = np.einsum("...ij,...j->...i", self._basis, whitened)
        v = unit(v)
        v[power(v) == 0, 0] = 1
        return v

    def _noise(self, p: Level) -> Real:
        pt, adc = self._impairments.transmit_noise(p), self._impairments.adc_noise(p)
        return 1 + np.asarray(adc)[..., None] + np.asarray(pt)[..., None] * self._leaks
