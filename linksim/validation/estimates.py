"""From the meters' readings to every measured quantity, with its interval."""

from collections.abc import Sequence

import numpy as np

from linksim.basics.arrays import Real, ratio
from linksim.basics.columns import Columns
from linksim.model import Link
from linksim.model.quantities import QUANTITIES
from linksim.simulator.measuring import Measurement
from linksim.validation import intervals
from linksim.validation.intervals import Estimate

_INTERVALS = {
    "sinr": intervals.sinr_interval,
    "power": intervals.power_interval,
    "probability": intervals.probability_interval,
}
_CONVERGING = ("pu_sinr", "cu_sinr", "first_hop_sinr", "cbs_power")
_STAGES = np.array([1, 2, 3, 4, 6, 8, 11, 16, 23, 32, 45, 64])


def estimate_all(link: Link, runs: Sequence[Measurement], alpha: float) -> dict[str, Estimate]:
    """Each interval misses the true value with the chance `alpha`."""
    found = {
        name: _INTERVALS[QUANTITIES[name].kind](reading.estimate, _stacked(runs, name), alpha)
        for name, reading in runs[0].readings.items()
    }
    if "block_error_rate" in found:
        _allow_for_rare_failures(found)
    share = np.array([run.time_share for run in runs])

    def rate(sinr: Real) -> Real:
        return share * np.log2(1 + sinr)

    decodable = found["pu_sinr"]
    if link.relays and link.design.w0 is not None:
        # In DF the PU gets no more than the CBS did, unless nothing is relayed.
        limit = found["first_hop_sinr"].mapped(lambda x: np.where(link.forwards, x, np.inf))
        decodable = Estimate(*np.minimum(decodable, limit))
    found["pu_rate"], found["cu_rate"] = decodable.mapped(rate), found["cu_sinr"].mapped(rate)

    if "block_error_rate" in found:
        offered = share * link.scenario.pu_target_rate * (2 if link.half_duplex else 1)
        carried = np.minimum(offered, found["pu_sinr"].mapped(rate))
        measured, high, low = (1 - link.forwards * x for x in found["block_error_rate"])
        found["delivered_rate"] = Estimate(*(carried * [measured, low, high]))
    if link.scenario.frame and link.relays:
        found["latency"] = intervals.exact(np.array([run.latency for run in runs], float))
    return found


def _allow_for_rare_failures(found: dict[str, Estimate]) -> None:
    """A failed codeword silences the relayed beam. Batches without one can't show that spread."""
    failures = found["block_error_rate"]
    less, more = (
        ratio(1 - x, 1 - failures.measured, np.nan) for x in (failures.high, failures.low)
    )
    power, sinr = found["cbs_power"], found["cu_sinr"]
    found["cbs_power"] = Estimate(power.measured, power.low * less, power.high * more)
    found["cu_sinr"] = Estimate(sinr.measured, sinr.low / more, ratio(sinr.high, less, np.nan))


def convergence(runs: Sequence[Measurement]) -> Columns:
    """The estimates from the first batch, the first two, and so on."""
    columns = {}
    for name in _CONVERGING:
        if name in runs[0].readings:
            so_far = _stacked(runs, name).cumsum(axis=1)[:, _STAGES - 1]
            columns[f"{name}_convergence"] = runs[0].readings[name].estimate(so_far)
            columns["convergence_symbols"] = so_far[..., 0]
    return columns


def _stacked(runs: Sequence[Measurement], name: str) -> Real:
    return np.array([run.readings[name].sums for run in runs])
