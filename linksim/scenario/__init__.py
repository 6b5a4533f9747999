"""What to run: frozen, validated settings."""

from linksim.scenario.keys import Scenario
from linksim.scenario.tables import ChannelKeys, Hardware, Pilots

__all__ = ["ChannelKeys", "Hardware", "Pilots", "Scenario"]
