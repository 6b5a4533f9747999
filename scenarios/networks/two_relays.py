"""Two full-duplex AF relays that hear each other

The relays stand side by side, so a loop runs through both. The user wants the copy that has the
first relay's delay. The second relay's copy adds to it if the two delays are equal, and interferes
if they are not. The script checks the SINR with all its echoes, which is 16.41 or 0.8061.
"""

import linksim

P = 10
HOP, GAIN, COUPLING = 2, 0.5, 0.4  # amplitudes
FIRST_DELAY = 2


def two_relays(net, second_delay):
    source, user = net.node("source"), net.node("user")
    first, second = net.node("first"), net.node("second")
    s = source.symbols("s", power=P)
    source.send(s)
    for relay, other, delay in ((first, second, FIRST_DELAY), (second, first, second_delay)):
        net.link(source, relay, channel=HOP)
        net.link(other, relay, channel=COUPLING)
        net.link(relay, user, channel=HOP)
        relay.send(GAIN * relay.received().delayed(delay))
    user.meter("sinr", s.delayed(FIRST_DELAY), formula=sinr(second_delay))


def sinr(second_delay):
    one_copy = P * (HOP * GAIN * HOP) ** 2
    crossing = (GAIN * COUPLING) ** 2  # what is left of a power after it has crossed over once
    wanted, late = (4 * one_copy, 0) if second_delay == FIRST_DELAY else (one_copy, one_copy)
    # The two copies that cross over always arrive together.
    relayed = wanted + late + 4 * crossing * one_copy + 2 * (1 + crossing) * (GAIN * HOP) ** 2
    with_echoes = relayed / (1 - crossing**2)
    return wanted / (with_echoes - wanted + 1)


scenario = linksim.Scenario(sweep={"parameters.second_delay": [1, 2, 3, 4, 5]})
result = linksim.validate(scenario, network=two_relays)
print(result)

axes = result.plot(y="sinr")
axes.set(xlabel="Delay of the second relay (symbols)")
axes.figure.savefig("two_relays.png")
axes  # noqa: B018 (a notebook shows it)
