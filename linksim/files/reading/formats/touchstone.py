"""A network analyser's Touchstone file: one link, from the ports that send to those that listen."""

import io
import re

from linksim.basics.text import decode
from linksim.errors import InputError, missing_extra
from linksim.files.reading.guards import expect
from linksim.files.reading.shapes import AXES
from linksim.files.reading.tree import Array, Found
from linksim.scenario import LinkKeys

# The receiving and the sending port where there is no real choice: S11, or a two-port's S21.
_ONLY_PORTS = {1: ([1], [1]), 2: ([2], [1])}


def recognizes(path: str) -> bool:
    """By the suffix, since in version 1 nothing else gives the number of ports."""
    return bool(re.search(r"\.([syz]\d+p|ts)$", path, re.IGNORECASE))


def link_in(data: bytes, path: str, name: str, keys: LinkKeys) -> Found:
    """(frequency points, listening ports, sending ports), as measured: y = S·t."""
    try:
        # skrf.Network would first try to unpickle the file.
        from skrf.io import Touchstone
    except ImportError:
        raise missing_extra("touchstone", "reading a Touchstone file") from None
    text = io.StringIO(decode(data))
    text.name = path
    network = Touchstone(text)
    _, S = network.get_sparameter_arrays()
    expect(len(S) and network.frequency_nb in (None, len(S)), "frequency points are missing")
    rx, tx = _ports(name, keys, S.shape[-1])
    values = S[:, [port - 1 for port in rx]][:, :, [port - 1 for port in tx]]
    origin = f"S({','.join(map(str, rx))} from {','.join(map(str, tx))})"
    return Found(name, origin, Array(values.shape, lambda: values, stacked=True))


def _ports(name: str, keys: LinkKeys, count: int) -> tuple[list[int], list[int]]:
    """The receiving and the sending ports, counted from 1, of a network with `count` ports."""
    rx = keys.rx_ports
    tx = keys.tx_ports
    if rx is None and tx is None and count in _ONLY_PORTS:
        return _ONLY_PORTS[count]
    if rx is None or tx is None:
        raise InputError(
            f"it has {count} ports. Say which listen and which send, with "
            f"channels.{name}.rx_ports and channels.{name}.tx_ports."
        )
    for key, ports, axis in (("rx_ports", rx, "Nr"), ("tx_ports", tx, "Nt")):
        if max(ports) > count or len(set(ports)) < len(ports):
            raise InputError(
                f"channels.{name}.{key} should name ports from 1 to {count}, each once."
            )
        if len(ports) > 1 and axis not in AXES[name]:
            raise InputError(f"channels.{name}.{key} should be one port: that end has one antenna.")
    return rx, tx
