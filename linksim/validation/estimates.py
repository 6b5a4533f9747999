"""From the meters' readings to every measured quantity, with its interval."""

from collections.abc import Mapping
from itertools import accumulate

import numpy as np
from scipy import special

from linksim.basics.arrays import Real, ratio
from linksim.basics.columns import Columns
from linksim.model import Link
from linksim.model.link_quantities import quantity
from linksim.model.measurement import Measurement, Reading
from linksim.simulator.schedule import Timing
from linksim.statistics import batch_intervals as intervals
from linksim.statistics.batch_intervals import Estimate
from linksim.systems.paper.theory import flat_equivalent
from linksim.validation import subcarriers

_INTERVALS = {
    "sinr": intervals.sinr_interval,
    "power": intervals.power_interval,
    "probability": intervals.probability_interval,
}
_CONVERGING = ("pu_sinr", "cu_sinr", "first_hop_sinr", "cbs_power")
_STAGES = np.array([1, 2, 3, 4, 6, 8, 11, 16, 23, 32, 45, 64])


def estimate(name: str, reading: Reading, alpha: float) -> Estimate:
    """Its interval misses the true value with the chance `alpha`."""
    if reading.has_subcarriers:
        return subcarriers.flat_sinr(reading, alpha)
    return _INTERVALS[quantity(name).kind](reading.estimate, reading.sums, alpha)


def estimate_all(
    link: Link, run: Measurement, alpha: float, users_relay: bool = False
) -> dict[str, Estimate]:
    """A user's relay forwards what it makes of r̂, so the first hop doesn't cap the PU's rate."""
    at_users = _allowing_for_rare_fades(link, run, alpha)
    found = {
        name: estimate(name, reading, at_users if name.startswith(("pu_", "cu_")) else alpha)
        for name, reading in run.readings.items()
    }
    if "block_error_rate" in found:
        _allow_for_rare_failures(found)
    share = run.time_share

    def rate(sinr: Real) -> Real:
        return share * np.log2(1 + sinr)

    decodable = found["pu_sinr"]
    if link.relays and link.design.w0 is not None and not users_relay:
        decodable = _capped_by_first_hop(link, run.readings, found, alpha)
    found["pu_rate"], found["cu_rate"] = decodable.mapped(rate), found["cu_sinr"].mapped(rate)

    if "block_error_rate" in found:
        offered = share * link.scenario.pu_target_rate * (2 if link.half_duplex else 1)
        carried = np.minimum(offered, found["pu_sinr"].mapped(rate))
        measured, high, low = (1 - link.forwards * x for x in found["block_error_rate"])
        found["delivered_rate"] = Estimate(*(carried * [measured, low, high]))
    if run.latency is not None:
        found["latency"] = intervals.exact(run.latency)
    return found


def _allowing_for_rare_fades(link: Link, run: Measurement, alpha: float) -> float:
    """An ageing channel drifts once in each frame, by a power that is skewed like an exponential.

    A run that met no large drift has too small a spread as well. So the quantile is moved out by
    Cornish and Fisher's term for the t statistic of so many frames.
    """
    if not link.scenario.channels.doppler or not (timing := Timing(link)).framed:
        return alpha
    z, frames = -special.ndtri(alpha / 2), run.symbols.min() / timing.payload
    return float(2 * special.ndtr(-min(z + (2 * z**2 + 1) / (3 * np.sqrt(frames)), 20)))


def _capped_by_first_hop(
    link: Link, readings: Mapping[str, Reading], found: Mapping[str, Estimate], alpha: float
) -> Estimate:
    """In DF the PU gets no more than the CBS did, unless nothing is relayed."""
    if readings["pu_sinr"].has_subcarriers:
        assert link.design.w0 is not None
        hops = readings["pu_sinr"], readings["first_hop_sinr"]
        return subcarriers.decodable_sinr(*hops, np.asarray(link.design.w0.any(axis=1)), alpha)
    limit = found["first_hop_sinr"].mapped(lambda x: np.where(link.forwards, x, np.inf))
    return Estimate(*np.minimum(found["pu_sinr"], limit))


def _allow_for_rare_failures(found: dict[str, Estimate]) -> None:
    """A failed codeword silences the relayed beam. Batches without one can't show that spread."""
    failures = found["block_error_rate"]
    less, more = (
        ratio(1 - x, 1 - failures.measured, np.nan) for x in (failures.high, failures.low)
    )
    power, sinr = found["cbs_power"], found["cu_sinr"]
    found["cbs_power"] = Estimate(power.measured, power.low * less, power.high * more)
    found["cu_sinr"] = Estimate(sinr.measured, sinr.low / more, ratio(sinr.high, less, np.nan))


def convergence(run: Measurement) -> Columns:
    """The estimates from the first batch, the first two, and so on."""
    columns = {}
    for name in _CONVERGING:
        if (reading := run.readings.get(name)) is None:
            continue
        stages, repeated = np.unique(
            np.minimum(_STAGES, reading.sums.shape[1]), return_inverse=True
        )
        between = (np.einsum("db...->d...", x) for x in np.split(reading.sums, stages[:-1], axis=1))
        so_far = np.stack(list(accumulate(between)), axis=1)
        values, symbols = reading.estimate(so_far), so_far[..., 0]
        if reading.has_subcarriers:
            values, symbols = flat_equivalent(values), symbols.sum(axis=-1)
        columns[f"{name}_convergence"] = values[:, repeated]
        columns.setdefault("convergence_symbols", symbols[:, repeated])
    return columns
