"""The solver's closed forms against a numerical integration of the link's spectra."""

import numpy as np
import pytest

import linksim
from linksim import Channels, Design, Scenario

P0, PT = 5, 0.3
OMEGA = 2 * np.pi * np.arange(4001) / 4001


def random_link(protocol, gain=0.6):
    """Full-rank beamformers and a full-rank loop error, which the solver's own designs lack."""
    rng = np.random.default_rng(5)

    def normal(*shape):
        return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / 2

    A, H, error = normal(3, 2), normal(2, 3), normal(2, 3)
    error *= gain / np.abs(np.linalg.eigvals(A @ error)).max()
    estimate = H - error if gain else None
    channels = Channels(normal(), normal(), normal(3), normal(3), normal(2), H, estimate)
    relay = {"A": A} if protocol == "af" else {"w0": 2 * normal(3)}
    return channels, Design(wc=normal(3), v=channels.g, **relay)


def keys(protocol, delay, a_symbols=0.0, a_noise=0.0, **more):
    noise = {"power": PT, "correlation": a_noise}
    return Scenario(
        protocol=protocol, delay=delay, pbs_correlation=a_symbols, transmit_noise=noise, **more
    )


class Spectra:
    """A signal is its transfer function from each input: s0, sc, Δt (3) and nR (2)."""

    def __init__(self, scenario, channels, design):
        def autoregressive(a):
            return (1 - a**2) / np.abs(1 - a * np.exp(-1j * OMEGA)) ** 2

        white, noise = np.ones_like(OMEGA), PT * autoregressive(scenario.transmit_noise.correlation)
        symbols = P0 * autoregressive(scenario.pbs_correlation)
        self.inputs = np.column_stack([symbols, white, noise, noise, noise, white, white])
        self.late = np.exp(-1j * OMEGA * scenario.delay)

        s0, sc, dt, nR = np.split(np.eye(7), [1, 2, 5])
        late, error = self.late[:, None, None], channels.H - channels.assumed_loop
        heard, own = channels.g[:, None] * s0 + channels.H @ dt + nR, design.wc[:, None] * sc
        if design.A is None:
            self.u = late * design.w0[:, None] * s0 / np.sqrt(P0) + own
        else:
            loop = np.eye(3) - late * (design.A @ error)
            self.u = np.linalg.solve(loop, late * (design.A @ heard) + own)
        self.y0 = channels.h0 * s0 + channels.hc0.conj() @ (self.u + dt)
        self.yc = channels.h0c * s0 + channels.hc.conj() @ (self.u + dt)
        self.combined = channels.g.conj() @ (heard + error @ self.u)

    def powers(self, signal):
        return self.inputs * np.abs(signal) ** 2

    def sinr(self, signal, source, noise, shift=1):
        spectrum = self.inputs[:, source]
        wanted = abs(np.mean(spectrum * signal[:, source] / shift)) ** 2 / spectrum.mean()
        return wanted / (self.powers(signal).sum(axis=1).mean() + noise - wanted)

    def pu_snr(self):
        powers = self.powers(self.y0)
        return powers[:, 0] / (1 + powers[:, 1:].sum(axis=1))


@pytest.mark.parametrize("correlations", [(0, 0), (0.9, 0), (0, 0.8), (-0.7, 0.95)], ids=str)
@pytest.mark.parametrize(
    ("protocol", "delay", "gain"),
    [("af", 0, 0), ("af", 1, 0), ("af", 1, 0.6), ("af", 8, 0.6), ("af", 3, 0.95), ("df", 3, 0.6)],
)
def test_the_linear_prediction_is_the_integral_of_the_spectra(protocol, delay, gain, correlations):
    scenario, (channels, design) = keys(protocol, delay, *correlations), random_link(protocol, gain)
    spectra = Spectra(scenario, channels, design)
    integrals = {
        "pu_sinr": spectra.sinr(spectra.y0, 0, noise=1, shift=spectra.late),
        "cu_sinr": spectra.sinr(spectra.yc, 1, noise=1),
        "first_hop_sinr": spectra.sinr(spectra.combined, 0, noise=0),
        "cbs_power": spectra.powers(np.linalg.norm(spectra.u, axis=1)).sum(axis=1).mean(),
    }
    (run,) = linksim.solve(scenario, channels=channels, design=design, workers=1).runs
    assert {name: run["predicted"][name] for name in integrals} == pytest.approx(integrals, 1e-9)


@pytest.mark.parametrize(("protocol", "gain"), [("af", 0), ("af", 0.6), ("df", 0)])
def test_a_long_equalizer_reaches_the_mmse_limit(protocol, gain):
    scenario = keys(protocol, 2, a_noise=0.5, equalizer_taps=128, symbols=200_000, precision_db=0.4)
    channels, design = random_link(protocol, gain)
    snr = Spectra(scenario, channels, design).pu_snr()
    (run,) = linksim.validate(scenario, channels=channels, design=design, workers=1).runs
    assert run["predicted"]["pu_sinr"] == pytest.approx(1 / np.mean(1 / (1 + snr)) - 1)
    assert run["equalizer_bound"] == pytest.approx(np.mean(np.log2(1 + snr)))
    assert run["verdict"] == "agree"


def test_a_full_rank_design_with_every_linear_mechanism_agrees():
    scenario = keys("af", 3, 0.8, -0.6, symbols=200_000, precision_db=0.4)
    channels, design = random_link("af")
    assert (
        linksim.validate(scenario, channels=channels, design=design, workers=1).verdict == "agree"
    )
