"""What the result files agree on: the axes of a run's arrays, and whether there is one seed."""

from linksim.scenario import Scenario
from linksim.scenario.dotted import keys_of

_DESIGN_AXES = {"A": ("tx", "rx"), "w0": ("tx",), "wc": ("tx",), "v": ("rx",)}


def inner_axes(name: str, count: int) -> tuple[str, ...]:
    """The names of a column's `count` axes after the runs."""
    if count == 0:
        return ()
    if name in _DESIGN_AXES:
        return (*_DESIGN_AXES[name], "subcarrier")[:count]
    if name.endswith("_constellation"):
        return ("symbol",)
    if count == 1 and "convergence" in name:
        return ("stage",)
    if count == 1 and "subcarrier" in name:
        return ("subcarrier",)
    return tuple(f"{name}_axis_{axis}" for axis in range(count))


def fixed_seed(scenario: Scenario) -> dict[str, int]:
    """Empty if the seed is swept, alone or jointly."""
    swept = any("seed" in keys_of(axis) for axis in scenario.sweep)
    return {} if swept else {"seed": scenario.seed}
