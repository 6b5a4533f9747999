"""Training the decoder, the detectors and the equalizer, on samples that are never measured."""

import math
from collections.abc import Sequence

import numpy as np

from linksim.basics.arrays import ratio
from linksim.model import Link
from linksim.simulator.equalizer import Trainer
from linksim.simulator.loop import Codebook, Slicer
from linksim.simulator.meters import Fit
from linksim.simulator.network import Network, Training
from linksim.simulator.qam import Qam
from linksim.simulator.streams import Purpose, Seeds

_SHORTEST = 2**14


def rehearse(link: Link, seeds: Seeds, symbols: int) -> Training:
    scenario = link.scenario
    taps, points = scenario.equalizer_taps or 0, scenario.constellation_size
    if not (taps or points or link.decodes_for_real):
        return Training()
    # A filter trained on n samples loses taps/n of its SINR: keep that well inside the interval.
    length = max(symbols, _SHORTEST, 10 * taps * math.isqrt(symbols))
    network = Network(link.changed(burst=None), seeds.streams(Purpose.REHEARSAL), length)
    trainer = Trainer(taps, link.delay, network.schedule.start) if taps else None
    network.run(trainer)

    training = Training(
        decoder=_decoder(link, network.cbs.first_hop.fit()) if link.decodes_for_real else None,
        equalizer=None if trainer is None else trainer.best_filter(),
    )
    if not points:
        return training
    return training._replace(
        pu_weights=[1] if taps else _weights([meter.fit() for meter in network.pu.meters]),
        cu_weights=_weights([network.cu.meter.fit()]),
    )


def _decoder(link: Link, first_hop: Fit) -> Slicer | Codebook:
    if points := link.scenario.constellation_size:
        qam = Qam(points, link.pbs_power)
        return Slicer(_weights([first_hop])[0], qam.spacing, float(qam.size))
    bits = link.delay * link.scenario.pu_target_rate * (2 if link.half_duplex else 1)
    gain, noise = complex(first_hop.gain), float(first_hop.noise_power)
    total = abs(gain) ** 2 * link.pbs_power + noise
    return Codebook(gain, noise, total, link.delay, bits * math.log(2), np.zeros(2))


def _weights(copies: Sequence[Fit]) -> list[complex]:
    """Maximum-ratio weights, scaled so that their sum is an unbiased estimate of the symbol."""
    weights = [copy.gain.conj() * ratio(1.0, copy.noise_power) for copy in copies]
    gain = sum((weight * copy.gain).real for weight, copy in zip(weights, copies, strict=True))
    return [complex(weight * ratio(1.0, gain)) for weight in weights]
