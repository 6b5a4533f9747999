"""Full-duplex AF with a residual loop

More gain first helps, and then feeds the loop. The script checks the SINR with all its echoes,
γ1γ2 / (γ2 + 1/β² + γ2·γH·(γ1 + 1)/(1/β² - γH)), against the gain β². It peaks at 25.89, which is
14.13 dB, where β² = 1/(γH + √((γ1 + 1)·γ2·γH)).
"""

import numpy as np

import linksim

FIRST_HOP, SECOND_HOP, LOOP = 100, 100, 2


def residual_loop(net, relay_gain_db):
    gain = 10 ** (relay_gain_db / 10)
    source, relay, user = net.node("source"), net.node("relay"), net.node("user")
    net.link(source, relay, channel=np.sqrt(FIRST_HOP))
    net.link(relay, relay, channel=np.sqrt(LOOP))
    net.link(relay, user, channel=np.sqrt(SECOND_HOP))

    s = source.symbols("s")
    source.send(s)
    relay.send(np.sqrt(gain) * relay.received().delayed(1))

    echoes = SECOND_HOP * LOOP * (FIRST_HOP + 1) / (1 / gain - LOOP)
    sinr = FIRST_HOP * SECOND_HOP / (SECOND_HOP + 1 / gain + echoes)
    user.meter("sinr", s.delayed(1), formula=sinr)


scenario = linksim.Scenario(sweep={"parameters.relay_gain_db": np.arange(-36.5, -5, 3)})
result = linksim.validate(scenario, network=residual_loop)
print(result)
result.plot("residual_loop.png", y="sinr")
