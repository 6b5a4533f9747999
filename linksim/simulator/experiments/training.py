"""Training the decoder, the detectors and the equalizer, on samples that are never measured."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from linksim.basics.arrays import Complex, ratio
from linksim.basics.columns import Columns, gather
from linksim.model.extensions import Extensions
from linksim.simulator.experiments.exact_gains import refined
from linksim.simulator.experiments.least_squares import EqualizerTrainer
from linksim.simulator.lanes import LanePlan
from linksim.simulator.meters.correlator import Fit
from linksim.simulator.parts.equalizer import equalizer
from linksim.simulator.planning import side_by_side
from linksim.simulator.setup import Setup, Training
from linksim.simulator.simulation import Simulation
from linksim.simulator.streams import Purpose

_SHORTEST = 2**14


def trained(setup: Setup, symbols: int) -> Setup:
    link, scenario = setup.link, setup.link.scenario
    taps = _equalizer_taps(setup)
    if not (taps or scenario.constellation_size or link.decodes_for_real):
        return setup
    # A filter trained on n samples loses taps/n of its SINR: keep that well inside the interval.
    # With OFDM every subcarrier has a gain to learn, and the losses add up.
    unknowns = taps + (scenario.ofdm.subcarriers or 0)
    length = max(symbols, _SHORTEST, 10 * unknowns * math.isqrt(symbols))
    training = replace(setup, extensions=Extensions(setup.extensions.chains))
    training = training.changed(burst=None, lanes=None)
    runs = (
        (rows, _learn(training[rows], layout)) for rows, layout in side_by_side(training, length)
    )
    return replace(setup, training=Training(**gather(len(setup), runs)))


def _equalizer_taps(setup: Setup) -> int:
    in_use = equalizer in setup.extensions.chains.get("pu_receiver", [equalizer])
    return (setup.link.scenario.equalizer_taps or 0) * in_use


def _learn(setup: Setup, layout: LanePlan) -> Columns:
    link, network = setup.link, Simulation(setup, layout, Purpose.TRAINING)
    taps, start, learnt = _equalizer_taps(setup), network.schedule.start, Columns()
    trainers = [EqualizerTrainer(taps, link.delay, start, layout.lanes)] if taps else []
    network.run(trainers)

    def by_draw(rows: Any) -> Any:
        return rows.reshape(-1, len(setup), *rows.shape[1:]).swapaxes(0, 1)

    fits = network.fits()
    if link.scenario.constellation_size:
        fits = refined(setup, fits, layout.symbols // network.parts.timing.subcarriers)
        learnt |= {f"{user}_weights": by_draw(_weights(fits[user])) for user in ("pu", "cu")}
    if link.decodes_for_real:
        gain, _, noise = fits["first_hop"][0]
        learnt |= {"first_hop_gain": by_draw(gain), "first_hop_noise": by_draw(noise)}
    for trainer in trainers:
        best, delay = trainer.best_filter()
        learnt |= {"equalizer_taps": best[None], "decision_delay": np.array([delay])}
        if link.scenario.constellation_size:
            learnt["pu_weights"] = np.ones((1, 1, 1), np.complex128)
    return learnt


def _weights(copies: Sequence[Fit]) -> Complex:
    """Maximum-ratio weights, scaled so that their sum is an unbiased estimate of the symbol."""
    weights = [copy.gain.conj() * ratio(1.0, copy.noise_power) for copy in copies]
    gain = sum((weight * copy.gain).real for weight, copy in zip(weights, copies, strict=True))
    return np.stack([weight * ratio(1.0, gain) for weight in weights], axis=-1)
