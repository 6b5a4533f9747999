"""What a job can't do at a sweep point, said before any work."""

from linksim.basics import limits
from linksim.errors import InputError
from linksim.scenario import Scenario
from linksim.systems.paper.inputs import Inputs, require_relay_mode
from linksim.validation.task import Job


def refuse_impossible(job: Job, inputs: Inputs, point: Scenario) -> None:
    _, _, rx = inputs.shape(point)
    if job.simulate and point.mode == "dpc":
        raise InputError(
            "mode = dpc is a bound, not a link: its CBS knows the primary message in advance "
            "and needs ideal dirty-paper codes, so no run of symbols can show it. Use solve."
        )
    if job.budget and (job.extensions.chains or point.ofdm.subcarriers):
        other = "your own parts" if job.extensions.chains else "[ofdm]"
        raise InputError(
            f"The power budget is that of the ideal flat link, so it doesn't hold with {other}"
            ". Remove one of the two."
        )
    if job.budget and not point.keep_runs:
        raise InputError("The power budget is part of each run. Remove keep_runs = false.")
    if job.budget and not _adds_up(point):
        raise InputError(
            "The power budget needs a link whose sources add up: no dpc, [hardware], "
            "channels.doppler, equalizer or DF decoder that can fail. Remove one of them."
        )
    if job.designer is not None:
        require_relay_mode(point)
        if point.design.file is not None:
            raise InputError("Give the design as design.file or as an argument, not both.")
    inputs.design(point)
    if job.simulate or point.hardware.present:
        held = point.delay if point.mode == "fd" else max(point.delay, point.frame or 0)
        limits.require_memory(
            16 * held * (rx + 3) * (point.lanes or 1),
            "The delay lines",
            "Shorten delay or frame, or use fewer lanes or antennas.",
        )


def _adds_up(point: Scenario) -> bool:
    fallible = point.protocol == "df" and (point.decoder != "ideal" or point.constellation_size)
    varying = point.hardware.present or point.channels.doppler or point.equalizer_taps
    return not (fallible or varying or point.mode == "dpc")
