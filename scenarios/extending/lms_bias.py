"""With a correlated source, an LMS canceller cancels the wanted signal too, unless D is long."""

import linksim


def lms(link, rng, step=2e-4):
    estimate = 0  # one for each lane

    def cancel(r, u):
        nonlocal estimate
        for i in range(len(r)):
            r[i] -= estimate * u[i]
            estimate += step / link.design.power * r[i] * u[i].conj()
        return r

    return cancel


def first_hop_sinr(link):
    snr, rho = link.pbs_power, link.scenario.pbs_correlation ** (2 * link.delay)
    return snr * (1 - rho) ** 2 / (snr * rho * (1 - rho) + 1)


keys = {"protocol": "df", "cognitive_user": False, "equal_energy": False, "pbs_power_db": 20}
keys |= {"pbs_correlation": 0.9, "transmit_noise.power": 0, "symbols": 4e6, "warm_up": 50_000}
result = linksim.validate(
    linksim.Scenario(**keys, sweep={"delay": [1, 2, 4, 8]}),
    channels={"h0": 0, "h0c": 0, "hc0": [1], "hc": [0], "g": [1], "H": [[1]]},
    design={"w0": [10]},
    parts={"canceller": lms},
    predictions={"first_hop_sinr": first_hop_sinr},
)
print(result)
result.plot("lms-bias.png", y="first_hop_sinr")
