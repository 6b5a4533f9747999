"""The rough time and memory of one draw of the paper's link. No result depends on them."""

from dataclasses import dataclass

from linksim.model import RELAY_MODES
from linksim.model.extensions import Extensions
from linksim.model.job import Job
from linksim.scenario import Scenario
from linksim.solver.timing import latency, payload
from linksim.systems.interface import DRAWS_PER_BLOCK, Cost

# Fitted to one x86-64 core. Within a factor of a few is good enough to size a task.
_SECONDS_PER_SOLVE = 1e-5
_SECONDS_PER_RUN = 3e-5
_SECONDS_PER_USER_CALL = 2e-4
_SECONDS_PER_ELEMENT = 2.5e-8  # of a matrix that is drawn, or that the solver forms
_SECONDS_PER_ANTENNA_SYMBOL = 1 / (6 * 25e6)
_SECONDS_PER_SOUNDING = 5e-4
_SECONDS_AT_64_SUBCARRIERS = 1.5e-3
_SUBCARRIER_EXPONENT = 1.2
_SLOWDOWN_BY_PARTS_OR_OFDM = 3
_RUNS_FOR_A_BUDGET = 20
_RUNS_WITH_HARDWARE = 6  # to calibrate, to train, and for the control run
_BYTES_PER_NUMBER = 16
_BYTES_PER_SOLVED_RUN = 200
_BYTES_PER_SIMULATED_RUN = 1500
_BYTES_PER_METER = 200


@dataclass(frozen=True)
class Costs:
    job: Job
    point: Scenario
    tx: int
    rx: int
    is_drawn: bool
    """Whether the channels are drawn, and not the user's."""
    users_calls: int
    """Of formulas and of a design function, for each draw."""
    extensions: Extensions

    def of_one_draw(self) -> Cost:
        return Cost(self._seconds, self._seconds_per_block, self._working_bytes, self._result_bytes)

    @property
    def _seconds(self) -> float:
        job = self.job
        run = self._seconds_per_run
        runs = _RUNS_WITH_HARDWARE if self.point.hardware.present else 0
        if job.simulate:
            runs += 1 + (_RUNS_FOR_A_BUDGET if job.budget else 0)
        seconds = self._seconds_per_solve + runs * run + self.users_calls * _SECONDS_PER_USER_CALL
        if self.point.pilots.length:
            seconds += (self.tx + 1) * (_SECONDS_PER_SOUNDING + (run if job.simulate else 0))
        return seconds

    @property
    def _seconds_per_block(self) -> float:
        if not self.is_drawn:
            return 0
        keys = self.point.channels
        elements = keys.tx_antennas * keys.rx_antennas + 3 * (keys.tx_antennas + keys.rx_antennas)
        return DRAWS_PER_BLOCK * elements * len(keys.profile_db or [0]) * _SECONDS_PER_ELEMENT

    @property
    def _seconds_per_solve(self) -> float:
        point = self.point
        elements = 8 * self.tx * self.rx + 20 * (self.tx + self.rx)
        if point.protocol != "df" or point.mode not in RELAY_MODES:
            elements += 2 * self.tx**2
        width = (point.ofdm.subcarriers or 0) / 64
        wideband = _SECONDS_AT_64_SUBCARRIERS * width**_SUBCARRIER_EXPONENT
        return _SECONDS_PER_SOLVE + elements * _SECONDS_PER_ELEMENT + wideband

    @property
    def _seconds_per_run(self) -> float:
        point = self.point
        symbols = point.max_symbols // 100 if point.symbols == "auto" else point.symbols
        slots = symbols * slots_per_symbol(point) + point.delay + point.warm_up * (point.lanes or 1)
        seconds = slots * (self.tx + self.rx) * _SECONDS_PER_ANTENNA_SYMBOL
        if self.extensions or point.ofdm.subcarriers:
            seconds *= _SLOWDOWN_BY_PARTS_OR_OFDM
        return _SECONDS_PER_RUN + seconds

    @property
    def _working_bytes(self) -> int:
        """At most, while a draw is solved."""
        tx = self.tx
        rx = self.rx
        subcarriers = self.point.ofdm.subcarriers or 1
        matrices = 8 * tx * rx + 2 * (tx**2 + rx**2) + 20 * (tx + rx)
        return _BYTES_PER_NUMBER * (matrices * subcarriers + 4 * subcarriers**2)

    @property
    def _result_bytes(self) -> int:
        ofdm = self.point.ofdm
        subcarriers = ofdm.subcarriers or 0
        designs = subcarriers if subcarriers and ofdm.relay == "subcarriers" else 1
        numbers = (self.tx * self.rx + self.tx + self.rx) * designs
        numbers += subcarriers * (4 if self.job.simulate else 1)
        checks = _BYTES_PER_SIMULATED_RUN if self.job.simulate else _BYTES_PER_SOLVED_RUN
        return checks + _BYTES_PER_METER * len(self.extensions.meters) + _BYTES_PER_NUMBER * numbers


def slots_per_symbol(point: Scenario) -> float:
    """At most, so a mode that chooses counts as HD."""
    mode = "hd" if point.mode in ("hybrid", "best") else point.mode
    if mode == "fd" and not point.frame:
        return 1
    return 1 + latency(point, mode) / payload(point)
