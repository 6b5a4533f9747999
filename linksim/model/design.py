"""What the CBS and the receivers are set to."""

from dataclasses import dataclass
from typing import cast

from linksim.basics.arrays import Complex, Indices, Level, Real
from linksim.model.batched import Batched


@dataclass(frozen=True, eq=False, kw_only=True)
class Design(Batched):
    """The CBS's settings. Give `wc`, and `A` or `w0`; linksim fills in the rest."""

    wc: Complex = cast(Complex, None)  # noqa: RUF009
    """Beamformer of the CU's signal, (Nt,). Without a CU, leave it out: it is 0."""
    A: Complex | None = None
    """AF's relay matrix, (Nt, Nr)."""
    w0: Complex | None = None
    """DF's beamformer of the primary signal, (Nt,)."""
    v: Complex | None = None
    """The combiner behind which the first hop is measured and decoded, (Nr,).

    Without it, AF takes the best one in A's row space, and DF the scenario's `combiner`.
    """
    power: Level | None = None
    """The output power that the CBS is set up for."""
    transmit_noise_power: Level | None = None
    """Pt, on each antenna."""
    adc_noise_power: Level | None = None
    """The mean of `adc_noise_powers` over the antennas."""
    adc_noise_powers: Real | None = None
    """Noise of each antenna's ADC, on top of the unit receiver noise, (Nr,)."""
    pilot_noise_power: Level | None = None
    """The Pt that would harm the pilots as much as the modelled hardware does."""
    windows: Indices | None = None
    """With OFDM, when the FFTs of the PU, the CU and the PU's first phase in HD are taken, (3,).

    Each is the lag, in samples after the wanted symbol was sent, of a path whose prefix is skipped
    exactly. The PBS sends the PU's symbols, and the CBS the CU's.
    """
