"""Doing one task: design, predict, and if asked, simulate and check."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from linksim.basics.arrays import Flags, Indices, Real
from linksim.basics.columns import Columns, gather, place, text
from linksim.errors import InputError
from linksim.model import Link
from linksim.model.findings import PU_OUTAGE
from linksim.model.link_quantities import budget_column
from linksim.solver.predictions.budget import predict_budget
from linksim.solver.predictions.prediction import Prediction
from linksim.systems.paper.designing import Designed, design_links, setup_of
from linksim.systems.paper.theory import theory_of
from linksim.validation.averages.values import WEIGHT, exact_values, mean_columns, outage_columns
from linksim.validation.claims import claim_columns, stated_claims
from linksim.validation.task import Task
from linksim.validation.verdicts import Claim

_ROUNDING = 1e-9


def perform(task: Task) -> Columns:
    """The task's rows. A draw that fails is recorded as such, and the others go on."""
    count = len(task.draws)
    try:
        designs = design_links(task, task.tilted)
        return gather(count, ((each.rows, _rows(task, each)) for each in designs))
    except InputError:
        raise
    except Exception as error:
        if count > 1:
            return gather(count, (([row], perform(task.only(row))) for row in range(count)))
        return {"outage": np.zeros(1, bool), "failure": text(1, f"{type(error).__name__}: {error}")}


def _rows(task: Task, designed: Designed) -> Columns:
    link, outage, count = designed.link, designed.outage, len(designed.rows)
    theory = theory_of(task.scenario)
    gain = np.where(outage, np.nan, theory.loop_gain(link))
    # Only samples can show whether a loop with a user's parts in it oscillates.
    unstable = (gain >= 1) & (not task.job.extensions.in_the_loop)
    columns = {"mode_used": text(count, link.mode), "outage": outage, **designed.details}
    columns[PU_OUTAGE] = outage | unstable
    if task.tilted:
        columns[WEIGHT] = designed.weights
    if link.channels.H_estimate is not None and link.design.A is not None:
        columns |= {"loop_gain": gain, "unstable": unstable}
    # A draw that serves nobody counts as 0 in a mean.
    rates = ["pu_rate"] + ["cu_rate"] * task.scenario.cognitive_user
    rates += ["delivered_rate"] * (task.scenario.decoder == "codeword")
    for name in rates + [f"{name}_measured" for name in rates] * task.job.simulate:
        columns[name] = np.zeros(count)

    if task.keeps_runs and (failing := np.flatnonzero(outage)).size:
        best, limit = theory.shortfall(designed.problem[failing], link[failing])
        place(columns, count, failing, {"best_pu_rate": best, "limit": limit.astype(object)})
    if task.keeps_runs and (designs := np.flatnonzero(~outage)).size:
        place(columns, count, designs, _design_columns(link[designs]))
    if (served := np.flatnonzero(~outage & ~unstable)).size:
        found = _served(task, link[served], designed.rows[served], gain[served])
        place(columns, count, served, found)
    return columns


def _design_columns(link: Link) -> Columns:
    design, zeros = link.design, np.zeros(len(link.channels.h0))
    beams = {
        "A": design.A,
        "w0": design.w0,
        "wc": design.wc,
        "v": design.v if link.relays else None,
    }
    columns: Columns = {name: beam for name, beam in beams.items() if beam is not None}
    if link.scenario.hardware.adc_bits:
        columns["adc_noise_power"] = zeros + link.cbs_noise_power - 1
    return {**columns, "transmit_noise_power": zeros + link.transmit_noise_power}


def _served(task: Task, link: Link, rows: Indices, loop_gains: Real) -> Columns:
    job, ideal = task.job, not task.job.extensions.chains
    prediction = _predict(link, oscillates=loop_gains >= 1)
    claims = stated_claims(link, prediction, job.predictions, job.extensions.meters, ideal)
    columns = claim_columns(link, claims)
    if ideal:
        columns |= _shortcomings(link, prediction.values)
    else:
        columns |= _shortcomings(link, columns)
        columns |= {f"{name}_ideal": values for name, values in prediction.values.items()}
    if prediction.equalizer_bound is not None:
        columns["equalizer_bound"] = prediction.equalizer_bound
    if job.budget:
        for receiver, terms in predict_budget(link).items():
            columns |= {budget_column(receiver, term): power for term, power in terms.items()}

    if job.simulate:
        from linksim.validation.checking import check, measured_budget

        setup = setup_of(task, link, rows, loop_gains)
        columns |= check(setup, claims, task)
        if job.budget:
            columns |= measured_budget(setup, list(columns["symbols_simulated"]))
    return columns | _for_averages(task, link, claims, columns)


def _for_averages(task: Task, link: Link, claims: Mapping[str, Claim], checked: Columns) -> Columns:
    share, job = theory_of(link.scenario).time_share(link), task.job
    values = exact_values(link, claims, job.predictions, share, "relay" in job.extensions.chains)
    columns = outage_columns(values["pu_rate"], _promised_rate(link), checked)
    if task.is_summed and not task.tilted:
        averaged = {name: x for name, x in values.items() if task.is_averaged(name)}
        columns |= mean_columns(link, averaged, share, checked)
    return columns


def _promised_rate(link: Link) -> float:
    """Frames, pilots and OFDM's prefix are not the design's fault."""
    share = theory_of(link.scenario).time_share(link)
    return link.scenario.pu_target_rate * share * (2 if link.half_duplex else 1)


def _predict(link: Link, oscillates: Flags) -> Prediction:
    predict = theory_of(link.scenario).predict
    if not oscillates.any():
        return predict(link)
    channels = link.channels
    calmed = np.where(oscillates, channels.H.T, channels.assumed_loop.T).T
    prediction = predict(replace(link, channels=replace(channels, H_estimate=calmed)))
    values = {name: np.where(oscillates, np.nan, x.T).T for name, x in prediction.values.items()}
    return Prediction(values)


def _shortcomings(link: Link, predicted: Columns) -> Columns:
    """Whether the design keeps its two promises."""
    promised = _promised_rate(link)
    return {
        "target_missed": predicted["pu_rate"] < promised * (1 - _ROUNDING) - _ROUNDING,
        "power_exceeded": predicted["cbs_power"] > link.cbs_power_limit * (1 + _ROUNDING),
    }
