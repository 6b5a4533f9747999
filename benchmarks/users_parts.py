"""False alarms with parts that strain the intervals, and lost verdicts with ordinary ones.

    python -m benchmarks.users_parts [--seeds 150] [--first-seed 0] [--only WORD]

Each part adds a disturbance of mean power 1 to a direct link whose SNR is 20 dB. So the SINR is
known, and every `disagree` is a false alarm.
"""

import argparse
from collections import Counter

import numpy as np
from scipy import signal

import linksim

SYMBOLS = 200_000
CHANNELS = {"h0": 1, "h0c": 0, "hc0": [0], "hc": [1], "g": [1], "H": [[0]]}


def gaussian(rng, shape):
    return rng.normal(0, 0.5**0.5, (*shape, 2)) @ [1, 1j]


def own_noise(link, rng):
    return lambda y: y + gaussian(rng, y.shape)


def cubic_distortion(link, rng):
    """|x|⁶ has the mean 6, and a heavy tail."""
    return lambda y: y + gaussian(rng, y.shape) ** 3 / 6**0.5


def shared_noise(share, correlation=0.0):
    """This share of the power is the same on all lanes."""

    def part(link, rng):
        state = correlation * gaussian(rng, (1, 1))

        def add(y):
            nonlocal state
            white = gaussian(rng, (len(y), 1)) * (1 - correlation**2) ** 0.5
            shared, state = signal.lfilter([1], [1, -correlation], white, axis=0, zi=state)
            return y + share**0.5 * shared + (1 - share) ** 0.5 * gaussian(rng, y.shape)

        return add

    return part


def shared_recording(link, rng):
    recording = gaussian(rng, (SYMBOLS, 1))
    recording /= np.mean(abs(recording) ** 2) ** 0.5
    played = 0

    def add(y):
        nonlocal played
        played += len(y)
        return y + recording[played - len(y) : played]

    return add


def impulses(in_a_run, equal=True, share=1.0):
    """They have this share of the power, and Gaussian noise has the rest."""
    height = (share * SYMBOLS / in_a_run) ** 0.5

    def part(link, rng):
        def add(y):
            struck = rng.random(y.shape) < in_a_run / SYMBOLS
            sizes = gaussian(rng, (struck.sum(),))
            y[struck] += height * (sizes / abs(sizes) if equal else sizes)
            return y + (1 - share) ** 0.5 * gaussian(rng, y.shape) if share < 1 else y

        return add

    return part


PARTS = {
    "ordinary: Gaussian noise": own_noise,
    "ordinary: cubic distortion": cubic_distortion,
    "ordinary: 5,000 impulses": impulses(5000, equal=False),
    "shared noise": shared_noise(1),
    "shared, a fifth of it": shared_noise(0.2),
    "shared and slow": shared_noise(1, correlation=0.99),
    "shared recording": shared_recording,
    "5 equal impulses": impulses(5),
    "5 Gaussian impulses": impulses(5, equal=False),
    "5 weak impulses, a fifth of the power": impulses(5, equal=False, share=0.2),
    "30 equal impulses": impulses(30),
    "100 Gaussian impulses": impulses(100, equal=False),
}


def verdict(part, seed):
    scenario = linksim.Scenario(
        mode="direct",
        pbs_power_db=20,
        equal_energy=False,
        pu_target_rate=0,
        symbols=SYMBOLS,
        precision_db=0.2,
        seed=seed,
    )
    return linksim.validate(
        scenario,
        channels=CHANNELS,
        parts={"pu_receiver": part},
        predictions={"pu_sinr": lambda link: 100 / 2},
        workers=1,
    ).verdict


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=150)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--only", default="")
    given = parser.parse_args()
    print("| part | agree | inconclusive | disagree |\n|---|---:|---:|---:|")
    for name, part in PARTS.items():
        if given.only in name:
            seeds = range(given.first_seed, given.first_seed + given.seeds)
            count = Counter(verdict(part, seed) for seed in seeds)
            counts = " | ".join(str(count[x]) for x in ("agree", "inconclusive", "disagree"))
            print(f"| {name} | {counts} |", flush=True)
