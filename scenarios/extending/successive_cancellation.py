"""With one antenna the CBS can't null the PU's signal, so the CU detects it and takes it off."""

import matplotlib.pyplot as plt
import numpy as np

import linksim


def cancelling_cu(link, rng):
    gain = np.vdot(link.channels.hc, link.design.w0)

    def receive(y):
        rotated = y / gain
        return y - gain * (np.sign(rotated.real) + 1j * np.sign(rotated.imag)) / 2**0.5

    return receive


def without_errors(link):
    return abs(np.vdot(link.channels.hc, link.design.wc)) ** 2


keys = {"protocol": "df", "modulation": "qpsk", "pbs_power_db": 30, "transmit_noise.power": 0}
channels = {"h0": 0, "h0c": 0, "hc0": [0.5], "hc": [1], "g": [1], "H": [[1]]}
shares = np.linspace(0.02, 0.5, 13)  # the CU's share of the power, one for each draw
result = linksim.validate(
    linksim.Scenario(**keys, symbols=2e5),
    channels={name: [link] * len(shares) for name, link in channels.items()},
    design={"w0": np.sqrt(50 * (1 - shares))[:, None], "wc": np.sqrt(50 * shares)[:, None]},
    parts={"cu_receiver": cancelling_cu},
    predictions={"cu_sinr": without_errors},
)
runs = result.dataset
print(
    "Cancelling is free of errors up to a share of", shares[runs.cu_sinr_verdict == "agree"].max()
)
plt.style.use(linksim.style)
plt.plot(shares, 10 * np.log10(runs.cu_sinr), label="Analysis, cancelling without errors")
plt.plot(shares, 10 * np.log10(runs.cu_sinr_ideal), "--", label="Analysis, not cancelling")
measured, low, high = (10 * np.log10(runs[f"cu_sinr_{x}"]) for x in ("measured", "low", "high"))
bars = [measured - low, high - measured]
plt.errorbar(
    shares, measured, bars, fmt="ko", mfc="none", capsize=2, label="Simulation, cancelling"
)
plt.gca().set(xlabel="CU's share of the power", ylabel="CU SINR (dB)")
plt.legend()
plt.savefig("successive-cancellation.png")
