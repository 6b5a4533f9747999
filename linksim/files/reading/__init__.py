"""Channels and designs from users' files and arrays. docs/channel-files.md has the formats.

A reader for each format shows its file as a `tree`, without unpacking it. `finding` picks the
arrays, `pairs` makes two parts one, `shapes` works out where the draws lie, and only then are
the `values` loaded. `sources` says which links are read from where.
"""

from linksim.files.reading.channels import channels_from_arrays, read_channels
from linksim.files.reading.designs import design_from_arrays, read_design
from linksim.files.reading.formats import touchstone
from linksim.files.reading.sources import Sources
from linksim.files.reading.values import LARGEST

__all__ = [
    "LARGEST",
    "Sources",
    "channels_from_arrays",
    "design_from_arrays",
    "read_channels",
    "read_design",
    "touchstone",
]
