"""Linear maps from one stream of OFDM symbols to another, at points z of the symbol clock.

A map acts on each subcarrier alone, except at the few samples where an FFT sees the edge of a
symbol. So it is block diagonal plus a correction of low rank, and no N×N matrix is ever formed.
"""

from dataclasses import dataclass

import numpy as np

from linksim.basics.arrays import Complex, Real, squared
from linksim.solver.ofdm.timing import OfdmSymbol


@dataclass(frozen=True)
class BlockMap:
    """blocks + Σ left[r]·right[r]ᵀ. The two leading axes, draws and z, broadcast."""

    blocks: Complex
    """(draws, z, outputs, inputs, N)."""
    left: Complex
    """(draws, z, rank, outputs, N)."""
    right: Complex
    """(draws, z, rank, inputs, N). White noise has C more columns, for its samples in a prefix."""

    @classmethod
    def diagonal(cls, blocks: Complex) -> "BlockMap":
        outputs, inputs, count = blocks.shape[2:]
        left, right = (np.zeros((1, 1, 0, width, count), complex) for width in (outputs, inputs))
        return cls(blocks, left, right)

    def __add__(self, other: "BlockMap") -> "BlockMap":
        left, right = _stacked(self.left, other.left), _stacked(self.right, other.right)
        return BlockMap(self.blocks + other.blocks, left, right)

    def __matmul__(self, other: "BlockMap") -> "BlockMap":
        blocks = np.einsum("...ijk,...jlk->...ilk", self.blocks, other.blocks)
        passed = np.einsum("...ijk,...rjk->...rik", self.blocks, other.left)
        # What the other's correction feeds into this one joins the former.
        passed = passed + _mixed(_paired(other.left, self.right), self.left)
        seen = np.einsum("...rjk,...jlk->...rlk", self.right, other.blocks)
        return BlockMap(blocks, _stacked(passed, self.left), _stacked(other.right, seen))

    def recirculated(self) -> "BlockMap":
        """(I - self)⁻¹, by Woodbury's identity."""
        blocks = np.moveaxis(self.blocks, -1, 2)
        inverse = np.moveaxis(_recirculated(blocks), 2, -1).copy()
        left = np.einsum("...ijk,...rjk->...rik", inverse, self.left)
        right = np.einsum("...rik,...ijk->...rjk", self.right, inverse)
        core = _recirculated(_paired(self.right, left))
        return BlockMap(inverse, left, _mixed(core, right))

    def own_gains(self) -> Complex:
        """From each subcarrier to itself in a map of scalars, (draws, z, N)."""
        correction = np.einsum("...rik,...rik->...k", self.left, self.right)
        return self.blocks[:, :, 0, 0] + correction

    def powers(self, weights: Real | None = None) -> Real:
        """Of white inputs of unit power at each z and subcarrier, all outputs together.

        With `weights` for the N samples behind an inverse FFT, only the sum over the subcarriers
        has a meaning: it is the weighted energy of those samples.
        """
        count, weighted = self.blocks.shape[-1], self.left
        diagonal = squared(self.blocks).sum(axis=(2, 3))
        if weights is not None:
            diagonal = diagonal * weights.mean()
            weighted = np.fft.fft(weights * np.fft.ifft(self.left))
        conjugate = self.right.conj()
        meeting = np.einsum("...ijk,...rjk->...rik", self.blocks, conjugate[..., :count])
        spread = 2 * meeting + _mixed(_paired(conjugate, self.right), self.left)
        return diagonal + np.einsum("...rik,...rik->...k", weighted.conj(), spread).real

    def covariances(self, other: "BlockMap") -> Complex:
        """Between the outputs of two maps from the same white inputs, (draws, z, N)."""
        count = self.blocks.shape[-1]
        both = np.einsum("...ijk,...ijk->...k", self.blocks, other.blocks.conj())
        meeting = np.einsum("...ijk,...rjk->...rik", self.blocks, other.right[..., :count].conj())
        if self.left.shape[2] and other.left.shape[2]:
            meeting = meeting + _mixed(_paired(other.right.conj(), self.right), self.left)
        back = np.einsum("...rjk,...ijk->...rik", self.right[..., :count], other.blocks.conj())
        both = both + np.einsum("...rik,...rik->...k", meeting, other.left.conj())
        return np.asarray(both + np.einsum("...rik,...rik->...k", self.left, back))


