"""pydantic's findings as one short sentence that names the key."""

import reprlib

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from linksim.errors import suggestion
from linksim.scenario.base import all_fields
from linksim.scenario.keys import Keys
from linksim.scenario.tables import LIST_KEYS

_PAPERS_SYMBOLS = {
    "d": "delay",
    "l": "frame",
    "p0": "pbs_power_db",
    "pc": "cbs_power_db",
    "r0": "pu_target_rate",
    "pt": "transmit_noise.power",
    "nt": "channels.tx_antennas",
    "nr": "channels.rx_antennas",
}
_DELAYS_UNIT = (
    "It counts symbols. With OFDM it counts samples: ns × subcarriers × spacing_khz / 1e6."
)
_ALTERNATIVES = {
    "delay": f" {_DELAYS_UNIT}",
    "symbols": " It may also be 'auto'.",
    "channels.draws": " It may also be 'auto'.",
    "channels.fading": " Other distributions go in a link's table, as in channels.g.fading.",
}


def explain(error: ValidationError) -> str:
    """The first problem that pydantic found, with its key and, where there is one, a remedy."""
    problem = error.errors()[0]
    known = list(all_fields(Keys))
    path = [str(part) for part in problem["loc"]]
    if problem["type"] == "extra_forbidden":
        return f"Unknown key {'.'.join(path)}. {_nearest(path, known)}"
    # After the key, pydantic's path may go on into a list or a member of a union.
    while ".".join(path) not in known:
        path.pop()
    key = ".".join(path)
    if problem["type"] in ("model_type", "dict_type"):
        return f"{key} should be a table, [{key}], not {reprlib.repr(problem['input'])}."
    several = isinstance(problem["input"], list) or "," in str(problem["input"])
    sweepable = not key.endswith(LIST_KEYS)
    hint = f" To try several values, use sweep.{key}." if several and sweepable else ""
    return f"{key} {complaint(problem)}{hint}{_ALTERNATIVES.get(key, '')}"


def complaint(problem: ErrorDetails) -> str:
    """The words after the key's name, such as "should be a whole number, not 1.5."."""
    expected = problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
    return f"{expected}, not {reprlib.repr(problem['input'])}."


def _nearest(path: list[str], known: list[str]) -> str:
    """What an unknown key may have meant: a symbol of the paper, another table's key, or a typo."""
    name = path[-1].lower()
    if name in ("delay_ns", "delay_us"):
        return f"Use delay. {_DELAYS_UNIT}"
    if name in _PAPERS_SYMBOLS:
        return f"Did you mean {_PAPERS_SYMBOLS[name]}?"
    namesakes = [key for key in known if key.rpartition(".")[2].lower() == name]
    outside_links = [key for key in namesakes if key.count(".") < 2]
    if outside_links:
        question = f"Did you mean {' or '.join(outside_links)}?"
        # In TOML, a key that is typed below a table's heading belongs to that table.
        below_a_heading = len(path) > 1 and "." not in outside_links[0]
        return f"{question} It belongs above the first table." if below_a_heading else question
    if namesakes:
        return f"It belongs in a link's table, as in {namesakes[0]}."
    table = ".".join(path[:-1])
    siblings = [key for key in known if key.rpartition(".")[0] == table]
    return suggestion(".".join(path), siblings)
