"""An LMS canceller starts from nothing and learns the loop. A small step is slower, but better."""

from functools import partial

import matplotlib.pyplot as plt
import numpy as np

import linksim


def lms(link, rng, step):
    estimate = 0  # it grows into each lane's own Ĥ, (lanes, Nr, Nt)

    def cancel(r, u):
        nonlocal estimate
        for i in range(len(r)):
            r[i] -= (estimate * u[i, :, None, :]).sum(axis=-1)
            estimate += step / link.design.power * r[i, :, :, None] * u[i, :, None, :].conj()
        return r

    return cancel


scenario = linksim.Scenario(protocol="df")
plt.style.use(linksim.style)
for step, dashes in ((0.1, "-"), (0.02, "--"), (0.005, "-.")):
    parts = {"canceller": partial(lms, step=step)}
    history = linksim.simulate(scenario, length=4000, window=20, parts=parts)
    plt.plot(history.time, 10 * np.log10(history.first_hop_sinr), dashes, label=f"Step {step}")
ideal = linksim.solve(scenario).runs[0]["predicted"]["first_hop_sinr"]
plt.axhline(10 * np.log10(ideal), color="black", linestyle=":", label=r"Analysis, $\hat H = H$")
plt.gca().set(xlabel="Time (slots)", ylabel="Measured first-hop SINR (dB)")
plt.legend()
plt.savefig("lms-learning.png")
