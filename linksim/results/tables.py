"""What the terminal and the notebook show."""

import math
from collections.abc import Iterator

import numpy as np

from linksim.model.checks import DISAGREE
from linksim.model.link_quantities import ECHOES, TERM_LABELS
from linksim.model.outcome import Outcome
from linksim.results import wording
from linksim.results.checks import check_tables, verdict_line
from linksim.results.page import Page, Table
from linksim.results.summary import summarize
from linksim.results.wording import when

_NO_POWER = 1e-20
_BEHIND_THE_RATE = ("pu_sinr", "first_hop_sinr", "pu_rate")
_FILES_THAT_FIX_ANTENNAS = {f"channels.{x}file" for x in ("", "hc0.", "hc.", "g.")}


def build_page(outcome: Outcome) -> Page:
    heading = list(filter(None, [wording.title(outcome), *wording.resources(outcome)]))
    page: Page = [*heading, ""] if heading else []
    page += _one_run(outcome) if outcome.runs == 1 else summarize(outcome)
    page += check_tables(outcome)
    if caveats := list(_caveats(outcome)):
        page += ["", *caveats]
    if outcome.budget_terms and outcome.served.any():
        page += _budget(outcome, int(outcome.served.argmax()))
    if outcome.verdict:
        page += ["", verdict_line(outcome)]
    return page


def _one_run(outcome: Outcome) -> Iterator[str | Table]:
    if not outcome.served[0]:
        yield wording.why_unserved(outcome, 0)
        return
    if outcome.validated:
        names = [name for name in outcome.quantities if _is_checked(outcome, name)]
        header, rows = [*wording.CHECK_HEADER], [wording.check_row(outcome, x, 0) for x in names]
        if wording.has_ideal(outcome):
            header.insert(1, "ideal link")
            for name, row in zip(names, rows, strict=True):
                row.insert(1, wording.number(name, outcome.numbers(f"{name}_ideal")[0]))
        yield Table(header, rows)
    else:
        names = outcome.quantities
        rows = [[wording.heading(q), wording.number(q, outcome.columns[q][0])] for q in names]
        yield Table(["", "predicted"], rows)

    remarks: dict[str, list[str]] = {}
    for name in names:
        if remark := wording.remark(outcome, name, 0):
            remarks.setdefault(remark, []).append(name)
    notes = [f"{', '.join(which)}: {remark}." for remark, which in remarks.items()]
    if notes := notes + list(_findings(outcome)):
        yield from ["", *notes]


def _is_checked(outcome: Outcome, name: str) -> bool:
    measured = outcome.numbers(f"{name}_measured")[0]
    return bool(outcome.words(f"{name}_verdict")[0]) or not math.isnan(measured)


def _missed_target(outcome: Outcome) -> Iterator[str]:
    """A formula of the user's is named as the source, and one that is refuted shows nothing."""
    if wording.has_ideal(outcome):
        by_formula = any(wording.is_predicted(outcome, x) for x in ("pu_sinr", "pu_rate"))
    else:
        by_formula = not outcome.flags("target_missed")[0]
    if by_formula and any(outcome.words(f"{x}_verdict")[0] == DISAGREE for x in _BEHIND_THE_RATE):
        return
    prefix = when(outcome.scenario.ofdm.subcarriers, ", which doesn't count the prefix")
    target = f"{outcome.scenario.pu_target_rate:g} bpcu{prefix}"
    opening = "By your formula, the" if by_formula else "The"
    yield f"{opening} design misses the PU's target of {target}."


def _findings(outcome: Outcome) -> Iterator[str]:
    if outcome.flags("target_missed")[0] or outcome.pu_outage[0]:
        yield from _missed_target(outcome)
    if outcome.flags("power_exceeded")[0]:
        yield "The design exceeds the CBS's power limit."
    if outcome.flags("ran_away")[0]:
        if wording.has_ideal(outcome):
            yield "The loop ran away: with your parts in it, it is unstable."
        else:
            remedy = "Back off, or use DF."
            yield f"The loop ran away: saturated hardware broke the cancellation. {remedy}"
    if math.isfinite(gain := outcome.numbers("loop_gain")[0]):
        yield f"The residual loop's gain is {gain:.3g}."
    if math.isfinite(bound := outcome.numbers("equalizer_bound")[0]):
        yield f"An ideal receiver of both copies would reach {bound:.4f} bpcu."
    if math.isfinite(evm := outcome.numbers("evm_percent")[0]):
        relative = outcome.numbers("equivalent_relative_noise")[0]
        yield f"The measured EVM is {evm:.3g} %. The design is for ε² = {relative:.3g}."


def _caveats(outcome: Outcome) -> Iterator[str]:
    scenario = outcome.scenario
    if "evm_percent" in outcome.columns and not outcome.validated:
        yield "These predictions take the hardware's noise as Gaussian. validate shows the error."
    if wording.has_ideal(outcome):
        yield "The ideal link is the one without your parts. Its values have no verdict."
        if outcome.verdict == DISAGREE and not scenario.warm_up:
            yield "If a part adapts, or remembers for long, give it time to settle with warm_up."
    files = wording.channel_files(scenario).keys() | scenario.swept_keys.keys()
    if files & _FILES_THAT_FIX_ANTENNAS and "hd" in outcome.words("mode_used"):
        yield "HD runs on the file's antennas as they are, so it is the same as hd-same-rf."


def _budget(outcome: Outcome, run: int) -> Iterator[str | Table]:
    rows = []
    for receiver, term, column in outcome.budget_terms:
        powers = [outcome.numbers(name)[run] for name in (column, f"{column}_measured")]
        if np.nanmax(np.abs([0, *powers])) > _NO_POWER:
            # Copies that cancel make a negative term, which has no value in dB.
            cells = [f"{x:+.4g} linear" if term == ECHOES else wording.decibels(x) for x in powers]
            rows.append([receiver, TERM_LABELS[term], *cells[: 1 + outcome.validated]])
    yield ""
    yield "Power budget, in dB over the noise, without the terms that are 0" + when(
        outcome.runs > 1, f" ({outcome.where(run)})"
    )
    yield Table(["at", "source", "predicted", "measured"][: 3 + outcome.validated], rows, labels=2)
