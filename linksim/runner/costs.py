"""How many draws go into one task. No result depends on it."""

import math

from linksim.systems.interface import DRAWS_PER_BLOCK, Cost

# Long enough to be worth sending to a worker, and short enough for a smooth progress bar.
_SECONDS_PER_TASK = 0.5
_SECONDS_TO_START = 5e-3
# Beyond these, the arrays outgrow the processor's caches, and nothing is gained.
_MOST_DRAWS_AT_ONCE = 4096
# But draws of a few numbers each may fill this much, or Python's share would be most of their time.
_BYTES_IN_THE_CACHE = 2**24
_USUAL_BYTES_PER_TASK = 2**26
# A task should spend this many times longer on its draws than on drawing their block.
_WORK_OVER_BLOCK = 4


def draws_at_once(cost: Cost, most_bytes: int) -> int:
    """A power of two, so that tasks don't straddle the blocks in which channels are drawn."""
    usual = min(
        _SECONDS_PER_TASK / cost.seconds,
        _USUAL_BYTES_PER_TASK / cost.working_bytes,
        max(_MOST_DRAWS_AT_ONCE, _BYTES_IN_THE_CACHE / cost.working_bytes),
    )
    worth_a_block = min(
        _WORK_OVER_BLOCK * cost.seconds_per_block / cost.seconds,
        most_bytes / cost.working_bytes,
        DRAWS_PER_BLOCK,
    )
    return _power_of_two_below(max(usual, worth_a_block))


def draws_in_pieces(cost: Cost, at_once: int) -> int:
    """For a task that keeps no runs, and so can take more than its memory holds."""
    return at_once * _power_of_two_below(_SECONDS_PER_TASK / (at_once * cost.seconds))


def seconds_of_point(cost: Cost, draws: int, at_once: int) -> float:
    blocks = math.ceil(draws / min(at_once, DRAWS_PER_BLOCK))
    return _SECONDS_TO_START + blocks * cost.seconds_per_block + draws * cost.seconds


def _power_of_two_below(number: float) -> int:
    """At least 1."""
    return 1 << (int(max(number, 1)).bit_length() - 1)
