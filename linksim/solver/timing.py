"""What frames, the delay and pilots cost in time."""

from linksim.model import HALF_DUPLEX_MODES, RELAY_MODES
from linksim.scenario import Scenario


def payload(scenario: Scenario) -> int:
    """L, the symbols in a frame. Without frames, HD's phases last D symbols each."""
    if scenario.frame is None:
        return scenario.delay
    unused = scenario.frame % scenario.delay if scenario.decoder == "codeword" else 0
    return scenario.frame - unused


def latency(scenario: Scenario, mode: str) -> int:
    """Symbols from the PBS's sending to the CBS's relaying. HD first hears the frame out."""
    if mode in HALF_DUPLEX_MODES:
        return max(payload(scenario), scenario.delay)
    return scenario.delay if mode in RELAY_MODES else 0


def time_share(scenario: Scenario, mode: str, tx_antennas: int) -> float:
    """The factor in front of log2(1 + SINR)."""
    if scenario.frame is None:
        return 0.5 if mode in HALF_DUPLEX_MODES else 1.0
    pilots = (tx_antennas + 1) * (scenario.pilots.length or 0)
    return payload(scenario) / (pilots + payload(scenario) + latency(scenario, mode))
