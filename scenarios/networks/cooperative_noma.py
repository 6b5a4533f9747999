"""Cooperative NOMA with a full-duplex relay

A base station superposes the symbols of a near and a far user. A DF relay forwards the far user's,
and so disturbs the near user, who decodes the far user's symbols first and then its own. The script
checks the near user's outage, 1 - exp(-t/P)/(1 + 0.01·t). The relay puts a floor under it.
"""

import numpy as np

import linksim

NEAR_SHARE = 0.1  # of the base station's power
NEAR_TARGET, FAR_TARGET = 1, 3
LEAK_DB = -20  # from the relay to the near user, and to itself


def cooperative_noma(net, snr_db):
    P = 10 ** (snr_db / 10)
    base, relay, near, far = (net.node(name) for name in ("base", "relay", "near", "far"))
    for sender, receiver in ((base, near), (base, relay), (relay, far)):
        net.link(sender, receiver)
    net.link(relay, near, gain_db=LEAK_DB)
    net.link(relay, relay, gain_db=LEAK_DB)

    s_near, s_far = base.symbols("s_near"), base.symbols("s_far")
    base.send(np.sqrt(NEAR_SHARE * P) * s_near + np.sqrt((1 - NEAR_SHARE) * P) * s_far)
    relay.send(np.sqrt(P) * relay.decode("relay_sinr", s_far).delayed(1))
    far.meter("far_sinr", s_far.delayed(1))
    near.meter("near_sinr", s_near, known=[near.decode("sic_sinr", s_far)])

    def margin(x):
        return np.minimum(x.sic_sinr / FAR_TARGET, x.near_sinr / NEAR_TARGET)

    net.metric("near_user_outage", linksim.Outage(margin, below=1))


def outage(scenario):
    P = 10 ** (scenario.parameters.snr_db / 10)
    t = max(FAR_TARGET / (1 - NEAR_SHARE - FAR_TARGET * NEAR_SHARE), NEAR_TARGET / NEAR_SHARE)
    return 1 - np.exp(-t / P) / (1 + t * 10 ** (LEAK_DB / 10))


scenario = linksim.Scenario(
    symbols=100,
    precision_db=0.5,
    channels={"draws": "auto"},
    sweep={"parameters.snr_db": "10:5:35"},
)
result = linksim.validate(scenario, network=cooperative_noma, averages={"near_user_outage": outage})
print(result)
result.plot("cooperative_noma.png", y="near_user_outage")
