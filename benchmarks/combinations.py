"""Validate random combinations of all keys: python -m benchmarks.combinations [N] [--symbols S].

Each combination is validated twice on the same samples: with linksim's predictions, and with each
of them made 1 dB wrong. To add a key, add a line to KEYS.
"""

import argparse
import os
import warnings
from collections import Counter
from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import linksim

OFDM_SYMBOLS = [(8, 2), (16, 0), (16, 4), (30, 8), (64, 16)]
KEYS: dict[str, tuple[float, list[Any]]] = {
    # The chance that the key is set, and the values that it then takes, all equally often.
    # Those that rule out many others come first, or they would be rare.
    "ofdm.subcarriers+ofdm.prefix+ofdm.relay+delay": (
        0.25,
        [
            *[(n, prefix, "samples", 1) for n, prefix in OFDM_SYMBOLS],
            *[(n, prefix, "subcarriers", n + prefix) for n, prefix in OFDM_SYMBOLS],
        ],
    ),
    "channels.profile_db": (0.7, [[0, -3], [0, -3, -6], [-6, 0, -3, -6, -9, -12]]),
    "cognitive_user": (0.2, [False]),
    "equal_energy": (0.25, [False]),
    "mode": (0.55, ["hd", "hd", "hd-same-rf", "hybrid", "best", "orthogonal", "direct"]),
    "protocol": (0.5, ["df"]),
    "beamforming": (0.25, ["zf"]),
    "combiner": (0.3, ["mmse"]),
    "canceller": (0.1, ["none"]),
    "pbs_power_db": (0.8, [10, 15, 20, 25, 30]),
    "cbs_power_db": (0.6, [10, 15, 25, 30, 40]),
    "pu_target_rate": (0.6, [0.1, 0.5, 1, 3]),
    "pu_margin_db": (0.2, [1, 3]),
    "delay": (0.7, [0, 2, 3, 4, 8, 16, 50]),
    "frame": (0.25, [16, 64, 200]),
    "burst": (0.05, [500, 4096]),
    "lanes": (0.05, [1, 3, 64, 256]),
    "warm_up": (0.05, [10, 100]),
    "pbs_correlation": (0.15, [-0.5, 0.5, 0.9]),
    "modulation": (0.4, ["bpsk", "qpsk", "16qam", "64qam", "256qam"]),
    "decoder": (0.3, ["codeword"]),
    "equalizer_taps": (0.15, [1, 4, 16]),
    "transmit_noise.relative": (0.25, [0, 1e-5, 1e-3, 1e-2]),
    "transmit_noise.power": (0.1, [0.01, 0.3]),
    "transmit_noise.evm_percent": (0.1, [1, 8]),
    "transmit_noise.correlation": (0.15, [-0.5, 0.5, 0.9]),
    "channels.fading": (0.15, ["phase-only"]),
    "channels.path_loss_exponent": (0.1, [2, 4]),
    "channels.g": (0.1, [{"fading": "nakagami", "m": 2}, {"gain_db": 6}]),
    "channels.hc0": (0.1, [{"fading": "rician", "k_factor_db": 6}, {"distance": 1.3}]),
    "channels.h0": (0.1, [{"fading": "blocked"}, {"gain_db": -3}]),
    "channels.h0c": (0.05, [{"fading": "blocked"}, {"fading": "nakagami", "m": 0.5}]),
    "channels.hc": (0.05, [{"fading": "phase-only"}, {"distance": 0.7}]),
    "channels.H": (0.15, [{"gain_db": -20}, {"gain_db": 15}, {"profile_db": [0, -10, -20, -30]}]),
    "channels.tx_antennas": (0.5, [1, 2, 3, 6]),
    "channels.rx_antennas": (0.5, [1, 3, 4]),
    "channels.loop_error_db": (0.2, [-60, -40, -25, -15]),
    "channels.loop_gain": (0.1, [0.1, 0.3, 0.6]),
    "channels.doppler": (0.15, [1e-4, 1e-3, 5e-3, 0.02]),
    "pilots.length": (0.2, [2, 8, 32]),
    "pilots.estimator": (0.1, ["lmmse"]),
    "hardware.amplifier_backoff_db": (0.06, [8, 12, 20]),
    "hardware.amplifier_smoothness": (0.03, [1, 5]),
    "hardware.iq_gain_db": (0.03, [0.1, 0.5]),
    "hardware.iq_phase_deg": (0.03, [0.5, 3]),
    "hardware.linewidth_hz": (0.04, [10, 200]),
    "hardware.symbol_rate_hz": (0.02, [5e6]),
    "hardware.oscillator": (0.5, ["separate", "transceiver"]),
    "hardware.dac_bits": (0.04, [6, 10]),
    "hardware.adc_bits": (0.06, [6, 8, 12]),
    "hardware.converter_backoff_db": (0.03, [15]),
    "hardware.tracking_symbols": (0.02, [30, 300]),
}
ONE_DB = 10**0.1


