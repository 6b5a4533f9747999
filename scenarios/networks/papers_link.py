"""The paper's own link, as a network

The CBS relays the PBS's signal to the PU by full-duplex AF, and serves its own CU. It cancels what
it meant to send, but not its transmit noise. The channels and the optimal beams come from linksim's
solver. The script checks that this network's samples give the SINRs that the built-in link
predicts.
"""

import linksim


def papers_link(net, CBS_power_db):
    paper = linksim.Scenario(cbs_power_db=CBS_power_db, transmit_noise={"evm_percent": 5})
    link, built_in = linksim.get_link(paper), linksim.solve(paper).runs[0]["predicted"]
    channels, design = link.channels, link.design

    pbs, pu, cu = net.node("pbs"), net.node("pu"), net.node("cu")
    cbs = net.node("cbs", tx_antennas=4, rx_antennas=2)
    net.link(pbs, pu, channel=channels.h0)
    net.link(pbs, cu, channel=channels.h0c)
    net.link(pbs, cbs, channel=channels.g)
    net.link(cbs, pu, channel=channels.hc0.conj())  # The paper writes hc0'·t.
    net.link(cbs, cu, channel=channels.hc.conj())

    s0, sc = pbs.symbols("s0", power=link.pbs_power), cbs.symbols("sc")
    dt = cbs.noise("dt", power=link.transmit_noise_power, size=4)
    pbs.send(s0)
    r_hat = (
        cbs.received() + channels.H[None] @ dt
    )  # all that perfect cancellation leaves of the loop
    cbs.send(design.A[None] @ r_hat.delayed(link.delay) + design.wc[None] * sc + dt)

    pu.meter("PU_sinr", s0.delayed(link.delay), formula=built_in["pu_sinr"])
    cu.meter("CU_sinr", sc, formula=built_in["cu_sinr"])


scenario = linksim.Scenario(symbols=200_000, sweep={"parameters.CBS_power_db": "15:3:30"})
result = linksim.validate(scenario, network=papers_link)
print(result)
axes = result.plot(y="CU_sinr")
result.plot("papers_link.png", y="PU_sinr", ax=axes)
