"""The secrecy outage of a DF relay

An eavesdropper hears a half-duplex relay 10 dB below its user. The script checks how often the
secrecy rate is below 0.5 bits per channel use: 1 - exp(-2/P)/1.4. More power helps the eavesdropper
too, so the outage has a floor.
"""

import numpy as np

import linksim

SECRECY_RATE = 0.5
EVE_GAIN_DB = -10


def wiretap(net, snr_db):
    source, relay, user, eve = (net.node(name) for name in ("source", "relay", "user", "eve"))
    net.link(source, relay)
    net.link(relay, user)
    net.link(relay, eve, gain_db=EVE_GAIN_DB)

    s = source.symbols("s", power=10 ** (snr_db / 10))
    source.send(s)
    relay.send(relay.decode("relay_sinr", s), phase=1)
    user.meter("user_sinr", s)
    eve.meter("eve_sinr", s)

    def secrecy_rate(x):
        return np.log2((1 + np.minimum(x.relay_sinr, x.user_sinr)) / (1 + x.eve_sinr)) / 2

    net.metric("secrecy_outage", linksim.Outage(secrecy_rate, below=SECRECY_RATE))


def outage(scenario):
    P = 10 ** (scenario.parameters.snr_db / 10)
    ratio = 4**SECRECY_RATE
    return 1 - np.exp(-2 * (ratio - 1) / P) / (1 + 2 * ratio * 10 ** (EVE_GAIN_DB / 10))


scenario = linksim.Scenario(
    symbols=100, precision_db=0.5, channels={"draws": "auto"}, sweep={"parameters.snr_db": "0:5:25"}
)
result = linksim.validate(scenario, network=wiretap, averages={"secrecy_outage": outage})
print(result)
result.plot("secrecy.png", y="secrecy_outage")
