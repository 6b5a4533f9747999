"""Which combinations of keys have no meaning.

A rule that does more with a number than to bound it is named in `keys_beyond_bounds`.
"""

from collections.abc import Iterator, Sequence
from typing import TypeAlias

from linksim.basics import limits
from linksim.errors import InputError
from linksim.scenario.keys import BASELINES, CHOOSING_MODES, Keys
from linksim.scenario.tables import LINK_TABLES, MOST_DRAWS, TRANSMITTER_KEYS

Rules: TypeAlias = Iterator[tuple[bool, str]]
"""Whether each is broken, and what to say then."""

LAW_PARAMETERS = {"nakagami": "m", "rician": "k_factor_db"}

_TUNES = {
    "pilots.estimator": ("length",),
    "hardware.amplifier_smoothness": ("amplifier_backoff_db",),
    "hardware.oscillator": ("linewidth_hz",),
    "hardware.converter_backoff_db": ("dac_bits", "adc_bits"),
    "hardware.tracking_symbols": (*TRANSMITTER_KEYS, "adc_bits"),
    "ofdm.prefix": ("subcarriers",),
    "ofdm.relay": ("subcarriers",),
}


def idle_keys(points: Sequence[Keys]) -> Iterator[str]:
    """Warnings of keys that are set, though the part that they tune is in none of the points."""
    for key, parts in _TUNES.items():
        table, name = key.split(".")
        tables = [getattr(point, table) for point in points]
        changed = any(getattr(x, name) != type(x).model_fields[name].default for x in tables)
        if changed and all(getattr(x, part) is None for x in tables for part in parts):
            yield f"{key} has no effect without {' or '.join(f'{table}.{x}' for x in parts)}."
    for name in LINK_TABLES:
        links = [getattr(point.channels, name) for point in points]
        for law, key in LAW_PARAMETERS.items():
            given = any(getattr(link, key) is not None for link in links)
            if given and all(link.fading != law for link in links):
                yield f"channels.{name}.{key} has no effect without fading = {law}."
    if all(point.channels.draws != "auto" for point in points) and any(
        point.channels.max_draws != limits.DRAWS for point in points
    ):
        yield "channels.max_draws has no effect without channels.draws = auto."


def keys_beyond_bounds(scenario: Keys) -> set[str]:
    """The numbers that can break a rule between two values that keep it."""
    if "subcarriers" in scenario.swept_keys.get("ofdm.relay", [scenario.ofdm.relay]):
        return {"delay", "ofdm.subcarriers", "ofdm.prefix"}
    return set()


def refuse_undefined(scenario: Keys) -> None:
    for rules in (ofdm_rules, _delay_rules, _signal_rules, _knowledge_rules, channel_rules):
        for broken, message in rules(scenario):
            if broken:
                raise InputError(message)


def _delay_rules(s: Keys) -> Rules:
    yield (
        s.delay == 0
        and (s.mode != "fd" or s.protocol != "af" or s.hardware.present or _misknows_loop(s)),
        "delay = 0 is defined only for an ideal instantaneous relay: mode = fd, protocol = af, no "
        "[hardware], and an exact loop estimate. Use delay = 1 or more.",
    )
    if s.equalizer_taps:
        yield s.mode != "fd", "equalizer_taps needs mode = fd, where two copies overlap at the PU."
        yield (
            s.delay > limits.EQUALIZER_DELAY,
            f"equalizer_taps needs a delay of at most {limits.EQUALIZER_DELAY:,}. Shorten it.",
        )
    if s.channels.doppler:
        slots = 2 * max(s.frame or 0, s.delay)
        yield (
            slots > limits.AGEING_SLOTS or slots * s.channels.doppler > limits.AGEING_CYCLES,
            f"With channels.doppler, twice the frame (or the delay) may span at most "
            f"{limits.AGEING_SLOTS:,} symbols and {limits.AGEING_CYCLES} Doppler cycles. "
            "Shorten frame and delay, or lower channels.doppler.",
        )
        yield s.mode == "dpc", "channels.doppler has no model for mode = dpc. Remove one of them."


def _signal_rules(s: Keys) -> Rules:
    gaussian = s.modulation == "gaussian"
    yield (
        not gaussian and s.pbs_correlation != 0,
        "pbs_correlation needs modulation = gaussian: QAM symbols are independent.",
    )
    yield (
        s.hardware.shapes_output and s.transmit_noise.correlation != 0,
        "transmit_noise.correlation shapes the Gaussian Δt, which [hardware] replaces. Remove one.",
    )
    yield (
        s.mode == "dpc" and (s.hardware.present or not gaussian),
        "mode = dpc is a bound for Gaussian signals. Remove modulation and [hardware].",
    )
    yield (
        not s.cognitive_user and s.mode in (*CHOOSING_MODES, "dpc", "orthogonal"),
        f"mode = {s.mode} is defined by the CU's rate, so it needs cognitive_user = true. "
        "A plain relay runs in fd, hd or hd-same-rf, and direct has no relay.",
    )
    if s.decoder == "codeword":
        yield (
            s.protocol != "df" or s.mode in BASELINES or not gaussian,
            "decoder = codeword needs protocol = df, a relaying mode and modulation = gaussian.",
        )
        yield (
            s.frame is not None and s.frame < s.delay,
            "decoder = codeword needs a frame that holds a codeword. Make frame at least delay.",
        )


def _knowledge_rules(s: Keys) -> Rules:
    channels = s.channels
    one_mode = s.mode not in (*CHOOSING_MODES, "dpc")
    yield (
        channels.loop_gain is not None and (s.mode, s.protocol) != ("fd", "af"),
        "channels.loop_gain needs mode = fd and protocol = af, where the loop is closed. "
        "Otherwise use channels.loop_error_db.",
    )
    yield (
        channels.loop_gain is not None and s.canceller == "none",
        "canceller = none leaves the whole loop, so channels.loop_gain can't size it. Remove one.",
    )
    yield (
        s.hardware.present and s.mode in CHOOSING_MODES,
        f"[hardware] is calibrated in one mode, not in mode = {s.mode}. Sweep mode over fd and hd.",
    )
    if s.pilots.length:
        yield (
            not one_mode,
            f"Pilots sound one mode, not mode = {s.mode}. Sweep mode over fd and hd.",
        )
        yield (
            channels.loop_gain is not None or channels.loop_error_db is not None,
            "Pilots estimate H themselves. Remove channels.loop_gain and channels.loop_error_db.",
        )


def _misknows_loop(s: Keys) -> bool:
    estimated = s.pilots.length or s.channels.loop_gain or s.channels.loop_error_db is not None
    return bool(estimated) or s.canceller == "none"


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
