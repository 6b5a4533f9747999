"""The plain data that the solver and the simulator share.

Every array may have one more leading axis, which counts channel draws. Indexing selects draws.
"""

from linksim.model.channels import LINKS, Channels, Multipath
from linksim.model.design import Design
from linksim.model.link import HALF_DUPLEX_MODES, RELAY_MODES, SPLIT_MODES, Link, mode_power

__all__ = [
    "HALF_DUPLEX_MODES",
    "LINKS",
    "RELAY_MODES",
    "SPLIT_MODES",
    "Channels",
    "Design",
    "Link",
    "Multipath",
    "mode_power",
]
