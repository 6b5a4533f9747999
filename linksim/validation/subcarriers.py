"""With OFDM: each subcarrier's SINR, the flat SINR that they amount to, and their checks."""

import numpy as np

from linksim.basics.arrays import Flags, Real
from linksim.basics.columns import Columns
from linksim.model.checks import DISAGREE, subcarrier_column
from linksim.model.measurement import Reading
from linksim.statistics.batch_intervals import Estimate, mean_log_interval, sinr_interval
from linksim.validation.causes import forget_causes
from linksim.validation.pooling.verdict import OFF_ON_SUBCARRIERS
from linksim.validation.subcarrier_spread import spreads_too_far
from linksim.validation.verdicts import Claim, contradicts

# Of two estimates that tie, the smaller is too low by about this many standard errors of each.
_BIAS_OF_A_TIE = 0.57
_ONE_SIGMA = 0.3173


def each_sinr(reading: Reading, alpha: float) -> Estimate:
    """(draws, subcarriers). `alpha` is the chance that any of a draw's intervals misses."""
    draws, batches, count, columns = reading.sums.shape
    rows = reading.sums.swapaxes(1, 2).reshape(draws * count, batches, columns)
    found = sinr_interval(reading.estimate, rows, alpha / count)
    return Estimate(*(x.reshape(draws, count) for x in found))


def flat_sinr(reading: Reading, alpha: float) -> Estimate:
    """The SINR with the same mean of log2(1 + SINR)."""
    level = mean_log_interval(lambda sums: _level(reading.estimate(sums)), reading.sums, alpha)
    return level.mapped(np.expm1)


def decodable_sinr(pu: Reading, first_hop: Reading, forwards: Flags, alpha: float) -> Estimate:
    """The same for DF, where the PU gets no more of a relayed subcarrier than the CBS did."""
    split = pu.sums.shape[-1]

    def level(sums: Real) -> Real:
        limit = np.where(forwards[:, None], first_hop.estimate(sums[..., split:]), np.inf)
        return _level(np.minimum(pu.estimate(sums[..., :split]), limit))

    measured, low, high = mean_log_interval(
        level, np.concatenate([pu.sums, first_hop.sums], axis=-1), alpha
    )
    one_sigma = _ONE_SIGMA * forwards.shape[-1]
    second, first = (each_sinr(x, one_sigma).mapped(np.log1p) for x in (pu, first_hop))
    error = np.maximum(second.high - second.measured, first.high - first.measured)
    close = forwards & (np.abs(second.measured - first.measured) < 4 * error)
    return Estimate(measured, low, high + _BIAS_OF_A_TIE * (close * error).mean(-1)).mapped(
        np.expm1
    )


def check_each(
    columns: Columns, name: str, claim: Claim | None, readings: list[Reading], alpha: float
) -> None:
    """Add the measured subcarriers. A claim that misses in all `readings` refutes the SINR `name`.

    The second reading is that of the run with Gaussian noise in place of hardware.
    """
    estimates = [each_sinr(reading, alpha / 2) for reading in readings]
    found, column = estimates[0], subcarrier_column(name)
    columns |= {f"{column}_{field}": values for field, values in found._asdict().items()}
    if claim is None:
        return
    missed = [contradicts(claim, each) for each in estimates]
    spread = [spreads_too_far(reading, claim, alpha / 2) for reading in readings]
    refuted = np.all([x.any(axis=1) | y for x, y in zip(missed, spread, strict=True)], axis=0)
    for draw in np.flatnonzero(refuted & (columns[f"{name}_verdict"] != DISAGREE)):
        forget_causes(columns, name, int(draw))
        k, count = missed[0][draw].argmax(), missed[0][draw].sum()
        columns[f"{name}_verdict"][draw], columns[f"{name}_symbols_needed"][draw] = DISAGREE, np.nan
        columns[f"{name}_reason"][draw] = (
            f"misses {count} of the subcarriers; on number {k} it gives "
            f"{_in_db(claim.predicted[draw, k])} for a measured {_in_db(found.measured[draw, k])}"
            if count
            else OFF_ON_SUBCARRIERS
        )


def _in_db(sinr: float) -> str:
    return f"{10 * np.log10(sinr):.2f} dB" if sinr > 0 else f"{sinr:.4g} (linear)"


def _level(sinrs: Real) -> Real:
    return np.log1p(sinrs.clip(0)).mean(axis=-1)
