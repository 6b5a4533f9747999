"""An eavesdropper listens for the CU's symbols. A second CU is metered in the same way."""

import matplotlib.pyplot as plt
import numpy as np

import linksim

he = np.array([0.3, -0.2j, 0.1, 0.4 + 0.2j])  # from the CBS to the eavesdropper


def eavesdropper(link, rng):
    return lambda x: (x.sc, x.t @ he.conj() + rng.normal(0, 0.5**0.5, (*x.sc.shape, 2)) @ [1, 1j])


def eve_sinr(link):
    design = link.design
    noise = link.transmit_noise_power * np.linalg.norm(he) ** 2 + 1
    return abs(np.vdot(he, design.wc)) ** 2 / (abs(np.vdot(he, design.w0)) ** 2 + noise)


scenario = linksim.Scenario(protocol="df", symbols=3e5, sweep={"cbs_power_db": "10:5:30"})
result = linksim.validate(
    scenario, meters={"eve_sinr": eavesdropper}, predictions={"eve_sinr": eve_sinr}
)
print(result)
runs = result.dataset.squeeze()
for name, label in (("cu_sinr", "CU"), ("eve_sinr", "eavesdropper")):
    (line,) = plt.plot(runs.cbs_power_db, np.log2(1 + runs[name]), label=label)
    plt.plot(runs.cbs_power_db, np.log2(1 + runs[f"{name}_measured"]), "o", color=line.get_color())
plt.gca().set(xlabel="CBS power (dB)", ylabel="Rate (bpcu)", title="The gap is the secrecy rate")
plt.legend()
plt.savefig("eavesdropper.png")
