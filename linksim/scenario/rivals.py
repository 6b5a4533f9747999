"""Which keys exclude each other."""

from collections.abc import Mapping
from functools import cache
from typing import Any, TypeAlias

from linksim.errors import InputError
from linksim.scenario.tables import LINK_TABLES, TRANSMITTER_KEYS

Group: TypeAlias = tuple[str, ...]


def _in(table: str, *keys: str) -> Group:
    return tuple(f"{table}.{key}" for key in keys)


_DRAWN = _in("channels", "fading", "tx_antennas", "rx_antennas", "draws", "profile_db")
_TRANSMITTER = _in("hardware", *TRANSMITTER_KEYS)
_LINKS = _in("channels", *LINK_TABLES)

# Each entry lists groups of keys, of which only one can be in effect. The last has the default.
_RIVALS: tuple[tuple[Group, ...], ...] = (
    (("channels.file",), _DRAWN),
    (("channels.loop_gain",), ("channels.loop_error_db",)),
    (
        _TRANSMITTER,
        ("transmit_noise.power",),
        ("transmit_noise.evm_percent",),
        ("transmit_noise.relative",),
    ),
    *((_in(link, "gain_db"), _in(link, "distance")) for link in _LINKS),
    *(
        (_in(link, "file"), _in(link, "fading", "m", "k_factor_db", "profile_db"))
        for link in _LINKS
    ),
)


@cache
def rivals_of(key: str) -> Group:
    contests = (groups for groups in _RIVALS if any(key in group for group in groups))
    return tuple(x for groups in contests for group in groups if key not in group for x in group)


def displaced_by(key: str) -> list[str]:
    """The rivals that give way when a key is overridden. A file or hardware never does."""
    return [x for x in rivals_of(key) if not x.endswith(".file") and x not in _TRANSMITTER]


def refuse_rivals(given: Mapping[str, Any]) -> None:
    for key, value in given.items():
        for rival in () if value is None else rivals_of(key):
            if given.get(rival) is not None:
                raise InputError(f"{key} and {rival} exclude each other. Remove one of them.")


def in_effect(flat: Mapping[str, Any]) -> dict[str, Any]:
    """The keys without those defaults that a rival has displaced."""
    displaced = {
        key
        for *chosen, default in _RIVALS
        if any(flat.get(key) is not None for group in chosen for key in group)
        for key in default
    }
    return {key: value for key, value in flat.items() if key not in displaced}
