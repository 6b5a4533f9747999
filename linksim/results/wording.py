"""Numbers and findings in words."""

import math
import os

import numpy as np

from linksim.model import mode_power
from linksim.model.checks import AGREE, DISAGREE
from linksim.model.findings import PU_OUTAGE
from linksim.model.link_quantities import quantity
from linksim.model.outcome import Outcome
from linksim.scenario import Scenario

CHECK_HEADER = ("", "predicted", "measured", "interval", "verdict")

_LEAST_PERCENTAGE, _MOST_DIGITS = 0.01, 4
_OF_THE_CU = ("cu_sinr", "cu_rate", "cu_ser", "cu_ber")
_LIMITS = {
    "first hop": "the first hop, from the PBS to the CBS, is too weak",
    "second hop": "the CBS can't reach the PU within its power limit and transmit noise",
    "self-interference": "the power that would reach the PU deafens the CBS through its loop",
    "direct link": "the direct link is too weak, and nothing is relayed",
    "transmit noise": "the CBS's transmit noise drowns the PU",
}


def when(condition: object, words: str) -> str:
    return words if condition else ""


def heading(name: str) -> str:
    label, kind = quantity(name)
    unit = "dB" if kind in ("sinr", "power") else quantity(name).unit
    return label if kind == "probability" else f"{label} ({unit})"


def average_heading(name: str) -> str:
    return when(name != PU_OUTAGE, "mean ") + heading(name)


def chances(*values: float) -> list[str]:
    """A probability and its bounds, with enough digits to tell them apart.

    >>> chances(0.126, 0.00015, 0), chances(1.21e-6, 1.18e-6, 1.24e-6)
    (['12.6%', '1.5e-4', '0'], ['1.21e-6', '1.18e-6', '1.24e-6'])
    """
    for digits in range(1, _MOST_DIGITS + 1):
        words = [_chance(value, digits) for value in values]
        if len(set(words)) == len(set(values)):
            break
    return words


def _chance(value: float, digits: int) -> str:
    if value >= _LEAST_PERCENTAGE:
        return f"{value:.{digits}%}"
    return f"{value:.{digits}e}".replace("e-0", "e-") if value else "0"


def shown(outcome: Outcome) -> list[str]:
    """The quantities of a summary. A plain relay has no CU to speak of."""
    averaged = (name for point in outcome.findings for name in point.averages if name != PU_OUTAGE)
    names, s = outcome.quantities if outcome.runs else dict.fromkeys(averaged), outcome.scenario
    has_cu = any(s.swept_keys.get("cognitive_user", [s.cognitive_user]))
    return [name for name in names if has_cu or name not in _OF_THE_CU]


def channel_files(scenario: Scenario) -> dict[str, str]:
    """By their keys."""
    links = {f"channels.{name}.file": link.file for name, link in scenario.channels.links.items()}
    return {key: x for key, x in {"channels.file": scenario.channels.file, **links}.items() if x}


def decibels(value: float) -> str:
    if math.isnan(value):
        return "-"
    if value < 0:
        return f"{value:.4g} linear"
    return f"{10 * math.log10(value):z.3f}" if value > 1e-20 else "-inf"


def number(name: str, value: float) -> str:
    kind = quantity(name).kind
    if kind in ("sinr", "power") or math.isnan(value):
        return decibels(value)
    return format(value, {"rate": ".4f", "probability": ".3e", "time": ",.0f"}[kind])


def check_row(outcome: Outcome, name: str, run: int) -> list[str]:
    """The cells under CHECK_HEADER."""
    fields = ("", "_measured", "_low", "_high")
    predicted, measured, low, high = (number(name, outcome.numbers(name + x)[run]) for x in fields)
    interval = "-" if low == "-" else f"{low} to {high}"
    return [heading(name), predicted, measured, interval, outcome.words(f"{name}_verdict")[run]]


def has_ideal(outcome: Outcome) -> bool:
    """Whether a user's parts have displaced linksim's predictions, which are the ideal link's."""
    return any(f"{name}_ideal" in outcome.columns for name in outcome.quantities)


def is_predicted(outcome: Outcome, name: str) -> bool:
    """With a user's parts, and for a meter, only a formula of the user's predicts."""
    return bool(np.isfinite(outcome.numbers(name)[outcome.served]).any())


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{when(amount != 1, 's')}"


