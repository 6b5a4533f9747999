"""The primary user. It wants s0[i-D] from y0[i] = h0 s0[i] + hc0' t[i] + n0[i].

In HD it keeps what it heard in the first phase, to combine it with the second.
"""

from linksim.simulator.air import Air, Process
from linksim.simulator.assembly import Assembly
from linksim.simulator.meters.batches import Batches
from linksim.simulator.nodes import users
from linksim.simulator.nodes.paths import FromCbs, FromPbs, Station
from linksim.simulator.nodes.users import UserMeters


class Pu:
    def __init__(self, parts: Assembly, batches: Batches) -> None:
        link, lag = parts.link, parts.timing.lag
        self._path, self._receiver = users.path(parts, "h0", "hc0", "n0"), parts.part("pu_receiver")
        if link.training.decision_delay is not None:
            lag = int(link.training.decision_delay[0])
        relayed, _, direct = (lag, 0, 0) if link.design.windows is None else link.design.windows[0]
        arrivals = [int(direct), int(relayed)] if link.half_duplex else [int(relayed)]
        detector = users.detector(link, link.pbs_power, link.training.pu_weights, batches)
        self.meters = UserMeters(link, batches, lag, arrivals, detector)

    def run(self, air: Air) -> Process:
        while True:
            from_pbs, from_cbs = air.next_from(Station.PBS), air.next_from(Station.CBS)
            self._receive(air, (yield from_pbs), (yield from_cbs))

    def _receive(self, air: Air, primary: FromPbs, relayed: FromCbs) -> None:
        y0 = self._path(primary.radiated, relayed.t)
        received = self._receiver(y0)
        self.meters.add(primary.slots.served, primary.symbols, received, relayed.mistakes)
        air.report(primary.slots, y0=y0, pu_input=received)