class Trial(NamedTuple):
    keys: dict[str, Any]
    findings: dict[str, list[str]]
    """What was found, and in which quantities."""


def combination(index: int) -> dict[str, Any]:
    """A key that is refused beside those already taken is left out."""
    rng, keys = np.random.default_rng(index), {"seed": index}
    for key, (chance, values) in KEYS.items():
        wanted, value = rng.random() < chance, values[rng.integers(len(values))]
        more = dict(zip(key.split("+"), value, strict=True)) if "+" in key else {key: value}
        if wanted and _accepted(keys | more):
            keys |= more
    return keys


def _accepted(keys: dict[str, Any]) -> bool:
    try:
        linksim.Scenario(**keys)
    except linksim.InputError:
        return False
    return True


def try_one(index: int, symbols: int) -> Trial:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", linksim.InputWarning)
        keys = combination(index)
        try:
            return Trial(keys, _findings(linksim.Scenario(**keys, symbols=symbols)))
        except linksim.InputError as error:
            return Trial(keys, {"refused": [str(error)]})


def _findings(scenario: linksim.Scenario) -> dict[str, list[str]]:
    (run,) = linksim.validate(scenario, workers=1).runs
    if "failure" in run:
        return {"failed": [run["failure"]]}
    if not (checks := run["checks"]):
        return {"in outage or unstable": ["all"]}
    findings = {
        "simulated": list(checks),
        "false disagreements": [x for x in checks if checks[x]["verdict"] == "disagree"],
        "without a prediction": [x for x in checks if checks[x]["predicted"] is None],
        "approximate": list(run.get("approximate", ())),
        "with any error bound": [x for x in checks if checks[x].get("error_bound")],
        "with a model error": [x for x in checks if "model error" in checks[x].get("reason", "")],
    }
    findings["without a prediction or approximate"] = (
        findings["without a prediction"] + findings["approximate"]
    )
    return findings | _wrong_by_1_db(scenario, checks)


def _wrong_by_1_db(scenario: linksim.Scenario, checks: dict[str, Any]) -> dict[str, list[str]]:
    """Each wrong value gets the leeway of linksim's own, as if linksim had made the error."""
    factor = ONE_DB if scenario.seed % 2 else 1 / ONE_DB
    wrong, telling = {}, []
    for name, check in checks.items():
        if check["predicted"] is None or check["low"] is None:
            continue
        value, leeway = factor * check["predicted"], check.get("error_bound", 0)
        nearest = np.clip(check["measured"], value - leeway, value + leeway)
        wrong[name] = partial(_constant, float(nearest))
        narrow = check["high"] - check["low"] < abs(value - check["predicted"]) / 2
        # Under a model error, the wrong value may happen to be the hardware's.
        if narrow and not check["low"] <= value <= check["high"]:
            telling.append(name)
    (run,) = linksim.validate(scenario, predictions=wrong, workers=1).runs
    excused = [name for name in telling if run["checks"][name]["verdict"] != "disagree"]
    return {"1 dB wrong, and the interval can tell": telling, "1 dB wrong, and excused": excused}


def _constant(value: float, link: linksim.Link) -> float:
    return value


def report(trials: Iterable[Trial]) -> None:
    scenarios: Counter[str] = Counter()
    checks: Counter[str] = Counter()
    for keys, findings in trials:
        scenarios.update({finding: bool(names) for finding, names in findings.items()})
        checks.update({finding: len(names) for finding, names in findings.items()})
        for finding in ("failed", "false disagreements", "1 dB wrong, and excused"):
            if names := findings.get(finding):
                settings = " ".join(f"{key}={value}" for key, value in keys.items())
                print(f"{finding}: {', '.join(names)}, with {settings}", flush=True)
    print(f"\n{'':40}{'scenarios':>10}{'of simulated':>14}{'checks':>10}")
    unsimulated = ("refused", "failed", "in outage or unstable")
    for finding in unsimulated:
        print(f"{finding:40}{scenarios[finding]:10,}")
    for finding in (finding for finding in scenarios if finding not in unsimulated):
        share = scenarios[finding] / scenarios["simulated"]
        print(f"{finding:40}{scenarios[finding]:10,}{share:14.1%}{checks[finding]:10,}")


def main() -> None:
    from loky import get_reusable_executor

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", nargs="?", type=int, default=3000)
    parser.add_argument("--first", type=int, default=0, help="the first combination's number")
    parser.add_argument("--symbols", type=int, default=200_000)
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    given = parser.parse_args()
    pool = get_reusable_executor(given.workers, env={"OPENBLAS_NUM_THREADS": "1"})
    numbers = range(given.first, given.first + given.count)
    report(pool.map(partial(try_one, symbols=given.symbols), numbers))


if __name__ == "__main__":
    main()
