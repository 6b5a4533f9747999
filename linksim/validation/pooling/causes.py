"""Naming the slip behind a pooled disagreement, as it is named for a single draw."""

from linksim.basics.columns import Columns, text
from linksim.model.checks import DISAGREE
from linksim.model.findings import Findings
from linksim.validation.causes import NOTHING_SIMPLE, write_reasons
from linksim.validation.pooling.verdict import OFF_ON_SUBCARRIERS


def name_causes(findings: list[Findings], columns: Columns) -> None:
    """On a whole job's columns, while they still hold each draw's causes."""
    refuted = {x for point in findings for x, y in point.pooled.items() if y.verdict == DISAGREE}
    for name in (name for name in refuted if f"{name}_causes" in columns):
        runs = len(columns["outage"])
        as_if = {key: x for key, x in columns.items() if key.startswith(f"{name}_")}
        as_if |= {f"{name}_verdict": text(runs, DISAGREE), f"{name}_reason": text(runs)}
        write_reasons(as_if)
        reasons = as_if[f"{name}_reason"].reshape(len(findings), -1)
        explained = (columns[f"{name}_causes"] != "").reshape(reasons.shape)
        unseen = columns[f"{name}_precision_needed_db"].reshape(reasons.shape) > 0
        for point, words, rows in zip(findings, reasons, explained & ~unseen, strict=True):
            check, cause = point.pooled.get(name), next(iter(words[rows]), NOTHING_SIMPLE)
            # The causes are those of the flat SINR, which may be right.
            if check is None or check.reason.endswith(OFF_ON_SUBCARRIERS):
                continue
            if check.verdict == DISAGREE and cause != NOTHING_SIMPLE:
                point.pooled[name] = check._replace(reason=f"the prediction {cause}")
