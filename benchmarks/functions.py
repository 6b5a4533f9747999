"""What users' functions cost beside the same work in arrays: python -m benchmarks.functions."""

import time
from typing import Any

import numpy as np

import linksim

DRAWS = 20_000
SCENARIO = linksim.Scenario(protocol="df", channels={"draws": DRAWS})


def matched(channels: linksim.Channels) -> linksim.Design:
    return linksim.Design(w0=3 * channels.hc0, wc=2 * channels.hc)


def direct_link(link: linksim.Link) -> Any:
    return link.pbs_power * np.abs(link.channels.h0) ** 2


def cost(**arguments: Any) -> float:
    """Microseconds for a draw: the best of three."""
    times = []
    for _ in range(3):
        start = time.process_time()
        linksim.solve(SCENARIO, workers=1, **arguments)
        times.append(time.process_time() - start)
    return 1e6 * min(times) / DRAWS


def main() -> None:
    arrays = matched(linksim.get_channels(SCENARIO))
    cases: dict[str, dict[str, Any]] = {
        "a design in arrays": {"design": arrays},
        "a design function, batched": {"design": linksim.batched(matched)},
        "a design function for each draw": {"design": matched},
    }
    for words, formula in (
        ("batched", linksim.batched(direct_link)),
        ("for each draw", direct_link),
    ):
        cases[f"arrays and a formula, {words}"] = {
            "design": arrays,
            "predictions": {"pu_sinr": formula},
        }
    costs = {name: cost(**arguments) for name, arguments in cases.items()}
    for name, each in costs.items():
        print(f"{name:40}{each:8.1f} µs a draw{each / costs['a design in arrays']:8.2f} ×")


if __name__ == "__main__":
    main()
