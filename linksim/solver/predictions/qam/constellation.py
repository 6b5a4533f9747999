"""Exact error rates of BPSK and Gray-mapped square QAM in Gaussian noise, one axis at a time."""

import numpy as np

from linksim.basics.arrays import Complex, Real


class QamAxis:
    """One axis of a unit-power constellation. A transition matrix is (draws, sent, decided)."""

    def __init__(self, points: int) -> None:
        self.alone = points == 2
        """BPSK has no second axis."""
        size = 2 if self.alone else round(points**0.5)
        half_spacing = 1.0 if self.alone else np.sqrt(1.5 / (points - 1))
        self.levels = (2 * np.arange(size) - size + 1) * half_spacing
        self._axes = 1 if self.alone else 2
        self.points: Complex = np.add.outer(self.levels, 0j if self.alone else 1j * self.levels)
        self.points = self.points.ravel()
        self.edges = np.r_[-np.inf, (self.levels[1:] + self.levels[:-1]) / 2, np.inf]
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

    def level_error_rate(self, transitions: Real) -> Real:
        return (transitions * (self._wrong_bits > 0)).sum(axis=-1).mean(axis=-1)

    def symbol_error_rate(self, transitions: Real) -> Real:
        on_one_axis = self.level_error_rate(transitions)
        return on_one_axis if self.alone else on_one_axis * (2 - on_one_axis)

    def bit_error_rate(self, transitions: Real) -> Real:
        return (transitions * self._wrong_bits).sum(axis=-1).mean(axis=-1)

    def decided_power(self, transitions: Real) -> Real:
        """Mean power of the decisions, which favour the corners when the noise is strong."""
        return self._axes * transitions.mean(axis=1) @ self.levels**2

    def power_if_correct(self, transitions: Real) -> Real:
        """Mean power of the symbols that are decided correctly."""
        correct = np.einsum("nii->ni", transitions)
        return self._axes * correct @ self.levels**2 / correct.sum(axis=-1)

    def conditional_error_rates(
        self, sent: Complex, centres: Complex, sinr: Real
    ) -> tuple[Real, Real]:
        """SER and BER of each given point, whose estimate is Gaussian around the given centre."""
        right, bits = np.ones(len(sent)), np.zeros(len(sent))
        for part in (np.real, np.imag)[: self._axes]:
            wrong_bits = self._wrong_bits[np.searchsorted(self.edges, part(sent)) - 1]
            decisions = self._decisions(part(centres), sinr)
            right *= 1 - np.einsum("ij,ij->i", decisions, wrong_bits > 0)
            bits += np.einsum("ij,ij->i", decisions, wrong_bits) / self._axes
        return 1 - right, bits

    def _decisions(self, centres: Real, sinr: Real) -> Real:
        scaled = (self.edges - centres[..., None]) * np.sqrt(2 * sinr + 1e-300)[..., None]
        return gaussian_probability(scaled[..., :-1], scaled[..., 1:])


def gaussian_probability(low: Real, high: Real) -> Real:
    """That N(0, 1) lies between the two. The nearer tail is used, which keeps small ones exact."""
    from scipy.special import ndtr

    mirrored = low > 0
    return ndtr(np.where(mirrored, -low, high)) - ndtr(np.where(mirrored, -high, low))
