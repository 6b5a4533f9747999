"""Channels and designs from users' files and arrays. docs/channel-files.md has the formats.

A reader for each format shows its file as a `tree`, without unpacking it. `finding` picks the
arrays, `shapes` works out where their draws lie, and only then are the `values` loaded.
"""

from linksim.files.reading.channels import channels_from_arrays, read_channels
from linksim.files.reading.designs import design_from_arrays, read_design

__all__ = ["channels_from_arrays", "design_from_arrays", "read_channels", "read_design"]
