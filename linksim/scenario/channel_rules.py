"""The rules for the links' tables, for multipath and for OFDM."""

from collections.abc import Iterator
from typing import TypeAlias

from linksim.basics import limits
from linksim.scenario.keys import BASELINES, CHOOSING_MODES, Keys
from linksim.scenario.tables import MOST_DRAWS

Rules: TypeAlias = Iterator[tuple[bool, str]]
"""Whether each is broken, and what to say then."""

LAW_PARAMETERS = {"nakagami": "m", "rician": "k_factor_db"}


def channel_rules(s: Keys) -> Rules:
    key = "max_draws" if s.channels.draws == "auto" else "draws"
    yield (
        s.keep_runs and s.channels.draw_count > limits.DRAWS,
        f"channels.{key} should be at most {limits.DRAWS:,} while every run is kept. "
        f"keep_runs = false allows {MOST_DRAWS:,}.",
    )
    for name, link in s.channels.links.items():
        table = f"channels.{name}"
        for law, key in LAW_PARAMETERS.items():
            given = getattr(link, key) is not None
            if link.fading == law and not given:
                yield True, f"{table}.fading = {law} needs {table}.{key}. Set it."
            if link.fading is None and given:
                yield True, f"{table}.{key} needs {table}.fading = {law}. Set it."
        if link.file is None and (link.rx_ports or link.tx_ports):
            yield True, f"The ports of {table} are those of a Touchstone file. Set {table}.file."


def ofdm_rules(s: Keys) -> Rules:
    channels, ofdm = s.channels, s.ofdm
    if not ofdm.subcarriers:
        profiles = (channels.profile_db, *(link.profile_db for link in channels.links.values()))
        yield (
            channels.wideband is not None or any(len(x or ()) > 1 for x in profiles),
            "profile_db and channels.wideband give multipath, which only an OFDM receiver undoes "
            "here. Set ofdm.subcarriers.",
        )
        return
    for given, key, reason in (
        (s.delay == 0, "delay = 0", "a relay needs at least one sample's time"),
        (s.frame is not None, "frame", "the OFDM symbol and its prefix are the framing"),
        (s.pilots.length is not None, "pilots.length", "the pilots sound flat links"),
        (channels.doppler != 0, "channels.doppler", "ageing is modelled for flat links"),
        (s.equalizer_taps is not None, "equalizer_taps", "the FFT is the equalizer"),
        (s.decoder == "codeword", "decoder = codeword", "a codeword spans one flat link"),
        (s.pbs_correlation != 0, "pbs_correlation", "the subcarriers' symbols are independent"),
        (s.transmit_noise.correlation != 0, "transmit_noise.correlation", "Δt is taken as white"),
        (s.mode == "dpc", "mode = dpc", "it is a bound for flat links"),
        (s.mode in CHOOSING_MODES, f"mode = {s.mode}", "it chooses by a flat link's rates"),
    ):
        yield given, f"{key} doesn't go with OFDM: {reason}. Remove it, or ofdm.subcarriers."
    yield (
        ofdm.relay == "samples" and s.protocol != "af" and s.mode not in BASELINES,
        "A relay on samples takes no FFT, so it can't decode. Set protocol = af, or "
        "ofdm.relay = subcarriers.",
    )
    yield (
        ofdm.relay == "subcarriers" and s.mode == "fd" and s.delay % ofdm.symbol_length != 0,
        f"A relay on subcarriers waits for whole OFDM symbols, so delay should be a multiple of "
        f"{ofdm.symbol_length} (subcarriers + prefix), not {s.delay}.",
    )