def channel_map(
    taps: Complex, start: int, z: Complex, symbol: OfdmSymbol, period: int, white: bool = False
) -> BlockMap:
    """Through taps (draws, outputs, inputs, L) into an FFT from sample `start` on.

    The sender's symbol m begins at m·period and carries the factor z^m. If it is `white` noise,
    its prefix is no copy. The blocks take the symbol at the FFT's middle to be cyclic for ever,
    and the correction puts right each sample that is not what they assume.
    """
    (count, prefix), (draws, outputs, inputs, length) = symbol, taps.shape
    times = np.arange(start - length + 1, start + count)
    index, position = np.divmod(times, period)
    middle, middle_position = divmod(start + count // 2, period)
    sent, cyclic = position < symbol.length, middle_position < symbol.length
    independent = white & (position < prefix)
    wrong = (index != middle) | ~sent | independent if cyclic else sent
    times, index, position, sent, independent = (
        x[wrong] for x in (times, index, position, sent, independent)
    )

    origin, factor = middle * period + prefix, cyclic * (z**middle if middle else np.ones(1))
    responses = taps @ symbol.twiddles(np.arange(length) - start + origin)
    blocks = responses[:, None] * factor[:, None, None, None]

    actual = np.zeros((len(times), count + white * prefix), complex)
    actual[:, :count] = symbol.twiddles(prefix - position) * (sent & ~independent)[:, None]
    actual[independent, count + position[independent]] = np.sqrt(count)
    errors = actual * (z[:, None] ** index if index.any() else np.ones((1, 1)))[..., None]
    errors = errors + 0 * factor[:, None, None]
    errors[..., :count] -= factor[:, None, None] * symbol.twiddles(origin - times)

    lags = start + np.arange(count)[:, None] - times
    reached = (lags >= 0) & (lags < length)
    rows = np.flatnonzero(reached.any(axis=1))
    paths = np.where(reached[rows], taps[..., np.clip(lags[rows], 0, length - 1)], 0)
    rank = len(rows) * outputs
    paths = np.moveaxis(paths, 3, 1).reshape(draws, 1, rank * inputs, len(times))
    right = (paths @ errors).reshape(draws, len(errors), rank, inputs, errors.shape[-1])
    left = symbol.twiddles(rows)[:, None, None] * np.eye(outputs)[..., None] / count
    return BlockMap(blocks, left.reshape(1, 1, rank, outputs, count), np.asarray(right, complex))


def _recirculated(loops: Complex) -> Complex:
    opened: Complex = np.eye(loops.shape[-1], dtype=complex) - loops
    return np.asarray(1 / opened if loops.shape[-1] == 1 else np.linalg.inv(opened), complex)


def _flat(factors: Complex) -> Complex:
    return factors.reshape(*factors.shape[:3], factors.shape[3] * factors.shape[4])


def _paired(first: Complex, second: Complex) -> Complex:
    """The products of each factor of one with each of the other, (draws, z, rank, rank)."""
    return _flat(first) @ _flat(second).swapaxes(-1, -2)


def _mixed(weights: Complex, factors: Complex) -> Complex:
    mixed = weights @ _flat(factors)
    return mixed.reshape(*mixed.shape[:3], *factors.shape[3:])


def _stacked(first: Complex, second: Complex) -> Complex:
    if not (first.shape[2] and second.shape[2]):
        return first if first.shape[2] else second
    leading, rank = np.broadcast_shapes(first.shape[:2], second.shape[:2]), first.shape[2]
    columns = max(first.shape[-1], second.shape[-1])
    both = np.zeros((*leading, rank + second.shape[2], first.shape[3], columns), complex)
    both[:, :, :rank, :, : first.shape[-1]] = first
    both[:, :, rank:, :, : second.shape[-1]] = second
    return both
