"""An outcome as plain dicts and lists: the JSON format."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from linksim.files import findings
from linksim.model.checks import worst_verdict
from linksim.model.link_quantities import RECEIVER_LABELS, TERM_LABELS, budget_column
from linksim.model.outcome import FORMAT, Outcome
from linksim.version import __version__

_DESIGN = ("A", "w0", "wc", "v", "transmit_noise_power", "adc_noise_power")
_FINDINGS = (
    "limit",
    "best_pu_rate",
    "failure",
    "loop_gain",
    "unstable",
    "ran_away",
    "equalizer_bound",
    "evm_percent",
    "equivalent_relative_noise",
)
_CHECK_NOTES = (
    *("reason", "symbols_needed", "bound", "slack_db", "model_error_db"),
    *("error_bound", "precision_needed_db", "ideal"),
)


def head(outcome: Outcome) -> dict[str, Any]:
    """All of the document but its `runs`."""
    stamp = {"format": FORMAT, "linksim_version": __version__}
    verdict = {"verdict": outcome.verdict} if outcome.verdict else {}
    kinds = ("averages", "pooled") if outcome.validated else ("averages",)
    found = {kind: findings.entries(outcome, kind) for kind in kinds}
    return {**stamp, "scenario": outcome.scenario.to_dict(), **verdict, **found}


def records(outcome: Outcome) -> Iterator[dict[str, Any]]:
    by_subcarrier = tuple(name for name in outcome.columns if "_subcarrier_sinr" in name)
    by_subcarrier = tuple(x for x in by_subcarrier if outcome.columns[x].ndim == 2)
    for run, (served, below) in enumerate(zip(outcome.served, outcome.pu_outage, strict=True)):
        row = {name: column[run] for name, column in outcome.columns.items()}
        point, draw = divmod(run, outcome.draws)
        names = [q for q in outcome.quantities if served and _is_stated(outcome, row, q)]
        record = {
            "at": dict(outcome.settings[point]),
            "draw": draw,
            "outage": bool(row["outage"]),
            "pu_outage": bool(below),
            "mode": row.get("mode_used") or None,
            "design": _present(row, _DESIGN) or None,
            "predicted": {name: _plain(row[name]) for name in names} if served else None,
            **_present(row, _FINDINGS),
        }
        if served:
            record |= _present(row, ("target_missed", "power_exceeded", "symbols_simulated"))
            record |= _present(row, by_subcarrier)
        rough = [name for name in names if row.get(f"{name}_approximate")]
        if rough:
            record["approximate"] = {name: _plain(row[f"{name}_error_bound"]) for name in rough}
        if outcome.validated:
            checks = {name: _check(row, name) for name in names}
            record["verdict"] = worst_verdict([check["verdict"] for check in checks.values()])
            record["checks"] = checks
        if budget := _budget(row):
            record["budget"] = budget
        yield record


def _is_stated(outcome: Outcome, row: dict[str, Any], name: str) -> bool:
    if not outcome.validated:
        return not math.isnan(row[name])
    return bool(row.get(f"{name}_verdict")) or not math.isnan(row.get(f"{name}_measured", math.nan))


def _check(row: dict[str, Any], name: str) -> dict[str, Any]:
    fields = {key: _plain(row[f"{name}_{key}"]) for key in ("measured", "low", "high", "verdict")}
    notes = _present({key: row.get(f"{name}_{key}") for key in _CHECK_NOTES}, _CHECK_NOTES)
    return {"predicted": _plain(row[name]), **fields, **notes}


def _budget(row: dict[str, Any]) -> dict[str, Any]:
    budget: dict[str, Any] = {}
    if budget_column("pu", "wanted") not in row:
        return budget
    for receiver in RECEIVER_LABELS:
        for term in TERM_LABELS:
            column = budget_column(receiver, term)
            powers = {"predicted": row.get(column), "measured": row.get(f"{column}_measured")}
            if found := _present(powers, tuple(powers)):
                budget.setdefault(receiver, {})[term] = found
    return budget


def _present(row: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    found = {name: _plain(row.get(name)) for name in names}
    counts = {name: int(x) for name, x in found.items() if "symbols" in name and x is not None}
    return {name: value for name, value in (found | counts).items() if value is not None}


def _plain(value: Any) -> Any:
    """None for what is missing, and [re, im] for complex numbers."""
    if isinstance(value, np.ndarray):
        # Runs with fewer antennas than others are padded with NaN.
        filled = ~np.isnan(value)
        if not filled.any():
            return None
        used = value[tuple(slice(index.max() + 1) for index in np.nonzero(filled))]
        if used.dtype.kind != "c":
            return np.where(np.isfinite(used), used, np.array(None)).tolist()
        return np.stack([used.real, used.imag], axis=-1).tolist()
    if isinstance(value, np.generic):
        value = value.item()
    return None if value == "" or (isinstance(value, float) and not math.isfinite(value)) else value
