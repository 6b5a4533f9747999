"""The points of a sweep, and the scenario at each."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

from linksim.basics import limits
from linksim.errors import InputError
from linksim.scenario import axes, dotted, rules
from linksim.scenario.keys import Keys
from linksim.scenario.values import means_off

AnyScenario = TypeVar("AnyScenario", bound=Keys)

_POINTS_CHECKED_AT_ONCE = 500


def settle(scenario: Keys) -> None:
    """Check a new scenario's sweep, and put its values in the form that their keys hold."""
    if (count := count_points(scenario)) > limits.SWEEP_POINTS:
        raise InputError(
            f"The sweep has {count:,} points, and the limit is {limits.SWEEP_POINTS:,}. "
            "Sweep fewer values."
        )
    next(sweep_points(scenario))
    for axis, values in scenario.sweep.items():
        values[:] = axes.as_stored(axis, values)
    for _ in representative_points(scenario):
        pass


def count_points(scenario: Keys) -> int:
    return math.prod(len(values) for values in scenario.sweep.values())


def sweep_settings(scenario: Keys) -> Iterator[dict[str, Any]]:
    """The axes' values at each point. The last axis varies fastest."""
    return _combinations(scenario.sweep)


def sweep_points(scenario: AnyScenario) -> Iterator[AnyScenario]:
    """The scenario of each point, in the order of `sweep_settings`."""
    return _points(scenario, scenario.sweep)


def representative_points(scenario: AnyScenario) -> Iterator[AnyScenario]:
    """Points to check before any work. If any point of the sweep is refused, one of these is.

    A rule bounds a number from above or below, so of a long axis its two ends are enough. They
    are combined with every word and every file.
    """
    if count_points(scenario) <= _POINTS_CHECKED_AT_ONCE:
        return sweep_points(scenario)
    in_full = rules.keys_beyond_bounds(scenario)
    shortened = {
        axis: values if in_full & set(dotted.keys_of(axis)) else _words_and_ends(values)
        for axis, values in scenario.sweep.items()
    }
    return _points(scenario, shortened)


def _words_and_ends(values: list[Any]) -> list[Any]:
    words = [value for value in values if isinstance(value, str)]
    numbers = [value for value in values if not isinstance(value, str)]
    return words + (sorted({min(numbers), max(numbers)}) if numbers else [])


def _combinations(sweep: Mapping[str, list[Any]]) -> Iterator[dict[str, Any]]:
    for values in itertools.product(*sweep.values()):
        yield dict(zip(sweep, values, strict=True))


def _points(scenario: AnyScenario, sweep: Mapping[str, list[Any]]) -> Iterator[AnyScenario]:
    if not sweep:
        yield scenario
        return
    base = {**scenario.to_dict(), "sweep": {}}
    for at in _combinations(sweep):
        changes = {
            key: None if means_off(key, value) else value
            for axis, value in at.items()
            for key in dotted.keys_of(axis)
        }
        try:
            point = type(scenario)(**dotted.override(base, changes))
        except InputError as error:
            where = ", ".join(f"{axis} = {value}" for axis, value in at.items())
            raise InputError(f"In the sweep, at {where}: {error}") from None
        yield point
