"""The power budget, measured by running the link with one source at a time."""

from collections import defaultdict

from linksim.basics.arrays import squared
from linksim.model.link_quantities import BUDGET_PATHS, ECHOES, RECEIVER_NOISE, WANTED
from linksim.simulator.blocks import Signals
from linksim.simulator.planning import side_by_side
from linksim.simulator.schedule import Slots
from linksim.simulator.setup import Setup
from linksim.simulator.simulation import SOURCES, Simulation

Powers = dict[tuple[str, str], float]
"""By receiver and path: direct, relayed, total or wanted."""


def measure_budget(setup: Setup, symbols: int) -> dict[str, dict[str, float]]:
    """Mean powers (linear), by receiver and term, of one draw. The streams are the full run's."""
    link = setup.link
    alone = {name: _powers(setup, symbols, {name}) for name in ("s0", "sc", "dt", "nR")}
    noise = _powers(setup, symbols, {"n0", "nc"})

    def terms(receiver: str, source: str) -> dict[str, float]:
        found = {WANTED: alone[source][receiver, WANTED]}
        for term, (name, path) in BUDGET_PATHS[receiver].items():
            found[term] = alone[name][receiver, path]
        if link.has_memory:
            total = sum(powers[receiver, "total"] for powers in alone.values())
            found[ECHOES] = total - sum(found.values())
        return found if receiver == "cbs" else {**found, RECEIVER_NOISE: noise[receiver, "total"]}

    budget = {"pu": terms("pu", "s0"), "cu": terms("cu", "sc")}
    if link.half_duplex:
        budget["pu_phase_1"] = {
            WANTED: alone["s0"]["pu_phase_1", "total"],
            RECEIVER_NOISE: noise["pu_phase_1", "total"],
        }
    if link.relays:
        budget["cbs"] = terms("cbs", "s0")
    else:
        budget["pu"]["direct_link"] = 0.0  # it is the wanted signal
    return budget


def _powers(setup: Setup, symbols: int, active: set[str]) -> Powers:
    """A sample's direct part is what it holds of that slot's sources; the rest came through A."""
    channels, design = setup.link.channels[0], setup.link.design[0]
    assert design.v is not None
    v, residual = design.v.conj(), channels.H - channels.assumed_loop
    energies: Powers = defaultdict(float)

    def add(slots: Slots, signals: Signals) -> None:
        relayed = signals["u"] - signals["sc"][..., None] * design.wc
        for receiver, metered, total, delayed in (
            ("pu", slots.served, signals["y0"], relayed @ channels.hc0.conj()),
            ("cu", slots.served, signals["yc"], relayed @ channels.hc.conj()),
            ("pu_phase_1", slots.heard, signals["y0"], 0),
            ("cbs", slots.heard, signals["r_hat"] @ v, relayed @ (v @ residual)),
        ):
            for path, part in (("total", total), ("direct", total - delayed)):
                energies[receiver, path] += squared(part[metered]).sum()
            energies[receiver, "relayed"] += squared((delayed + 0 * total)[metered]).sum()

    ((_, layout),) = side_by_side(setup, symbols)
    network = Simulation(setup, layout, muted=set(SOURCES) - active)
    network.run([add])
    pu, cu = network.pu.meters.correlators[:2][-1], network.cu.meters.correlators[0]
    meters = {"pu": pu, "cu": cu, "cbs": network.cbs.meters.first_hop}
    powers = {key: x / (cu.running.position * layout.lanes) for key, x in energies.items()}
    return powers | {(name, WANTED): x.fit().wanted_power.item() for name, x in meters.items()}
