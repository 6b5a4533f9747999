"""Verdicts on given estimates: approximations, meters, users' parts, and a job's causes."""

import numpy as np
import pytest
from links import only_run

import linksim
from linksim import Link, Scenario
from linksim.basics.columns import gather
from linksim.model.outcome import Outcome
from linksim.results.result import Result
from linksim.solver.beamforming.problem import Problem
from linksim.solver.beamforming.relaying import Relaying
from linksim.solver.predictions.link import predict
from linksim.statistics.batch_intervals import Estimate
from linksim.validation.causes import NOTHING_SIMPLE, settle_causes
from linksim.validation.claims import claim_columns, stated_claims
from linksim.validation.judging import Effort, judge_all
from linksim.validation.verdicts import Claim

SCENARIO = Scenario()
CHANNELS = linksim.get_channels(SCENARIO)
DESIGN = Relaying(Problem.stated(SCENARIO, "fd", CHANNELS)).solve().design
LINK = Link(SCENARIO, "fd", CHANNELS, DESIGN, dict.fromkeys(vars(CHANNELS), 1.0))
PREDICTION = predict(LINK)
TRUE = PREDICTION.values | {"eve_sinr": np.array([10.0])}


def judged(claims):
    estimates = {name: Estimate(x, 0.999 * x, 1.001 * x) for name, x in TRUE.items()}
    return judge_all(LINK, claims, estimates, {}, Effort(*np.ones((3, 1))))


@pytest.mark.parametrize(
    ("off", "bound", "verdict"),
    [(0.005, 0.01, "agree"), (0.02, 0.01, "disagree"), (0.02, 0.05, "inconclusive")],
)
def test_an_approximation_is_excused_only_within_its_bound(off, bound, verdict):
    true = TRUE["cu_sinr"]
    columns = judged({"cu_sinr": Claim(true * (1 + off), error_bound=true * bound)})
    assert columns["cu_sinr_verdict"] == verdict
    assert ("approximate" in columns["cu_sinr_reason"][0]) == (verdict != "disagree")


def test_solve_marks_what_is_approximate():
    keys = {
        "protocol": "df",
        "decoder": "codeword",
        "channels": {"loop_error_db": -5},
        "precision_db": 0.001,
    }
    result = linksim.solve(Scenario(**keys))
    assert 0 < only_run(result)["approximate"]["pu_sinr"] < 0.24
    assert "the formula is approximate here; its error is at most" in str(result)
    assert "approximate" not in only_run(linksim.solve(Scenario(modulation="64qam")))


@pytest.mark.parametrize(
    ("formulas", "verdict"), [({}, ""), ({"eve_sinr": lambda _: 9}, "disagree")]
)
def test_a_meter_has_a_verdict_only_with_a_formula(formulas, verdict):
    columns = judged(stated_claims(LINK, PREDICTION, formulas, meters=["eve_sinr"]))
    assert (columns["eve_sinr_verdict"], columns["eve_sinr_measured"]) == (verdict, 10)


def test_with_a_users_parts_only_the_formulas_are_judged_and_no_cause_is_named():
    doubled = {"cu_sinr": lambda link: 2 * TRUE["cu_sinr"][0]}
    claims = stated_claims(LINK, PREDICTION, doubled, applies=False)
    columns = claim_columns(LINK, claims) | judged(claims)
    assert columns["cu_sinr_reason"] == "is outside the interval"
    columns |= {f"{name}_ideal": x for name, x in PREDICTION.values.items()}
    result = Result(Outcome(SCENARIO, True, columns | {"outage": np.zeros(1, bool)}))

    run = only_run(result)
    assert run["verdict"] == "disagree"
    check = run["checks"]["pu_sinr"]
    assert (check["predicted"], check["verdict"]) == (None, None)
    assert check["ideal"] == check["measured"] == pytest.approx(3)
    assert "ideal link" in str(result)
    assert "PU SINR (dB) 4.771 - 4.771" in " ".join(str(result).split())


@pytest.mark.parametrize(
    ("factors", "reason"),
    [
        ((5, 5), "is too high by the factor P0 = 5"),
        ((5, 4), NOTHING_SIMPLE),
        ((5, 1), NOTHING_SIMPLE),
    ],
)
def test_tasks_that_are_judged_apart_settle_on_common_causes(factors, reason):
    formulas = [{"cu_sinr": lambda link, x=x: x * TRUE["cu_sinr"][0]} for x in factors]
    tasks = [judged(stated_claims(LINK, PREDICTION, each)) for each in formulas]
    columns = gather(2, (([row], task) for row, task in enumerate(tasks)))
    settle_causes(columns)
    assert columns["cu_sinr_reason"][0] == reason
    assert "cu_sinr_causes" not in columns


def test_a_summary_shows_the_ideal_link_beside_the_measurement():
    claims = stated_claims(LINK, PREDICTION, {}, applies=False)
    row = claim_columns(LINK, claims) | judged(claims) | {"outage": np.zeros(1, bool)}
    row |= {f"{name}_ideal": x for name, x in PREDICTION.values.items()}
    columns = gather(2, [([0], row), ([1], row)])
    shown = str(Result(Outcome(Scenario(channels={"draws": 2}), True, columns)))
    assert "PU rate, ideal link" in shown
    assert " 2.0000 2.0000" in " ".join(shown.split())
    assert shown.endswith("there is no formula to check.")
