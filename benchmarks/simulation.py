"""The whole `validate` path for FD-AF (Nt = 4, Nr = 2, D = 4), beside other ways to do it."""

import json
import os
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median

import numpy as np

import linksim
from benchmarks.baselines import floor, numpy_link, simpy_link
from benchmarks.timing import Row, clock, one_core, race, ratio
from linksim.model import LINKS

SCENARIO = linksim.Scenario(delay=4)
LONG, PER_SYMBOL = 10**7, 30_000


def validating(symbols: int, per: float, workers: int = 1, **keys: object) -> Callable[[], float]:
    scenario = SCENARIO.replace(symbols=symbols, **keys)
    return clock(lambda: linksim.validate(scenario, workers=workers).verdict, per)


def plain_link() -> dict:
    """The same channels and design, as the baselines take them."""
    channels, solved = (
        linksim.get_channels(SCENARIO)[0],
        linksim.solve(SCENARIO).dataset.isel(draw=0),
    )
    return {
        **{name: getattr(channels, name) for name in LINKS},
        **{name: solved[name].to_numpy() for name in ("A", "wc", "v")},
        "p0": 10 ** (SCENARIO.pbs_power_db / 10) / 2,
        "pt": solved.transmit_noise_power.item(),
        "delay": SCENARIO.delay,
    }


def sionna(python: str, link: dict) -> float:
    with tempfile.TemporaryDirectory() as folder:
        np.savez(path := Path(folder, "link.npz"), **link)
        script = Path(__file__).parent / "baselines/sionna_link.py"
        printed = subprocess.check_output([python, script, path, str(LONG)], text=True)
    return json.loads(printed.splitlines()[-1])["seconds"] / LONG


def speed(rounds: int) -> Iterator[Row]:
    link, peer = plain_link(), os.environ.get("SIONNA_PYTHON")
    with one_core():
        times = race(
            rounds,
            numpy=clock(lambda: numpy_link.simulate(link, LONG), LONG),
            linksim=validating(LONG, LONG),
            floor=clock(lambda: floor.draw(LONG), LONG),
            **({"sionna": lambda: sionna(peer, link)} if peer else {}),
            simpy=clock(lambda: simpy_link.simulate(link, PER_SYMBOL), PER_SYMBOL),
            per_symbol=validating(PER_SYMBOL, PER_SYMBOL, burst=1),
        )
    yield Row("Symbols a second, in millions", f"{1e-6 / median(times['linksim']):.1f}")
    yield Row("Speed over the NumPy script's", ratio(times, "numpy", "linksim"), "≥ 3")
    yield Row("Speed over the floor's", ratio(times, "floor", "linksim"), "≥ 0.75")
    yield Row("The floor's own speed over the NumPy script's", ratio(times, "numpy", "floor"))
    if peer:
        yield Row("Speed over Sionna's", ratio(times, "sionna", "linksim"), "> 1")
    yield Row("Speed over the SimPy script's", ratio(times, "simpy", "linksim"))
    yield Row("The same with `burst = 1`", ratio(times, "simpy", "per_symbol"), "≥ 1")


def scaling(rounds: int) -> Iterator[Row]:
    with one_core():
        times = race(
            rounds,
            short_delay=validating(LONG, 1, delay=1),
            long_delay=validating(LONG, 1, delay=10**6),
            one_draw=validating(LONG, 1),
            many_draws=validating(1000, 1, channels={"draws": 10_000}),
        )
    yield Row("Time at D = 1e6 over D = 1", ratio(times, "long_delay", "short_delay"), "≤ 2")
    what = "Time for 10,000 draws of 1,000 symbols over one draw of 1e7"
    yield Row(what, ratio(times, "many_draws", "one_draw"), "≤ 5")


def workers(rounds: int) -> Iterator[Row]:
    sweep = {"cbs_power_db": list(range(15, 31))}
    one, two = (validating(4 * 10**6, 1, count, sweep=sweep) for count in (1, 2))
    yield Row(
        "Speed of two workers over one",
        ratio(race(rounds, one=one, two=two), "one", "two"),
        "≥ 1.7",
    )
