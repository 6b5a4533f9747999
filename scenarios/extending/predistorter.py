"""A predistorter undoes the built-in amplifier's curve, up to near its saturation."""

import matplotlib.pyplot as plt
import numpy as np

import linksim


def predistorter(link, rng):
    keys, p = link.scenario.hardware, link.scenario.hardware.amplifier_smoothness
    mean_power = link.design.power / link.channels.tx_antennas
    saturation_power = mean_power * 10 ** (keys.amplifier_backoff_db / 10)

    def expand(u):
        drive = np.minimum(abs(u) ** 2 / saturation_power, 0.99)
        return u / (1 - drive**p) ** (0.5 / p)

    return expand


backoffs = [4, 6, 8, 10, 12, 14]
scenario = linksim.Scenario(
    mode="hd", protocol="df", symbols=1e5, sweep={"hardware.amplifier_backoff_db": backoffs}
)
chains = {
    "Amplifier alone": [linksim.parts.amplifier],
    "Predistorter, then amplifier": [predistorter, linksim.parts.amplifier],
}
plt.style.use(linksim.style)
figure, axes = plt.subplots()
for label, chain in chains.items():
    result = linksim.validate(scenario, parts={"transmitter": chain})
    sinr_db = 10 * np.log10(result.to_dataframe().cu_sinr_measured.to_numpy())
    print(f"{label}: {sinr_db.round(1)} dB")
    result.plot(y="cu_sinr", ax=axes, label=label)
figure.savefig("predistorter.png")
