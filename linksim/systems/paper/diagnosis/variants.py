"""Links that a formula may describe by mistake. The design stays as it is."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from linksim.model import Link
from linksim.systems.paper.diagnosis.prefix import with_a_long_prefix

NO_LOOP = "leaves out the residual loop and its echoes"
NO_CONJUGATE = "lacks the conjugate of"
_TWICE_DB = 10 * np.log10(2)


def variants(link: Link) -> Iterator[tuple[str, Link]]:
    scenario, channels, design = link.scenario, link.channels, link.design

    def with_channels(**links: Any) -> Link:
        return replace(link, channels=replace(channels, **links))

    if link.mode == "fd" and channels.H_estimate is not None:
        yield NO_LOOP, with_channels(H_estimate=None)
        yield f"{NO_LOOP}, and takes Ĥ for H", with_channels(H=channels.H_estimate, H_estimate=None)
    if scenario.pbs_correlation or scenario.transmit_noise.correlation:
        white = scenario.transmit_noise.model_copy(update={"correlation": 0.0})
        yield "takes the signals as white", link.changed(pbs_correlation=0.0, transmit_noise=white)
    if scenario.channels.doppler:
        static = scenario.channels.model_copy(update={"doppler": 0.0})
        yield "leaves out the channels' ageing", link.changed(channels=static)
    if scenario.equalizer_taps:
        yield "leaves out the equalizer", link.changed(equalizer_taps=None)
    if scenario.ofdm.subcarriers:
        yield from with_a_long_prefix(link)
    if link.decodes_for_real:
        yield "leaves out the CBS's errors", link.changed(decoder="ideal", modulation="gaussian")

    if not np.isclose(link.pbs_power, 10 ** (scenario.pbs_power_db / 10), atol=0):
        for station in ("pbs", "cbs") if scenario.pilots.length else ("pbs",):
            key = f"{station}_power_db"
            words = f"uses the {station.upper()}'s stated power, where this mode uses half"
            yield words, link.changed(**{key: getattr(scenario, key) + _TWICE_DB})
    elif not link.half_duplex:
        words = "halves the PBS's power, though equal_energy = false"
        yield words, link.changed(pbs_power_db=scenario.pbs_power_db - _TWICE_DB)

    yield f"{NO_CONJUGATE} hc0", with_channels(hc0=channels.hc0.conj())
    if scenario.cognitive_user:
        yield f"{NO_CONJUGATE} hc", with_channels(hc=channels.hc.conj())
    if link.relays and design.v is not None:
        yield f"{NO_CONJUGATE} v", replace(link, design=replace(design, v=design.v.conj()))
