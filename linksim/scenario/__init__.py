"""What to run: frozen, validated settings."""

from linksim.scenario.scenario import Scenario
from linksim.scenario.tables import ChannelKeys, Hardware, LinkKeys, Pilots

__all__ = ["ChannelKeys", "Hardware", "LinkKeys", "Pilots", "Scenario"]
