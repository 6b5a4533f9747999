"""Naming the slip that turns linksim's confirmed prediction into a user's value, on every draw."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksim.basics.arrays import Flags, Real
from linksim.basics.columns import Columns, text
from linksim.model.checks import AGREE, DISAGREE
from linksim.systems.paper.diagnosis import Slips
from linksim.validation.tolerance import Tolerance
from linksim.validation.verdicts import Claim

NOTHING_SIMPLE = "no single term or simple factor explains the gap"
_CAUSES, _PRECISION = "causes", "precision_needed_db"
_SAME, _ZERO = 1e-8, 1e-20
_FINEST_PRECISION_DB = 1e-4


def explain(
    name: str,
    claim: Claim,
    confirmed: Flags,
    verdicts: NDArray[Any],
    slips: Slips,
    tolerance: Tolerance,
) -> Columns:
    """For each draw, the slips that give the claimed value, and what would show an unseen gap.

    A draw's causes are lines of a rank and its words. Where the samples don't confirm the
    reference there are none, not even an empty line, and the draw has no say.
    """
    assert claim.reference is not None
    claimed, exact = claim.predicted, claim.reference.predicted
    confirmed = confirmed & np.isfinite(claimed + exact)
    differs = confirmed & ~_same(claimed, exact)
    words, matches = ["0"], [confirmed]
    for slip in slips.of(name, thorough=bool(differs.any())):
        if (found := confirmed & _same(claimed, slip.values)).any():
            words.append(f"{slip.rank}{slip.words}")
            matches.append(found)

    unseen = differs & (verdicts == AGREE) & (np.abs(claimed - exact) > claim.reference.leeway)
    precision = tolerance.resolving_precision(claimed, exact)
    precision = np.where(unseen & (precision > 0) & (not claim.bound), precision, np.nan)
    return {_CAUSES: _joined(words, np.array(matches)), _PRECISION: _one_digit(precision)}


def settle_causes(columns: Columns) -> None:
    """On a whole job's columns: name only the causes that hold on all of its draws."""
    write_reasons(columns)
    for name in [name for name in columns if name.endswith(f"_{_CAUSES}")]:
        del columns[name]


def forget_causes(columns: Columns, name: str, draw: int) -> None:
    """For a draw that disagrees in something other than the value that the causes explain."""
    if f"{name}_{_CAUSES}" in columns:
        columns[f"{name}_{_CAUSES}"][draw], columns[f"{name}_{_PRECISION}"][draw] = "", np.nan


def write_reasons(columns: Columns) -> None:
    for name in [x.removesuffix(f"_{_CAUSES}") for x in columns if x.endswith(f"_{_CAUSES}")]:
        causes, reasons = columns[f"{name}_{_CAUSES}"], columns[f"{name}_reason"]
        precision = columns[f"{name}_{_PRECISION}"]
        refuted = (columns[f"{name}_verdict"] == DISAGREE) & (causes != "")
        refuted &= np.isfinite(columns[f"{name}_measured"])
        unseen = np.isfinite(precision)
        if not (refuted.any() or unseen.any()):
            continue
        common = _common(set(causes) - {""})
        for each in set(causes[refuted]):
            reasons[refuted & (causes == each)] = _simplest(each, common) or NOTHING_SIMPLE
        for each, needed in set(zip(causes[unseen], precision[unseen], strict=True)):
            rows = (precision == needed) & (causes == each)
            reasons[rows] = _untested(_simplest(each, common), needed)


def _same(one: Real, other: Real) -> Flags:
    return np.abs(one - other) <= _SAME * np.abs(one) + _ZERO


def _joined(words: list[str], matches: Flags) -> NDArray[np.object_]:
    """Draws with the same matches share one text."""
    packed = np.ascontiguousarray(np.packbits(matches, axis=0).T)
    _, first, index = np.unique(packed.view(f"V{packed.shape[1]}")[:, 0], True, True)
    texts = text(len(first))
    texts[:] = ["\n".join(np.compress(matches[:, draw], words)) for draw in first]
    return texts[index]


def _identity(line: str) -> str:
    """A factor such as P0 has another value at each point of a sweep."""
    return line.partition(" = ")[0]


def _common(texts: Iterable[str]) -> set[str]:
    return set.intersection(*({*map(_identity, each.split("\n"))} for each in texts))


def _simplest(causes: str, common: set[str]) -> str:
    lines = [line for line in causes.split("\n")[1:] if _identity(line) in common]
    rank = min((line[0] for line in lines), default="")
    return ", or ".join(line[1:] for line in lines if line[0] == rank)


def _untested(cause: str, precision_db: float) -> str:
    remedy = f"precision_db = {precision_db:g} with symbols = auto would show it"
    if precision_db < _FINEST_PRECISION_DB:
        remedy = "no precision_db would show it on this link"
    gap = "differs from the exact value by less than this run resolves"
    return f"{cause}, but {gap}: {remedy}" if cause else f"{gap}: {remedy}"


def _one_digit(values: Real) -> Real:
    """Rounded down."""
    unit = 10 ** np.floor(np.log10(np.where(np.isfinite(values), values, np.nan)))
    return np.floor(values / unit) * unit
