"""Declared networks beside the built-in link and a NumPy script, and as they grow.

Times are the processor's, with one worker.
"""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import linksim
from benchmarks.networks import chain, papers_link, two_hops
from benchmarks.timing import Row, one_core, race, ratio
from linksim import Scenario

SYMBOLS = 10**7
DRAWS = 10**6
LINKS = {
    "FD-AF": Scenario(),
    "FD-AF with a loop gain of 0.5": Scenario(channels={"loop_gain": 0.5}),
    "FD-DF": Scenario(protocol="df"),
    "HD-AF": Scenario(mode="hd"),
}


def processor_time(work: Callable[[], object]) -> Callable[[], float]:
    def timed() -> float:
        start = time.process_time()
        work()
        return time.process_time() - start

    return timed


def compare(rounds: int, above: Callable[[], object], below: Callable[[], object]) -> str:
    with one_core():
        times = race(rounds, above=processor_time(above), below=processor_time(below))
    return ratio(times, "above", "below")


def peak_bytes(work: Callable[[], object]) -> int:
    """Of all that the call allocates, arrays included."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def as_network(scenario: Scenario) -> Callable[..., None]:
    links = []
    linksim.solve(scenario, predictions={"cu_rate": lambda link: links.append(link) or 1.0})
    return papers_link(links[0])


def outage_script() -> float:
    """Draws the two hops, and counts."""
    rng = np.random.default_rng(0)
    hops = rng.standard_normal((2, 2 * DRAWS)).view(complex)
    first, second = 50 * (hops.real**2 + hops.imag**2)
    return np.mean(first * second / (first + second + 1) < 3)


def solve_outage(draws: int = DRAWS, keep_runs: bool = True) -> linksim.Result:
    scenario = Scenario(channels={"draws": draws}, keep_runs=keep_runs)
    metrics = {"outage": linksim.Outage(lambda x: x.sinr, below=3)}
    return linksim.solve(scenario, network=two_hops, metrics=metrics, workers=1)


def validate_chain(relays: int, symbols: int = 10**6) -> linksim.Result:
    scenario = Scenario(symbols=symbols, parameters={"relays": relays})
    return linksim.validate(scenario, network=chain, workers=1)


def solve_chain(relays: int) -> linksim.Result:
    scenario = Scenario(channels={"draws": 50_000}, keep_runs=False, parameters={"relays": relays})
    return linksim.solve(scenario, network=chain, workers=1)


def networks(rounds: int) -> Iterator[Row]:
    for name, scenario in LINKS.items():
        built_in = partial(linksim.validate, scenario.replace(symbols=SYMBOLS), workers=1)
        declared = partial(linksim.validate, Scenario(symbols=SYMBOLS), workers=1)
        declared = partial(declared, network=as_network(scenario))
        yield Row(f"{name}: time as a network over built in", compare(rounds, declared, built_in))
    for keep_runs, words in ((True, "kept"), (False, "not kept")):
        yield Row(
            f"Time to solve 1e6 draws of two-hop AF, {words}, over a script that counts its outage",
            compare(rounds, partial(solve_outage, keep_runs=keep_runs), outage_script),
        )
    for job, words in ((validate_chain, "1e6 symbols"), (solve_chain, "solving 50,000 draws")):
        long, short = partial(job, 40), partial(job, 4)
        yield Row(
            f"A chain of 40 relays over one of 4, {words}: time", compare(rounds, long, short)
        )
        yield Row(
            "Its peak memory",
            f"{peak_bytes(long) / 1e6:.0f} MB over {peak_bytes(short) / 1e6:.0f} MB",
        )
    for words, job, size in (
        ("1e7 symbols over that at 1e6", partial(validate_chain, 4), 10**6),
        ("1e7 draws over that at 1e6, not kept", partial(solve_outage, keep_runs=False), DRAWS),
    ):
        growth = peak_bytes(partial(job, 10 * size)) / peak_bytes(partial(job, size))
        yield Row(f"A network's peak memory at {words}", f"{growth:.2f}")
