"""A DF relay that harvests its energy

The relay splits what it receives. It harvests the share ρ at an efficiency of 0.7, decodes from the
rest, and forwards with all that it harvested. So both hops depend on the first one's fade. The
script checks the outage against ρ, as an integral over that fade.
"""

import numpy as np
from scipy.integrate import quad

import linksim

P = 100
EFFICIENCY = 0.7
THRESHOLD = 3


def power_splitting(net, harvested_share):
    source, user = net.node("source"), net.node("user")
    relay = net.node("relay", noise_power=0)  # Its noise arises behind the splitter.
    g = net.link(source, relay)
    net.link(relay, user)

    s = source.symbols("s")
    source.send(np.sqrt(P) * s)
    rest = np.sqrt(1 - harvested_share) * relay.received() + relay.noise("conversion")
    harvested = EFFICIENCY * harvested_share * P * abs(g) ** 2
    relay.send(np.sqrt(harvested) * relay.decode("relay_sinr", s, rest), phase=1)
    user.meter("user_sinr", s)
    net.metric("outage", linksim.Outage(lambda x: np.minimum(x.relay_sinr, x.user_sinr), THRESHOLD))


def outage(scenario):
    share = scenario.parameters.harvested_share
    weakest_fade = THRESHOLD / ((1 - share) * P)
    second_hop = THRESHOLD / (EFFICIENCY * share * P)
    return 1 - quad(lambda fade: np.exp(-fade - second_hop / fade), weakest_fade, np.inf)[0]


shares = [0.1, 0.3, 0.5, 0.7, 0.8, 0.9]
scenario = linksim.Scenario(
    symbols=100,
    precision_db=0.5,
    channels={"draws": "auto"},
    sweep={"parameters.harvested_share": shares},
)
result = linksim.validate(scenario, network=power_splitting, averages={"outage": outage})
print(result)
result.plot("energy_harvesting.png", y="outage")
