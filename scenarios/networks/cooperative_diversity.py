"""BPSK over a direct link and two AF relays

Each relay has a phase of its own, and the user combines all three copies. Every link has Nakagami
fading with m = ½. The script checks the combined SINR in each draw, and the error rate
E[Q(√(2·SINR))], against an integral over the three paths' moment-generating functions.
"""

import numpy as np
from scipy import integrate, special, stats

import linksim

M = 0.5
RELAYS = 2


def cooperative_diversity(net, snr_db):
    P = 10 ** (snr_db / 10)
    nakagami = {"fading": "nakagami", "m": M}
    source, user = net.node("source"), net.node("user")
    s = source.symbols("s", power=P)
    source.send(s)
    sinr = P * abs(net.link(source, user, **nakagami)) ** 2
    for k in range(1, RELAYS + 1):
        relay = net.node(f"relay{k}")
        first = P * abs(net.link(source, relay, **nakagami)) ** 2
        second = P * abs(net.link(relay, user, **nakagami)) ** 2
        relay.send(np.sqrt(P / (first + 1)) * relay.received(), phase=k)
        sinr += first * second / (first + second + 1)
    user.meter("sinr", s, formula=sinr)
    net.metric("ber", lambda x: stats.norm.sf(np.sqrt(2 * x.sinr)))


def error_rate(scenario):
    P = 10 ** (scenario.parameters.snr_db / 10)
    quantiles, weights = special.roots_sh_legendre(100)
    hop = stats.gamma.ppf(quantiles, M, scale=P / M)
    relayed = np.outer(hop, hop) / (np.add.outer(hop, hop) + 1)

    def mgf(angle):  # at the argument that Craig's form of Q gives it
        s = 1 / np.sin(angle) ** 2
        return (1 + s * P / M) ** -M * (weights @ np.exp(-s * relayed) @ weights) ** RELAYS

    return integrate.quad(mgf, 0, np.pi / 2)[0] / np.pi


scenario = linksim.Scenario(
    symbols=100, precision_db=0.5, channels={"draws": "auto"}, sweep={"parameters.snr_db": "-4:3:5"}
)
result = linksim.validate(scenario, network=cooperative_diversity, averages={"ber": error_rate})
print(result)

axes = result.plot(y="ber")
axes.set(yscale="log", ylim=(0.01, 1))
axes.figure.savefig("cooperative_diversity.png")
axes  # noqa: B018 (a notebook shows it)
