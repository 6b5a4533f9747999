"""Doing one task: design, predict, and if asked, simulate and check."""

import numpy as np

from linksim.basics.arrays import Indices
from linksim.basics.columns import Columns, gather, place, text
from linksim.errors import InputError
from linksim.model import Link
from linksim.model.quantities import budget_column
from linksim.solver.predictions.budget import predict_budget
from linksim.solver.predictions.linear import loop_gain
from linksim.solver.predictions.link import predict
from linksim.solver.shortfall import shortfall
from linksim.solver.timing import time_share
from linksim.validation.claims import claim_columns, stated_claims
from linksim.validation.links import Designed, design_links, setup_of
from linksim.validation.task import Task

_ROUNDING = 1e-9


def perform(task: Task) -> Columns:
    """The task's rows. A draw that fails is recorded as such, and the others go on."""
    count = len(task.draws)
    try:
        return gather(count, ((each.rows, _rows(task, each)) for each in design_links(task)))
    except InputError:
        raise
    except Exception as error:
        if count > 1:
            return gather(count, (([row], perform(task.only(row))) for row in range(count)))
        return {"outage": np.zeros(1, bool), "failure": text(1, f"{type(error).__name__}: {error}")}


def _rows(task: Task, designed: Designed) -> Columns:
    link, outage, count = designed.link, designed.outage, len(designed.rows)
    gain = np.where(outage, np.nan, loop_gain(link))
    columns = {"mode_used": text(count, link.mode), "outage": outage, **designed.details}
    if link.channels.H_estimate is not None and link.design.A is not None:
        columns |= {"loop_gain": gain, "unstable": gain >= 1}
    # A draw that serves nobody counts as 0 in a mean.
    rates = ["pu_rate", "cu_rate"] + ["delivered_rate"] * (task.scenario.decoder == "codeword")
    for name in rates + [f"{name}_measured" for name in rates] * task.job.simulate:
        columns[name] = np.zeros(count)

    if (failing := np.flatnonzero(outage)).size:
        best, limit = shortfall(designed.problem[failing], link[failing])
        place(columns, count, failing, {"best_pu_rate": best, "limit": limit.astype(object)})
    if (designs := np.flatnonzero(~outage)).size:
        place(columns, count, designs, _design_columns(link[designs]))
    if (served := np.flatnonzero(gain < 1)).size:
        place(columns, count, served, _served(task, link[served], designed.rows[served]))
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


def _served(task: Task, link: Link, rows: Indices) -> Columns:
    job = task.job
    prediction = predict(link, printed=task.scenario.formulas == "printed")
    columns = _shortcomings(link, prediction.values)
    claims = stated_claims(link, prediction, job.predictions)
    columns |= claim_columns(link, claims)
    if prediction.equalizer_bound is not None:
        columns["equalizer_bound"] = prediction.equalizer_bound
    if job.budget:
        for receiver, terms in predict_budget(link).items():
            columns |= {budget_column(receiver, term): power for term, power in terms.items()}

    if job.simulate:
        from linksim.validation.checking import check, measured_budget

        setup = setup_of(task, link, rows, loop_gain(link))
        columns |= check(setup, claims, task.job_runs)
        if job.budget:
            columns |= measured_budget(setup, list(columns["symbols_simulated"]))
    return columns


def _shortcomings(link: Link, predicted: Columns) -> Columns:
    """Whether the design keeps its two promises. Frames and pilots are not its fault."""
    share = time_share(link.scenario, link.mode, link.channels.tx_antennas)
    promised = link.scenario.pu_target_rate * share * (2 if link.half_duplex else 1)
    return {
        "target_missed": predicted["pu_rate"] < promised * (1 - _ROUNDING) - _ROUNDING,
        "power_exceeded": predicted["cbs_power"] > link.cbs_power_limit * (1 + _ROUNDING),
    }
