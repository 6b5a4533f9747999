"""Check a formula for the CU's SINR in FD-DF. This one forgets a term, and linksim names it."""

import numpy as np

import linksim


def cu_sinr(link: linksim.Link) -> float:
    hc, design = link.channels.hc, link.design
    wanted = abs(np.vdot(hc, design.wc)) ** 2
    primary = abs(np.vdot(hc, design.w0)) ** 2
    transmit_noise = link.transmit_noise_power * np.linalg.norm(hc) ** 2
    return wanted / (primary + transmit_noise + 1)


scenario = linksim.Scenario(protocol="df", delay=8)
result = linksim.validate(scenario, predictions={"cu_sinr": cu_sinr})
print(result)
result.plot("check_formula.png")
