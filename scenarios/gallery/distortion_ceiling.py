"""AF with distortion at the source and the relay, after Björnson, Matthaiou and Debbah.

No power lifts the SINR above 1/(κ1² + κ2² + κ1²κ2²).
"""

import numpy as np

import linksim

KAPPA_1, KAPPA_2 = 0.1, 0.15
DISTORTION = KAPPA_1**2 + KAPPA_2**2 + KAPPA_1**2 * KAPPA_2**2


def noisy(signal, power, rng):
    return signal + np.sqrt(power / 2) * (rng.standard_normal((*signal.shape, 2)) @ [1, 1j])


def source(link, rng):
    return lambda s0: noisy(s0, KAPPA_1**2 * link.pbs_power, rng)


def transmitter(link, rng):
    return lambda u: noisy(u, KAPPA_2**2 * link.cbs_power_limit, rng)


def full_power(channels, link):
    heard = link.pbs_power * (1 + KAPPA_1**2) + 1
    return linksim.Design(A=[[np.sqrt(link.cbs_power_limit / heard)]])


def sinr(link):
    first, second = link.pbs_power, link.cbs_power_limit
    noise = first * (1 + KAPPA_1**2) + second * (1 + KAPPA_2**2) + 1
    return first * second / (first * second * DISTORTION + noise)


ceiling = linksim.UpperBound(lambda link: np.log2(1 + 1 / DISTORTION) / 2)
scenario = linksim.Scenario(
    mode="hd",
    cognitive_user=False,
    symbols=200_000,
    sweep={"pbs_power_db+cbs_power_db": [5, 10, 15, 20, 25, 30, 40, 50]},
)
result = linksim.validate(
    scenario,
    channels=linksim.Channels(h0=0, h0c=0, hc0=[1], hc=[0], g=[1], H=[[0]]),
    design=full_power,
    parts={"pbs_transmitter": source, "transmitter": transmitter},
    predictions={"pu_sinr": sinr, "pu_rate": ceiling},
)
print(result)
result.plot("distortion_ceiling.png")
