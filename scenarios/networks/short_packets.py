"""Short packets through a DF relay

A packet has 100 bits in 200 symbols. At the SINR s, a hop loses it with the probability
Q((n·ln(1 + s) - k·ln 2)/√(n(1 - (1 + s)⁻²))): the normal approximation. The script checks the share
of packets that one of the two hops loses, in Rayleigh fading.
"""

import numpy as np
from scipy import integrate, stats

import linksim

BITS = 100
LENGTH = 200


def delivered(sinr):
    dispersion = 1 - (1 + sinr) ** -2
    surplus = LENGTH * np.log1p(sinr) - BITS * np.log(2)
    return stats.norm.cdf(surplus / np.sqrt(LENGTH * dispersion))


def short_packets(net, snr_db):
    source, relay, user = net.node("source"), net.node("relay"), net.node("user")
    net.link(source, relay)
    net.link(relay, user)

    s = source.symbols("s", power=10 ** (snr_db / 10))
    source.send(s)
    relay.send(relay.decode("relay_sinr", s), phase=1)
    user.meter("user_sinr", s)
    net.metric("packet_loss", lambda x: 1 - delivered(x.relay_sinr) * delivered(x.user_sinr))


def loss(scenario):
    P = 10 ** (scenario.parameters.snr_db / 10)
    one_hop = integrate.quad(lambda sinr: delivered(sinr) * np.exp(-sinr / P) / P, 0, np.inf)[0]
    return 1 - one_hop**2


scenario = linksim.Scenario(
    symbols=100,
    precision_db=0.5,
    channels={"draws": "auto"},
    sweep={"parameters.snr_db": "-4:3:5"},
)
result = linksim.validate(scenario, network=short_packets, averages={"packet_loss": loss})
print(result)
result.plot("short_packets.png", y="packet_loss")
