"""Formulas and no samples: designs, predictions and the paper's analysis.

The names below are public. Equation numbers are those of Zheng, Krikidis and Ottersten (2013).
"""

from linksim.solver.analysis.closed_forms import (
    fd_correlation_limit,
    high_power_rate,
    high_power_tolerable_noise,
    same_rf_rates,
    tolerable_noise,
    tolerable_noise_advantage,
    zero_forcing_rate,
)
from linksim.solver.analysis.region import rate_region

__all__ = [
    "fd_correlation_limit",
    "high_power_rate",
    "high_power_tolerable_noise",
    "rate_region",
    "same_rf_rates",
    "tolerable_noise",
    "tolerable_noise_advantage",
    "zero_forcing_rate",
]
