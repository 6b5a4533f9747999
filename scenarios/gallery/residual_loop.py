"""Full-duplex AF with a residual loop, after Riihonen, Werner and Wichman.

More gain first helps, and then feeds the loop. The SINR peaks at 25.89, which is 14.13 dB.
"""

import numpy as np

import linksim

FIRST_HOP, SECOND_HOP, LOOP = 100, 100, 2


def filling_the_limit(channels, link):
    """The gain at which the output, echoes included, has the CBS's power."""
    power = link.cbs_power_limit
    return linksim.Design(A=[[np.sqrt(power / (FIRST_HOP + 1 + power * LOOP))]])


def sinr(link):
    loss = 1 / abs(link.design.A[0, 0]) ** 2
    echoes = SECOND_HOP * LOOP * (FIRST_HOP + 1) / (loss - LOOP)
    return FIRST_HOP * SECOND_HOP / (SECOND_HOP + loss + echoes)


g, hc0, H = np.sqrt([FIRST_HOP, SECOND_HOP, LOOP])
channels = linksim.Channels(h0=0, h0c=0, hc0=[hc0], hc=[0], g=[g], H=[[H]])
scenario = linksim.Scenario(
    canceller="none",
    cognitive_user=False,
    equal_energy=False,
    pbs_power_db=0,
    transmit_noise={"power": 0},
    sweep={"cbs_power_db": np.arange(-16.5, 14, 3)},
)
result = linksim.validate(
    scenario, channels=channels, design=filling_the_limit, predictions={"pu_sinr": sinr}
)
print(result)
result.plot("residual_loop.png")
