"""The paper's link as a `System`: its quantities, and what a job can do with it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from linksim.basics import limits
from linksim.errors import InputError
from linksim.model import Channels, Design, Multipath
from linksim.model.extensions import Extensions, Meters, Parts
from linksim.model.job import Job
from linksim.model.link_quantities import PU_OUTAGE
from linksim.model.outcome import PAPER
from linksim.model.quantities import Kind, Quantity
from linksim.scenario import Scenario
from linksim.scenario.rules import idle_keys
from linksim.systems.interface import Cost, System
from linksim.systems.paper.costs import Costs, slots_per_symbol
from linksim.systems.paper.design_functions import Designer
from linksim.systems.paper.ensemble import LinkEnsemble
from linksim.systems.paper.inputs import Arrays, Inputs, require_relay_mode

# With more slots than this for each symbol, the delay was probably not meant.
_MOSTLY_IDLE = 100
_BYTES_PER_SAMPLE = 16


class PaperSystem(System):
    """The arguments are those of `linksim.validate`."""

    def __init__(
        self,
        channels: Channels | Arrays | None = None,
        design: Design | Arrays | Designer | None = None,
        parts: Parts | None = None,
        meters: Meters | None = None,
    ) -> None:
        self._extensions = Extensions.checked(parts, meters)
        self._designer = design if callable(design) else None
        self._inputs = Inputs(channels, None if callable(design) else design)
        self.has_users_functions = bool(self._designer or self._extensions)
        names = sorted(self._extensions.meters)
        quantities = {**PAPER.quantities, **{name: Quantity(name, Kind.SINR) for name in names}}
        self.catalogue = PAPER._replace(quantities=quantities)
        self.outages = {PU_OUTAGE: ("pu_rate", "pu_sinr", "first_hop_sinr")}
        self.usual_averages = (PU_OUTAGE, "pu_rate", "cu_rate")

    def ensemble(self, point: Scenario) -> LinkEnsemble:
        channels, mean_gains = self._inputs.channels(point)
        return LinkEnsemble(
            scenario=point,
            quantities=self.quantities,
            draws=range(self._inputs.shape(point).draws),
            mean_gains=mean_gains,
            channels=channels,
            given_design=self._inputs.design(point),
            designer=self._designer,
            extensions=self._extensions,
        )

    def refuse_impossible(self, point: Scenario, job: Job) -> None:
        if job.simulate and point.mode == "dpc":
            raise InputError(
                "mode = dpc is a bound, not a link: its CBS knows the primary message in advance "
                "and needs ideal dirty-paper codes, so no run of symbols can show it. Use solve."
            )
        if job.budget:
            self._refuse_budget(point)
        if self._designer is not None:
            require_relay_mode(point)
            if point.design.file is not None:
                raise InputError("Give the design as design.file or as an argument, not both.")
        if job.simulate or point.hardware.present:
            held = point.delay if point.mode == "fd" else max(point.delay, point.frame or 0)
            signals = self._inputs.shape(point).rx + 3  # the CBS's inputs, and what meters want
            limits.require_memory(
                _BYTES_PER_SAMPLE * held * signals * (point.lanes or 1),
                "The delay lines",
                "Shorten delay or frame, or use fewer lanes or antennas.",
            )

    def _refuse_budget(self, point: Scenario) -> None:
        if self._extensions.chains or point.ofdm.subcarriers:
            other = "your own parts" if self._extensions.chains else "[ofdm]"
            raise InputError(
                f"The power budget is that of the ideal flat link, so it doesn't hold with {other}"
                ". Remove one of the two."
            )
        can_fail = point.protocol == "df" and (point.decoder != "ideal" or point.constellation_size)
        varies = point.hardware.present or point.channels.doppler or point.equalizer_taps
        if can_fail or varies or point.mode == "dpc":
            raise InputError(
                "The power budget needs a link whose sources add up: no dpc, [hardware], "
                "channels.doppler, equalizer or DF decoder that can fail. Remove one of them."
            )

    def warn(self, points: Sequence[Scenario], job: Job) -> list[str]:
        messages = list(idle_keys(points))
        if job.simulate and (slots := max(map(slots_per_symbol, points))) > _MOSTLY_IDLE:
            messages.append(
                f"The delay is far longer than the frame: a symbol takes {slots:,.0f} slots. "
                "Fewer symbols would save time."
            )
        return messages

    def can_importance_sample(self, point: Scenario, job: Job) -> bool:
        """Such draws are solved, not simulated, and nothing of the user's may be tied to a draw."""
        design = self._inputs.design(point)
        beams = design.arrays.values() if design else ()
        is_shared = all(x.strides[0] == 0 or (x == x[0]).all() for x in beams)
        has_formula = any(x.key in ("pu_sinr", "pu_rate") for x in job.predictions)
        is_predicted = has_formula or not self._extensions.chains
        return self._inputs.channels(point)[0] is None and is_shared and is_predicted

    def cost(self, point: Scenario, job: Job) -> Cost:
        _, tx, rx = self._inputs.shape(point)
        is_drawn = self._inputs.channels(point)[0] is None
        calls = len(job.predictions) + (self._designer is not None)
        return Costs(job, point, tx, rx, is_drawn, calls, self._extensions).of_one_draw()

    def ingredients(self) -> dict[str, Sequence[Any]]:
        return {
            "the channels or the design": self._inputs.arrays(),
            "the design function": [self._designer] if self._designer else [],
            **{f"the part {place}": chain for place, chain in self._extensions.chains.items()},
            **{f"the meter {name}": [meter] for name, meter in self._extensions.meters.items()},
        }


def joined_channels(point: Scenario, parts: Sequence[LinkEnsemble]) -> Channels:
    """The channels that a scenario's mode runs on, from consecutive parts of its draws."""
    if point.mode in ("hybrid", "best") and point.channels.file is None:
        raise InputError(
            f"mode = {point.mode} runs on two sets of antennas. Ask for those of fd or hd."
        )
    arrays = [part.channels_in_use().arrays for part in parts]
    joined = {name: np.concatenate([each[name] for each in arrays]) for name in arrays[0]}
    return Multipath(**joined) if point.ofdm.subcarriers else Channels(**joined)
