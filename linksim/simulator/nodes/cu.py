"""The cognitive user. It wants sc[i] from yc[i] = h0c s0[i] + hc' t[i] + nc[i]."""

from linksim.simulator.air import Air, Process
from linksim.simulator.assembly import Assembly
from linksim.simulator.meters.batches import Batches
from linksim.simulator.nodes import users
from linksim.simulator.nodes.paths import FromCbs, FromPbs, Station
from linksim.simulator.nodes.users import UserMeters


class Cu:
    def __init__(self, parts: Assembly, batches: Batches) -> None:
        link = parts.link
        self._path, self._receiver = users.path(parts, "h0c", "hc", "nc"), parts.part("cu_receiver")
        arrival = 0 if link.design.windows is None else int(link.design.windows[0, 1])
        detector = users.detector(link, 1.0, link.training.cu_weights, batches)
        self.meters = UserMeters(link, batches, 0, [arrival], detector)

    def run(self, air: Air) -> Process:
        while True:
            from_pbs, from_cbs = air.next_from(Station.PBS), air.next_from(Station.CBS)
            self._receive(air, (yield from_pbs), (yield from_cbs))

    def _receive(self, air: Air, primary: FromPbs, cognitive: FromCbs) -> None:
        yc = self._path(primary.radiated, cognitive.t)
        self.meters.add(primary.slots.served, cognitive.symbols, self._receiver(yc))
        air.report(primary.slots, yc=yc)
