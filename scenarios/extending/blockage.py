"""Something blocks two of the CBS's antennas towards the PU. A process notices, and redesigns."""

import matplotlib.pyplot as plt
import numpy as np

import linksim

scenario = linksim.Scenario(protocol="df")
TARGET = 2**scenario.pu_target_rate - 1


def blockage(env, network):
    yield env.timeout(500)
    network.change(hc0=network.link.channels.hc0 * [0.1, 0.1, 1, 1])


def fall_back(env, network):
    while not network.latest.pu_sinr_high < TARGET:
        yield env.timeout(150)
    design = linksim.solve(scenario, channels=network.link.channels).dataset
    network.change(w0=design.w0, wc=design.wc)
    print(f"Fell back to a new design at slot {env.now}")


history = linksim.simulate(scenario, length=1000, window=10, processes=[blockage, fall_back])
plt.style.use(linksim.style)
for name, label, dashes in (("pu_sinr", "PU", "-"), ("cu_sinr", "CU", "--")):
    plt.step(history.time, 10 * np.log10(history[name]), dashes, where="post", label=label)
plt.axhline(10 * np.log10(TARGET), color="black", linestyle=":", label="PU's target")
plt.gca().set(xlabel="Time (slots)", ylabel="Measured SINR (dB)")
plt.legend()
plt.savefig("blockage.png")
