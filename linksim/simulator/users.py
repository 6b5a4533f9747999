"""What the two users have in common: their path through the air, and their detector."""

from collections.abc import Callable

from linksim.basics.arrays import Complex
from linksim.model import Link
from linksim.simulator.ageing import AgeingPath
from linksim.simulator.air import Path
from linksim.simulator.assembly import Assembly
from linksim.simulator.meters.batches import Batches
from linksim.simulator.meters.detector import Detector
from linksim.simulator.qam import Qam


def path(parts: Assembly, from_pbs: str, from_cbs: str, noise: str) -> Callable[..., Complex]:
    link, streams = parts.link, parts.streams
    if link.scenario.channels.doppler:
        return AgeingPath(link, from_pbs, from_cbs, streams.open(noise), streams.open(from_cbs))
    return Path(link, from_pbs, from_cbs, streams.open(noise))


def detector(
    link: Link, power: float, weights: Complex | None, batches: Batches
) -> Detector | None:
    if weights is None:
        return None
    return Detector(Qam(link.scenario.constellation_size, power), weights, batches)
