"""A full-duplex MIMO relay that nulls its own loop

An AF relay listens with two antennas and sends with three, of which it spends one on transmit zero
forcing. The terminals have two antennas, and each hop uses its strongest eigenmode. The script
checks the outage: the loop is gone, and each hop's gain has the CDF
1 - (t² + 2)·exp(-t) + exp(-2t).
"""

import numpy as np
from scipy.integrate import quad

import linksim

THRESHOLD = 3


def strongest_mode(H):
    """The combiner v, the gain and the beam w, so that v·H·w is that gain."""
    left, gains, right = np.linalg.svd(H)
    return left[:, :, 0].conj(), gains[:, 0], right[:, 0].conj()


def zero_forcing(net, snr_db):
    P = 10 ** (snr_db / 10)
    source, user = net.node("source", antennas=2), net.node("user", antennas=2)
    relay = net.node("relay", tx_antennas=3, rx_antennas=2)
    G, loop, H = net.link(source, relay), net.link(relay, relay), net.link(relay, user)

    v, first_hop, source_beam = strongest_mode(G)
    leak = v[:, None] @ loop
    *_, relay_beam = strongest_mode(H - H @ np.linalg.pinv(leak) @ leak)

    s = source.symbols("s", power=P)
    source.send(source_beam * s)
    gain = np.sqrt(P / (P * first_hop**2 + 1))
    relay.send(relay_beam * (gain * (v @ relay.received()).delayed(1)))
    user.meter("sinr", s.delayed(1))
    net.metric("outage", linksim.Outage(lambda x: x.sinr, below=THRESHOLD))


def outage(scenario):
    P = 10 ** (scenario.parameters.snr_db / 10)

    def served(t):  # the first hop's gain is t, and the second has at least the gain u
        u = THRESHOLD * (P * t + 1) / (P * (P * t - THRESHOLD))
        density = (t**2 - 2 * t + 2) * np.exp(-t) - 2 * np.exp(-2 * t)
        return density * ((u**2 + 2) * np.exp(-u) - np.exp(-2 * u))

    return 1 - quad(served, THRESHOLD / P, np.inf)[0]


scenario = linksim.Scenario(
    symbols=100,
    precision_db=0.5,
    channels={"draws": "auto"},
    sweep={"parameters.snr_db": [1, 3, 5, 7]},
)
result = linksim.validate(scenario, network=zero_forcing, averages={"outage": outage})
print(result)
result.plot("zero_forcing.png", y="outage")
