"""The residual loop's gain: how much its slowest mode grows in D samples.

That is the largest pole's magnitude to the power D, and on a flat link the spectral radius of AE.
"""

import numpy as np

from linksim.basics.arrays import Complex, Indices, Real
from linksim.errors import InputError
from linksim.model import Link
from linksim.solver.ofdm.batches import batches
from linksim.solver.ofdm.block_maps import channel_map
from linksim.solver.ofdm.reception import with_taps
from linksim.solver.ofdm.timing import OfdmSymbol

MOST_STATES = 2500
"""The largest loop whose poles are found as the eigenvalues of one matrix."""

# From this many samples of delay for each tap on, the poles lie evenly enough for Newton's method.
_LONG_DELAY = 4
_NEWTON_STEPS, _MOST_STARTS = 40, 2**16


def residual_loop(link: Link) -> Complex | None:
    """The taps of E = H - Ĥ, or None if the CBS never hears its own signal."""
    channels = link.channels
    if link.mode != "fd" or channels.H_estimate is None:
        return None
    return channels.H - channels.H_estimate


def factors(A: Complex) -> tuple[Complex, Complex]:
    """A = F·V through the fewest states, which is one for the solver's designs."""
    U, singular, V = np.linalg.svd(A, full_matrices=False)
    rank = max(int((singular > 1e-13 * singular[..., :1]).sum(axis=-1).max(initial=1)), 1)
    return U[..., :rank] * singular[..., None, :rank], V[..., :rank, :]


