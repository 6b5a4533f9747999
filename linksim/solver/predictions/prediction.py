"""Predicted values, and how far those that are not exact may be off."""

from dataclasses import dataclass, field, replace

import numpy as np

from linksim.basics.arrays import Real
from linksim.model.link_quantities import quantity

# With a wider bound, a formula that is 1 dB wrong could pass.
_WIDEST_BOUND, _RARE = 0.08, 1e-5
_OF_THE_CU = ("cu_", "hc_", "h0c_")


@dataclass
class Prediction:
    values: dict[str, Real]
    """Linear, one for each draw. NaN where the combination of mechanisms has no formula."""
    error_bounds: dict[str, Real] = field(default_factory=dict)
    """The most by which a value may miss the true one. One that is not listed is exact."""
    equalizer_bound: Real | None = None
    """What an ideal receiver of both copies could reach, if the PU equalizes."""
    corrected: "Prediction | None" = None
    """If the values are as the paper prints them, the right ones."""

    def allow(self, name: str, error: Real) -> None:
        if error.any():
            self.error_bounds[name] = self.error_bounds.get(name, 0) + error

    def drop_imprecise(self) -> None:
        for name, bound in self.error_bounds.items():
            scale = self.values[name] + _RARE * (quantity(name).kind == "probability")
            known = bound <= _WIDEST_BOUND * scale
            self.values[name] = np.where(known, self.values[name], np.nan)
            self.error_bounds[name] = np.where(known, bound, 0)

    def without_the_cu(self) -> "Prediction":
        values = {name: x for name, x in self.values.items() if not name.startswith(_OF_THE_CU)}
        corrected = self.corrected and self.corrected.without_the_cu()
        return replace(self, values=values, corrected=corrected)

    def shifted(self, sign: int) -> dict[str, Real]:
        """Every value at the upper end of its bound, or with -1 at the lower."""
        bounds = self.error_bounds.items()
        return self.values | {x: (self.values[x] + sign * bound).clip(0) for x, bound in bounds}
