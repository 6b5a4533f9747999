"""What was read from one source, and how it is shown to the user."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from linksim.basics.arrays import Complex, squared, to_db
from linksim.files.reading.inventory import listed
from linksim.files.reading.shapes import AXES


@dataclass(frozen=True)
class LoadedArrays:
    source: str
    arrays: dict[str, Complex]
    """Each has its draws first. A wideband one has its taps last."""
    origins: Mapping[str, str]
    """The source's own names for each."""
    unused: Sequence[str]
    wideband: str | None = None

    @cached_property
    def mean_gains(self) -> dict[str, float]:
        """The mean power of an element, over all its taps."""
        return {
            name: float(squared(x).mean()) * (x.shape[-1] if self.wideband else 1)
            for name, x in self.arrays.items()
        }

    @cached_property
    def needed(self) -> dict[str, Complex]:
        """The arrays, without an estimate that is exact."""
        exact = (
            "H_estimate" in self.arrays and (self.arrays["H"] == self.arrays["H_estimate"]).all()
        )
        return {name: x for name, x in self.arrays.items() if not (exact and name == "H_estimate")}

    @property
    def antennas(self) -> dict[str, int]:
        """Nt and Nr, as far as these arrays have them."""
        axes = (zip(AXES[name], x.shape[1:], strict=False) for name, x in self.arrays.items())
        return {axis: length for each in axes for axis, length in each}

    @property
    def notice(self) -> str:
        """One line, if any array had another name than its own."""
        taken = [f"{origin} for {name}" for name, origin in self.origins.items() if origin != name]
        left = f" Not read: {listed(self.unused)}." if self.unused else ""
        return f"{os.path.basename(self.source)}: took {'; '.join(taken)}.{left}" if taken else ""

    def report(self) -> str:
        rows = [("link", "from", "shape", "values", "mean gain")]
        for name, values in self.arrays.items():
            axes = ("draws", *AXES[name], *filter(None, [self.wideband]))
            shape = f"{'×'.join(map(str, values.shape))} ({'×'.join(axes)})"
            gain = f"{float(to_db(self.mean_gains[name])):.2f} dB"
            rows.append((name, self.origins[name], shape, self._kind(values), gain))
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join([self.source, *lines, f"unused: {', '.join(self.unused) or 'nothing'}"])

    def _kind(self, values: Complex) -> str:
        if self.wideband != "subcarriers":
            return "complex" if values.imag.any() else "real"
        imaginary = np.abs(np.fft.fft(values).imag).max()
        return "complex" if imaginary > 1e-12 * np.abs(values).max() else "real"


Reading = LoadedArrays
"""The name under which the runner imports it."""