def loop_gain(link: Link) -> Real:
    """The loop oscillates from 1 on. With several taps this is not proportional to H - Ĥ."""
    link = with_taps(link)
    E, A, symbol = residual_loop(link), link.design.A, OfdmSymbol.of(link.scenario)
    gain = np.zeros(len(link.channels.h0))
    if E is None or A is None:
        return gain
    draws, taps = np.arange(len(E)), E.shape[-1]
    if link.scenario.ofdm.relay == "samples":
        F, V = factors(A)
        loop = np.einsum("nir,nrtl,ntj->nlij", V, E, F)
        long = link.delay >= _LONG_DELAY * (taps - 1)
        width = min(2 * (link.delay + taps), _MOST_STARTS) if long else (link.delay + taps) ** 2
        for rows in batches(draws, width * F.shape[-1] ** 2):
            gain[rows] = (_long_loop_gain if long else _short_loop_gain)(loop[rows], link.delay)
    elif symbol.leaked_symbols(taps):
        for draw in draws:
            gain[draw] = _leaking_loop_gain(E[draw], A[draw], link.delay // symbol.length, symbol)
    else:
        for rows in batches(draws, A[:1].size + 1):
            loops = np.einsum(
                "nitk,ntjk->nkij", E[rows] @ symbol.twiddles(np.arange(taps)), A[rows]
            )
            gain[rows] = _radius(loops).max(axis=-1)
    return gain


def _short_loop_gain(loop: Complex, delay: int) -> Real:
    """From the companion matrix of x[i] = Σ loop[l]·x[i-D-l], with loop (draws, L, n, n)."""
    draws, taps, width, _ = loop.shape
    companion = _shift(draws, (delay + taps - 1) * width, width)
    companion[:, :width, (delay - 1) * width :] = loop.swapaxes(1, 2).reshape(draws, width, -1)
    return _radius(companion) ** delay


def _long_loop_gain(loop: Complex, delay: int) -> Real:
    if loop.shape[1] == 1:
        return _radius(loop[:, 0])
    # From the unit circle, poles far away from it can be missed. So search again among them.
    gain = _largest_nearby(loop, delay, np.ones(len(loop)))
    return np.maximum(gain, _largest_nearby(loop, delay, np.where(gain > 0, gain, 1)))


def _largest_nearby(loop: Complex, delay: int, guess: Real) -> Real:
    """A pole z = exp(s/D) has exp(s) = λ(z), an eigenvalue of the loop at z.

    λ changes little from one pole to the next, so ln λ - s is nearly linear in s. Newton's method
    starts from twice as many angles as there are poles, on the circle of the guessed gain.
    """
    draws, taps, width, _ = loop.shape
    starts = min(2 * (delay + taps), _MOST_STARTS)
    angles = np.repeat(2 * np.pi * np.arange(starts) / starts, width)
    s = (np.log(guess)[:, None] + 1j * delay * angles).ravel()
    draw, branch = np.arange(len(s)) // (starts * width), np.arange(len(s)) % width
    gain = np.zeros(draws)
    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            back = np.exp(-s / delay)[:, None, None]
            matrix, slope = loop[draw, -1], np.zeros((1, 1, 1), complex)
            for tap in range(taps - 2, -1, -1):
                matrix, slope = matrix * back + loop[draw, tap], slope * back + matrix
            value, change = _eigenvalue(matrix, -slope * back / delay, branch)
            phase = np.angle(value * np.exp(-1j * s.imag))
            step = (np.log(np.abs(value)) - s.real + 1j * phase) / (1 - change / value)
            s = s + step
            found = np.abs(step) < 1e-7
            np.maximum.at(gain, draw[found], np.exp(s.real[found]))
            going = ~found & (np.abs(s.real) < 700) & np.isfinite(s)
            if not going.any():
                break
            s, draw, branch = s[going], draw[going], branch[going]
    return gain


def _eigenvalue(matrix: Complex, slope: Complex, branch: Indices) -> tuple[Complex, Complex]:
    """Of each matrix the eigenvalue with that rank in magnitude, and its derivative."""
    if matrix.shape[-1] == 1:
        return matrix[:, 0, 0], slope[:, 0, 0]
    each, step = np.arange(len(matrix)), 1e-6
    values, nearby = np.linalg.eigvals(np.nan_to_num([matrix, matrix + step * slope]))
    value = values[each, np.argsort(np.abs(values))[each, branch]]
    return value, (nearby[each, np.abs(nearby - value[:, None]).argmin(axis=1)] - value) / step


def _leaking_loop_gain(E: Complex, A: Complex, delay: int, symbol: OfdmSymbol) -> float:
    """The states are the last `delay` symbols, and the leakage that is still on its way."""
    F, V = factors(np.moveaxis(A, -1, 0))
    count, leaked = symbol.subcarriers, symbol.leaked_symbols(E.shape[-1])
    z = np.exp(2j * np.pi * np.arange(leaked + 1) / (leaked + 1))
    path = channel_map(E[None], symbol.prefix, z, symbol, symbol.length)
    width, rank = count * F.shape[-1], path.left.shape[2]
    matrix = _shift(1, delay * width + leaked * rank, width)[0]

    left = np.einsum("kir,qrk->kiq", V, path.left[0, 0]).reshape(width, rank)
    by_age = np.fft.ifft(path.right[0], axis=0)
    right = np.einsum("aqtk,ktj->aqkj", by_age, F).reshape(leaked + 1, rank, width)
    blocks = np.einsum("kir,rtk,ktj->kij", V, path.blocks[0, 0], F)
    own = np.einsum("kij,kl->kilj", blocks, np.eye(count)).reshape(width, width)

    end = delay * width
    matrix[:width, end - width : end] = own + left @ right[0]
    matrix[:width, end : end + rank] = left
    matrix[end:] = 0
    matrix[end:, end - width : end] = right[1:].reshape(-1, width)
    matrix[end:, end:] = np.eye(leaked * rank, k=rank)
    return float(_radius(matrix) ** delay)


def _shift(draws: int, states: int, width: int) -> Complex:
    """Matrices that move each block of states on by one place."""
    if states > MOST_STATES:
        raise InputError(
            f"The residual loop has {states:,} states, and its poles can be found for at most "
            f"{MOST_STATES:,}. Use fewer taps or subcarriers, or a prefix that covers the taps."
        )
    return np.tile(np.eye(states, k=-width, dtype=complex), (draws, 1, 1))


def _radius(matrices: Complex) -> Real:
    return np.abs(np.linalg.eigvals(matrices)).max(axis=-1)
