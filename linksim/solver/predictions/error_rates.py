"""Exact error rates of Gray-mapped square QAM in Gaussian noise, one axis at a time."""

import numpy as np

from linksim.basics.arrays import Real


class Axis:
    """One axis of a unit-power constellation. A transition matrix is (draws, sent, decided)."""

    def __init__(self, points: int) -> None:
        size = round(points**0.5)
        self.levels = (2 * np.arange(size) - size + 1) * np.sqrt(1.5 / (points - 1))
        self._edges = np.r_[-np.inf, (self.levels[1:] + self.levels[:-1]) / 2, np.inf]
        gray = np.arange(size) ^ (np.arange(size) >> 1)
        self._wrong_bits = np.bitwise_count(gray[:, None] ^ gray) / np.log2(size)

    def transitions(self, sinr: Real) -> Real:
        return self._decisions(self.levels[None, :], sinr[:, None])

    def relayed_transitions(self, first_hop: Real, sinr: Real, direct_weight: Real) -> Real:
        """Through a relay that detects, to a receiver that may also have a direct copy."""
        weight = direct_weight[:, None, None]
        mixed = weight * self.levels[:, None] + (1 - weight) * self.levels[None, :]
        second_hop = self._decisions(mixed, sinr[:, None, None])
        return np.einsum("nij,nijk->nik", first_hop, second_hop)

    def symbol_error_rate(self, transitions: Real) -> Real:
        on_one_axis = (transitions * (self._wrong_bits > 0)).sum(axis=-1).mean(axis=-1)
        return on_one_axis * (2 - on_one_axis)

    def bit_error_rate(self, transitions: Real) -> Real:
        return (transitions * self._wrong_bits).sum(axis=-1).mean(axis=-1)

    def decided_power(self, transitions: Real) -> Real:
        """Mean power of the decisions, which favour the corners when the noise is strong."""
        return 2 * transitions.mean(axis=1) @ self.levels**2

    def power_if_correct(self, transitions: Real) -> Real:
        """Mean power of the symbols that are decided correctly."""
        correct = np.einsum("nii->ni", transitions)
        return 2 * correct @ self.levels**2 / correct.sum(axis=-1)

    def _decisions(self, centres: Real, sinr: Real) -> Real:
        from scipy.special import ndtr

        scaled = (self._edges - centres[..., None]) * np.sqrt(2 * sinr + 1e-300)[..., None]
        below, above = scaled[..., :-1], scaled[..., 1:]
        # Each region is taken from its nearer tail, which keeps small chances exact.
        return np.where(below > 0, ndtr(-below) - ndtr(-above), ndtr(above) - ndtr(below))
