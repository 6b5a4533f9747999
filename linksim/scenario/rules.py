"""Which keys exclude each other, and which combinations have no meaning."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from linksim.basics import limits
from linksim.errors import InputError
from linksim.scenario.tables import TRANSMITTER_KEYS

if TYPE_CHECKING:
    from linksim.scenario.keys import Scenario

_DRAWN = tuple(f"channels.{key}" for key in ("fading", "tx_antennas", "rx_antennas", "draws"))
_TRANSMITTER = tuple(f"hardware.{key}" for key in TRANSMITTER_KEYS)

# Each entry lists groups of keys, of which only one can be in effect. The last has the default.
_RIVALS: tuple[tuple[tuple[str, ...], ...], ...] = (
    (("channels.file",), _DRAWN),
    (("channels.loop_gain",), ("channels.loop_error_db",)),
    (
        _TRANSMITTER,
        ("transmit_noise.power",),
        ("transmit_noise.evm_percent",),
        ("transmit_noise.relative",),
    ),
)
_TUNES = {
    "pilots.estimator": ("length",),
    "hardware.amplifier_smoothness": ("amplifier_backoff_db",),
    "hardware.oscillator": ("linewidth_hz",),
    "hardware.converter_backoff_db": ("dac_bits", "adc_bits"),
    "hardware.tracking_symbols": (*TRANSMITTER_KEYS, "adc_bits"),
}
_CHOOSING_MODES = ("hybrid", "best")
_BASELINES = ("dpc", "orthogonal", "direct")


def rivals_of(key: str) -> list[str]:
    contests = (groups for groups in _RIVALS if any(key in group for group in groups))
    return [rival for groups in contests for group in groups if key not in group for rival in group]


def displaced_by(key: str) -> list[str]:
    """The rivals that give way when a key is overridden. A file or hardware never does."""
    return [rival for rival in rivals_of(key) if rival not in ("channels.file", *_TRANSMITTER)]


def refuse_rivals(given: Mapping[str, Any]) -> None:
    for key, value in given.items():
        for rival in () if value is None else rivals_of(key):
            if given.get(rival) is not None:
                raise InputError(f"{key} and {rival} exclude each other. Remove one of them.")


def in_effect(flat: Mapping[str, Any]) -> dict[str, Any]:
    """The keys without those defaults that a rival has displaced."""
    displaced = {
        key
        for *chosen, default in _RIVALS
        if any(flat.get(key) is not None for group in chosen for key in group)
        for key in default
    }
    return {key: value for key, value in flat.items() if key not in displaced}


def idle_keys(points: Sequence["Scenario"]) -> Iterator[str]:
    """Warnings of keys that are set, though the part that they tune is in none of the points."""
    for key, parts in _TUNES.items():
        table, name = key.split(".")
        tables = [getattr(point, table) for point in points]
        changed = any(getattr(x, name) != type(x).model_fields[name].default for x in tables)
        if changed and all(getattr(x, part) is None for x in tables for part in parts):
            yield f"{key} has no effect without {' or '.join(f'{table}.{x}' for x in parts)}."


def refuse_undefined(scenario: "Scenario") -> None:
    for rules in (_delay_rules, _signal_rules, _knowledge_rules):
        for broken, message in rules(scenario):
            if broken:
                raise InputError(message)


def _delay_rules(s: "Scenario") -> Iterator[tuple[bool, str]]:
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


def _signal_rules(s: "Scenario") -> Iterator[tuple[bool, str]]:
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
    if s.decoder == "codeword":
        yield (
            s.protocol != "df" or s.mode in _BASELINES or not gaussian,
            "decoder = codeword needs protocol = df, a relaying mode and modulation = gaussian.",
        )
        yield (
            s.frame is not None and s.frame < s.delay,
            "decoder = codeword needs a frame that holds a codeword. Make frame at least delay.",
        )


def _knowledge_rules(s: "Scenario") -> Iterator[tuple[bool, str]]:
    channels = s.channels
    one_mode = s.mode not in (*_CHOOSING_MODES, "dpc")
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
        s.hardware.present and s.mode in _CHOOSING_MODES,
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


def _misknows_loop(s: "Scenario") -> bool:
    estimated = s.pilots.length or s.channels.loop_gain or s.channels.loop_error_db is not None
    return bool(estimated) or s.canceller == "none"
