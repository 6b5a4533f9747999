"""The findings of each sweep point, as plain dicts, and as columns with a row for each point."""

import math
from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np

from linksim.basics.columns import Columns
from linksim.model.findings import EVENTS, PU_OUTAGE, Average, Findings, Pooled
from linksim.model.link_quantities import QUANTITIES, quantity
from linksim.model.outcome import Outcome

Check = TypeVar("Check", Average, Pooled)

_PREFIXES = {"averages": "average_", "pooled": "pooled_"}
_ALWAYS_STATED = ("predicted", "measured", "gap_db", "low", "high", "verdict")
_COUNTS = ("draws", "failed", "served", *EVENTS)


def entries(outcome: Outcome, kind: str) -> list[dict[str, Any]]:
    """`kind` is averages or pooled."""
    checks = [getattr(point, kind) for point in outcome.findings] or [{}] * len(outcome.settings)
    return [
        {"at": dict(at), **{name: _plain(check) for name, check in found.items()}}
        for at, found in zip(outcome.settings, checks, strict=True)
    ]


def to_columns(findings: list[Findings]) -> Columns:
    """Without those that would be empty at every point."""
    if not findings:
        return {}
    columns = {f"count_{x}": np.array([point.counts[x] for point in findings]) for x in _COUNTS}
    if any(point.first_failure for point in findings):
        columns["first_failure"] = np.array([point.first_failure for point in findings], object)
    for kind, blank in (("averages", Average()), ("pooled", Pooled())):
        by_point = [getattr(point, kind) for point in findings]
        for name in _in_order({name for checks in by_point for name in checks}):
            fields = zip(*(checks.get(name, blank) for checks in by_point), strict=True)
            for field, default, values in zip(blank._fields, blank, fields, strict=True):
                if field == "draws" or not all(x == default or x != x for x in values):
                    dtype = {str: object, bool: bool}.get(type(default), float)
                    columns[f"{_PREFIXES[kind]}{name}_{field}"] = np.array(values, dtype)
            absent = [name not in checks for checks in by_point]
            columns[f"{_PREFIXES[kind]}{name}_draws"][absent] = np.nan
    return columns


def from_columns(columns: Columns) -> list[Findings]:
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    return [
        Findings(
            dict(_checks(row, "average_", Average())),
            dict(_checks(row, "pooled_", Pooled())),
            {name: int(row[f"count_{name}"]) for name in _COUNTS},
            row.get("first_failure", ""),
        )
        for row in (dict(zip(columns, values, strict=True)) for values in rows)
    ]


def unit_of(column: str) -> str:
    if column.startswith("count_") or "_draws" in column:
        return "1"
    if column.startswith("pooled_"):
        return "dB"
    field = next(x for x in Average._fields if column.endswith(f"_{x}"))
    return quantity(column.removeprefix("average_").removesuffix(f"_{field}")).unit


def _checks(row: dict[str, Any], prefix: str, blank: Check) -> Iterator[tuple[str, Check]]:
    counted = [x for x in row if x.startswith(prefix) and x.endswith("_draws") and row[x] >= 0]
    for name in _in_order({x.removeprefix(prefix).removesuffix("_draws") for x in counted}):
        stored = {x: row[key] for x in blank._fields if (key := f"{prefix}{name}_{x}") in row}
        yield name, blank._replace(**stored)


def _in_order(names: set[str]) -> list[str]:
    own = [name for name in (PU_OUTAGE, *QUANTITIES) if name in names]
    return own + sorted(names - set(own))


def _plain(check: Average | Pooled) -> dict[str, Any]:
    fields = {}
    for field, value in check._asdict().items():
        if value == "" or (not isinstance(value, str) and not math.isfinite(value)):
            value = None
        elif field.startswith("draws"):
            value = int(value)
        elif not isinstance(value, str | bool):
            value = float(value)
        if value is not None or field in _ALWAYS_STATED:
            fields[field] = value
    return fields
