"""Two-way AF relaying

Two terminals send at once, and the relay amplifies the sum. Each terminal takes its own symbols off
what comes back. The script checks a terminal's SINR in each draw, and its outage in Rayleigh
fading: 1 - u·K1(u)·exp(-3x/P), with u = 2√(x(2x + 1))/P.
"""

import numpy as np
from scipy.special import k1

import linksim

THRESHOLD = 3


def two_way(net, snr_db):
    P = 10 ** (snr_db / 10)
    a, b, relay = net.node("a"), net.node("b"), net.node("relay")
    g, h = net.link(a, relay), net.link(b, relay)
    net.link(relay, a, channel=g)  # reciprocal

    sa, sb = a.symbols("sa", power=P), b.symbols("sb", power=P)
    a.send(sa)
    b.send(sb)
    snr_a, snr_b = P * abs(g) ** 2, P * abs(h) ** 2
    relay.send(np.sqrt(P / (snr_a + snr_b + 1)) * relay.received(), phase=1)

    a.meter("sinr", sb, known=[sa], formula=snr_a * snr_b / (2 * snr_a + snr_b + 1))
    net.metric("outage", linksim.Outage(lambda x: x.sinr, below=THRESHOLD))


def outage(scenario):
    P = 10 ** (scenario.parameters.snr_db / 10)
    u = 2 * np.sqrt(THRESHOLD * (2 * THRESHOLD + 1)) / P
    return 1 - u * k1(u) * np.exp(-3 * THRESHOLD / P)


scenario = linksim.Scenario(
    symbols=100,
    precision_db=0.5,
    channels={"draws": "auto"},
    sweep={"parameters.snr_db": "10:5:25"},
)
result = linksim.validate(scenario, network=two_way, averages={"outage": outage})
print(result)
result.plot("two_way.png", y="outage")
