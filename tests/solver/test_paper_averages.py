"""Means against an independent solver's, and the order of the schemes on every draw."""

import csv
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from linksim import Scenario, solve

with (Path(__file__).parent / "reference" / "averages.csv").open() as file:
    ROWS = list(csv.DictReader(file))

REFERENCE_DRAWS, DRAWS = 20_000, 4000
ROUNDING = 0.0005
SETTINGS = {"pu_target_rate": [2, 3], "cbs_power_db": [10, 20, 30]}
SEARCH_ERROR = 1e-7

every_variant = pytest.mark.parametrize(
    ("formulas", "protocol"), [(f, p) for f in ("printed", "corrected") for p in ("af", "df")]
)


@cache
def solved(**keys: str) -> xr.Dataset:
    scenario = Scenario(**keys, channels={"draws": DRAWS}, sweep=SETTINGS)
    return solve(scenario, workers=1).dataset[["cu_rate", "outage"]]


def assert_no_worse(better: xr.Dataset, worse: xr.Dataset) -> None:
    assert (better.cu_rate >= worse.cu_rate - SEARCH_ERROR).all()
    assert (better.outage <= worse.outage).all()


@pytest.mark.parametrize("row", ROWS, ids=lambda row: "-".join(list(row.values())[:5]))
def test_reference_average(row: dict[str, str]) -> None:
    draws = solved(**{key: row[key] for key in ("formulas", "mode", "protocol")})
    draws = draws.sel({key: float(row[key]) for key in SETTINGS})

    rates = draws.cu_rate.to_numpy()
    error = np.hypot(stats.sem(rates), float(row["mean_cu_rate_se"]))
    assert rates.mean() == pytest.approx(float(row["mean_cu_rate"]), abs=4 * error + ROUNDING)

    outage, reference = float(draws.outage.mean()), float(row["outage"])
    pooled = np.average([outage, reference], weights=[DRAWS, REFERENCE_DRAWS])
    error = np.sqrt(pooled * (1 - pooled) * (1 / DRAWS + 1 / REFERENCE_DRAWS))
    assert outage == pytest.approx(reference, abs=4 * error + ROUNDING)


@pytest.mark.parametrize(("mode", "needed_gain", "antennas"), [("fd", 7 / 5, 2), ("hd", 6.3, 6)])
def test_df_outage_saturates_at_the_first_hop(mode: str, needed_gain: float, antennas: int) -> None:
    """At high power only ‖g‖² decides, and that has a gamma distribution."""
    draws = solved(formulas="corrected", mode=mode, protocol="df")
    outage = float(draws.outage.sel(pu_target_rate=3, cbs_power_db=30).mean())
    exact = stats.gamma.cdf(needed_gain, antennas)
    assert outage == pytest.approx(exact, abs=4 * np.sqrt(exact * (1 - exact) / DRAWS))


@every_variant
def test_dpc_then_best_then_hybrid(formulas: str, protocol: str) -> None:
    best, hybrid = (
        solved(formulas=formulas, mode=mode, protocol=protocol) for mode in ("best", "hybrid")
    )
    assert_no_worse(solved(mode="dpc"), best)
    assert_no_worse(best, hybrid)


@every_variant
@pytest.mark.parametrize("mode", ["fd", "hd", "hd-same-rf"])
def test_optimal_beats_zero_forcing(mode: str, formulas: str, protocol: str) -> None:
    keys = {"formulas": formulas, "mode": mode, "protocol": protocol}
    assert_no_worse(solved(**keys), solved(**keys, beamforming="zf"))