def title(outcome: Outcome) -> str:
    """The keys that matter most, where the sweep doesn't vary them."""
    s, symbols = outcome.scenario, outcome.numbers("symbols_simulated")
    lengths = set(np.unique(symbols[symbols > 0]))
    if not outcome.runs and outcome.validated and s.symbols != "auto":
        lengths = {s.symbols}
    outages = [point.averages[PU_OUTAGE] for point in outcome.findings]
    tilted = {outage.draws for outage in outages if outage.tilted}
    chosen = outcome.words("mode_used")[0] if outcome.runs == 1 else s.mode
    parts = {
        "mode": s.mode.upper() + when(chosen not in ("", s.mode), f" (takes {chosen.upper()})"),
        "protocol": when(s.mode not in ("dpc", "orthogonal", "direct"), s.protocol.upper()),
        "formulas": when(s.formulas == "printed", "formulas as printed"),
        "ofdm": when(s.ofdm.subcarriers or "ofdm.subcarriers" in s.swept_keys, _ofdm(s)),
        "delay": f"D = {s.delay:,}",
        **{key: os.path.basename(path) for key, path in channel_files(s).items()},
        "draws": when(outcome.draws > 1, count(outcome.draws, "draw")),
        "tilted": when(
            tilted, f"{when(len(tilted) > 1, 'up to ')}{max(tilted, default=0):,.0f} tilted"
        ),
        "symbols": count(int(lengths.pop()), "symbol") if len(lengths) == 1 else "",
    }
    return ", ".join(words for key, words in parts.items() if words and key not in s.swept_keys)


def _ofdm(s: Scenario) -> str:
    parts = {
        "ofdm.subcarriers": f"N = {s.ofdm.subcarriers}",
        "ofdm.prefix": f"C = {s.ofdm.prefix}",
        "ofdm.relay": when(s.mode not in ("orthogonal", "direct"), f"relay on {s.ofdm.relay}"),
    }
    fixed = ", ".join(words for key, words in parts.items() if words and key not in s.swept_keys)
    return "OFDM" + when(fixed, f" ({fixed})")


def resources(outcome: Outcome) -> list[str]:
    """The powers and the antennas that each mode really uses, unless the sweep varies them."""
    s, modes = outcome.scenario, outcome.words("mode_used")
    used, lines = sorted(set(modes) - {""}), []
    for mode in used:
        share = mode_power(0, mode, s.equal_energy)
        parts = [
            f"{label} = {getattr(s, key) + 10 * math.log10(share):z.2f} dB"
            for label, key in (("P0", "pbs_power_db"), ("Pc", "cbs_power_db"))
            if not {key, "equal_energy"} & s.swept_keys.keys()
        ]
        if parts and share < 1:
            parts[-1] += " (half of what is stated)"
        for label, beam in (("Nt", "wc"), ("Nr", "v")):
            if beam in outcome.columns:
                # Runs with fewer antennas than others are padded with NaN.
                given = np.isfinite(outcome.columns[beam][modes == mode])
                counts = set(np.unique(np.atleast_3d(given).any(axis=2).sum(axis=1))) - {0}
                parts += [f"{label} = {counts.pop()}"] if len(counts) == 1 else []
        if parts:
            lines.append(when(len(used) > 1, f"{mode.upper()}: ") + ", ".join(parts))
    return lines


def why_unserved(outcome: Outcome, run: int) -> str:
    if outcome.words("failure")[run]:
        return f"Failed: {outcome.words('failure')[run]}"
    if outcome.flags("unstable")[run]:
        return (
            f"Unstable: the residual loop's gain is {outcome.numbers('loop_gain')[run]:.3g}, and "
            "from 1 on the CBS oscillates."
        )
    outage = "Outage" + when(outcome.scenario.formulas == "printed", ", by the formulas as printed")
    return (
        f"{outage}: {_LIMITS[outcome.words('limit')[run]]}. The best PU rate is "
        f"{outcome.numbers('best_pu_rate')[run]:.4f} bpcu, and the target is "
        f"{outcome.scenario.pu_target_rate:g}."
    )


def remark(outcome: Outcome, name: str, run: int) -> str:
    """What there is to say about one check, beyond its verdict."""
    reason = outcome.words(f"{name}_reason")[run]
    verdict = outcome.words(f"{name}_verdict")[run]
    untested = verdict == AGREE and outcome.numbers(f"{name}_precision_needed_db")[run] > 0
    if untested or (verdict == DISAGREE and not reason.startswith("no ")):
        reason = f"the prediction {reason}"
    remarks = [reason] if reason else []
    if outcome.flags(f"{name}_approximate")[run]:
        error = outcome.numbers(f"{name}_error_bound")[run]
        approximate = when("approximate" not in reason, "the formula is approximate here; ")
        remarks.append(f"{approximate}its error is at most {error:.2g}{_unit_of_error(name)}")
    if (needed := outcome.numbers(f"{name}_symbols_needed")[run]) > 0:
        remarks.append(f"about {needed:,.0f} would settle it")
    if bound := outcome.words(f"{name}_bound")[run]:
        slack = outcome.numbers(f"{name}_slack_db")[run]
        remarks.append(
            f"{bound} bound" + when(math.isfinite(slack), f" with a slack of {slack:.3f} dB")
        )
    if reason.startswith("model error"):
        error = outcome.numbers(f"{name}_model_error_db")[run]
        remarks.append(when(math.isfinite(error), f"the hardware moves it by {error:+.3f} dB"))
    return "; ".join(filter(None, remarks))


def _unit_of_error(name: str) -> str:
    return {"rate": " bpcu", "probability": ""}.get(quantity(name).kind, " (linear)")
