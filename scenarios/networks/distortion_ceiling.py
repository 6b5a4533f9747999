"""AF with distortion at the source and the relay

Each transmitter adds noise of κ² times its own power. The script checks the SINR, and that no power
lifts it above the ceiling 1/(κ1² + κ2² + κ1²κ2²).
"""

import numpy as np

import linksim

KAPPA_1, KAPPA_2 = 0.1, 0.15
DISTORTION = KAPPA_1**2 + KAPPA_2**2 + KAPPA_1**2 * KAPPA_2**2


def distorting_relay(net, snr_db):
    P = 10 ** (snr_db / 10)
    source, relay, user = net.node("source"), net.node("relay"), net.node("user")
    net.link(source, relay, channel=1)
    net.link(relay, user, channel=1)

    s = source.symbols("s", power=P)
    source.send(s + source.noise("source_distortion", KAPPA_1**2 * P))
    gain = np.sqrt(P / (P * (1 + KAPPA_1**2) + 1))
    relay.send(gain * relay.received() + relay.noise("relay_distortion", KAPPA_2**2 * P), phase=1)

    noise = P * (2 + KAPPA_1**2 + KAPPA_2**2) + 1
    user.meter("sinr", s, formula=P**2 / (P**2 * DISTORTION + noise))
    user.meter("ceiling", s, formula=linksim.UpperBound(1 / DISTORTION))


scenario = linksim.Scenario(symbols=200_000, sweep={"parameters.snr_db": "5:5:45"})
result = linksim.validate(scenario, network=distorting_relay)
print(result)
result.plot("distortion_ceiling.png", y="sinr")
