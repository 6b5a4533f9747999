"""Rough costs of a sweep point, to size tasks and to tell long work from short.

No result depends on them.
"""

from dataclasses import dataclass, replace

from linksim.model import RELAY_MODES
from linksim.scenario import Scenario
from linksim.solver.timing import latency, payload
from linksim.validation.task import Job

_SECONDS_PER_TASK, _SECONDS_TO_START = 0.5, 5e-3
_SECONDS_PER_SOLVE, _SECONDS_PER_RUN, _SECONDS_PER_USER_CALL = 1e-5, 3e-5, 2e-4
_SECONDS_PER_ELEMENT = 2.5e-8  # of a matrix that is drawn, or that the solver forms
_SECONDS_PER_ANTENNA_SYMBOL = 1 / (6 * 25e6)
_SECONDS_PER_SOUNDING = 5e-4
_SECONDS_AT_64_SUBCARRIERS, _SUBCARRIER_EXPONENT = 1.5e-3, 1.2
_SLOWDOWN_BY_PARTS_OR_OFDM = 3

_DRAWN_TOGETHER = 256
_MOST_DRAWS_PER_TASK = 4096
_USUAL_BYTES_PER_TASK = 2**26
_FOR_OUTAGE = ("pu_sinr", "pu_rate", "pu_subcarrier", "first_hop")
_BYTES_PER_RUN = {False: 200, True: 1500}


@dataclass(frozen=True)
class Costs:
    job: Job
    point: Scenario
    tx: int
    rx: int
    drawn: bool
    """Whether the channels are drawn, and not the user's."""

    @property
    def tilted(self) -> "Costs":
        """Of draws that are only solved for the PU's rate."""
        kept = {x: f for x, f in self.job.predictions.items() if x.startswith(_FOR_OUTAGE)}
        return replace(self, job=replace(self.job, simulate=False, budget=False, predictions=kept))

    def draws_in_pieces(self, at_once: int) -> int:
        """For a task that keeps no runs, and so can take more than its memory holds."""
        pieces = _SECONDS_PER_TASK / (at_once * self.seconds_per_draw)
        return at_once << int(max(1, pieces)).bit_length() - 1

    def draws_at_once(self, most_bytes: int) -> int:
        """A power of two, so that tasks don't straddle the blocks in which channels are drawn."""
        usual = min(
            _SECONDS_PER_TASK / self.seconds_per_draw,
            _USUAL_BYTES_PER_TASK / self.working_bytes_per_draw,
            _MOST_DRAWS_PER_TASK,
        )
        # A task pays for a whole block however few draws it takes, so it should take enough.
        worth_a_block = min(
            4 * self.seconds_per_block / self.seconds_per_draw,
            most_bytes / self.working_bytes_per_draw,
            _DRAWN_TOGETHER,
        )
        return 1 << int(max(1, usual, worth_a_block)).bit_length() - 1

    def seconds(self, draws: int, draws_per_task: int) -> float:
        blocks = -(-draws // min(draws_per_task, _DRAWN_TOGETHER))
        return _SECONDS_TO_START + blocks * self.seconds_per_block + draws * self.seconds_per_draw

    @property
    def seconds_per_block(self) -> float:
        keys = self.point.channels
        tx, rx, taps = keys.tx_antennas, keys.rx_antennas, len(keys.profile_db or [0])
        elements = self.drawn * (tx * rx + 3 * (tx + rx))
        return _DRAWN_TOGETHER * elements * taps * _SECONDS_PER_ELEMENT

    @property
    def seconds_per_draw(self) -> float:
        job, point, run = self.job, self.point, self._seconds_per_run
        runs = job.simulate * (1 + 20 * job.budget) + 6 * point.hardware.present
        soundings = (self.tx + 1) * bool(point.pilots.length)
        calls = len(job.predictions) + (job.designer is not None)
        return (
            self._seconds_per_solve
            + runs * run
            + soundings * (_SECONDS_PER_SOUNDING + job.simulate * run)
            + calls * _SECONDS_PER_USER_CALL
        )

    @property
    def working_bytes_per_draw(self) -> int:
        """At most, while a draw is solved."""
        tx, rx, subcarriers = self.tx, self.rx, self.point.ofdm.subcarriers or 1
        matrices = 8 * tx * rx + 2 * (tx**2 + rx**2) + 20 * (tx + rx)
        return 16 * (matrices * subcarriers + 4 * subcarriers**2)

    @property
    def result_bytes_per_run(self) -> int:
        tx, rx, ofdm, simulate = self.tx, self.rx, self.point.ofdm, self.job.simulate
        subcarriers = ofdm.subcarriers or 0
        designs = subcarriers if subcarriers and ofdm.relay == "subcarriers" else 1
        return (
            _BYTES_PER_RUN[simulate]
            + 200 * len(self.job.extensions.meters)
            + 16 * (tx * rx + tx + rx) * designs
            + 16 * subcarriers * (4 if simulate else 1)
        )

    @property
    def _seconds_per_solve(self) -> float:
        point, tx, rx = self.point, self.tx, self.rx
        only_beams = point.protocol == "df" and point.mode in RELAY_MODES
        elements = 8 * tx * rx + 20 * (tx + rx) + (0 if only_beams else 2 * tx**2)
        width = (point.ofdm.subcarriers or 0) / 64
        wideband = _SECONDS_AT_64_SUBCARRIERS * width**_SUBCARRIER_EXPONENT
        return _SECONDS_PER_SOLVE + elements * _SECONDS_PER_ELEMENT + wideband

    @property
    def _seconds_per_run(self) -> float:
        point = self.point
        symbols = point.max_symbols // 100 if point.symbols == "auto" else point.symbols
        slots = symbols * slots_per_symbol(point) + point.delay + point.warm_up * (point.lanes or 1)
        seconds = slots * (self.tx + self.rx) * _SECONDS_PER_ANTENNA_SYMBOL
        if self.job.extensions or point.ofdm.subcarriers:
            seconds *= _SLOWDOWN_BY_PARTS_OR_OFDM
        return _SECONDS_PER_RUN + seconds


def slots_per_symbol(point: Scenario) -> float:
    mode = "hd" if point.mode in ("hybrid", "best") else point.mode
    return 1 + latency(point, mode) / payload(point) if point.frame or mode != "fd" else 1
