from dataclasses import replace

import numpy as np
import pytest
from ofdm_links import designed, multipath, scenario

from linksim import InputError
from linksim.model import Design
from linksim.solver import ofdm
from linksim.solver.beamforming import modes
from linksim.solver.beamforming.problem import Impairments, Problem


def by_subcarrier(channels, mode="fd", **keys):
    return Problem.stated(scenario(relay="subcarriers", delay=11, **keys), mode, channels)


def test_the_sample_relay_is_designed_for_each_links_strongest_tap():
    channels = multipath(1, draws=4)
    flat = ofdm.flat_problem(Problem.stated(scenario(), "fd", channels)).channels
    for name, taps in channels.arrays.items():
        for draw in range(4):
            strongest = max(np.moveaxis(taps[draw], -1, 0), key=np.linalg.norm)
            np.testing.assert_array_equal(getattr(flat, name)[draw], strongest)


def test_the_cbs_is_silent_on_subcarriers_in_outage_and_has_the_noise_of_full_power():
    channels = multipath(1, draws=40)
    problem = by_subcarrier(channels, pu_target_rate=4.7, transmit_noise={"relative": 1e-3})
    solution = ofdm.solve(problem)
    design, failing = solution.design, modes.scheme(ofdm.flat_problem(problem)).solve().outage
    failing = failing.reshape(40, 8)
    assert 0 < solution.outage.sum() < failing.any(axis=1).sum()
    np.testing.assert_array_equal(solution.outage, failing.all(axis=1))
    np.testing.assert_array_equal(~design.wc.any(axis=1), failing)
    np.testing.assert_array_equal(~design.A.any(axis=(1, 2)), failing)
    np.testing.assert_allclose(design.transmit_noise_power, 0.05)
    np.testing.assert_allclose(design.power, 50 * (~failing).mean(axis=1))


@pytest.mark.parametrize("relay", ["samples", "subcarriers"])
def test_the_shortfall_is_the_target_at_which_the_outage_ends(relay):
    keys = scenario(relay=relay, delay=11, pu_target_rate=20)
    problem = Problem.stated(keys, "fd", multipath(2, draws=3))
    rates, limits = ofdm.shortfall(problem)
    assert limits.tolist() == ["first hop"] * 3
    for draw, rate in enumerate(rates):
        for factor in (0.999, 1.001):
            changed = replace(problem, scenario=keys.replace(pu_target_rate=float(rate * factor)))
            assert ofdm.solve(changed).outage[draw] == (factor > 1)


def test_each_antennas_adc_noise_reaches_the_design_and_the_prediction():
    noise = Impairments(adc_floor=np.array([[0.1, 3.0]]), adc_slope=np.array([[0.01, 0.0]]))
    problem = replace(by_subcarrier(multipath(3), pu_target_rate=0.1), impairments=noise)
    design = ofdm.solve(problem).design
    np.testing.assert_allclose(design.adc_noise_powers, [[0.6, 3.0]])
    link = replace(designed(problem.scenario, problem.channels), design=design)
    np.testing.assert_allclose(ofdm.predict(link).subcarrier_sinrs["pu_sinr"], 2**0.1 - 1)


def test_a_users_design_is_completed_like_the_solvers():
    problem = by_subcarrier(multipath(3, draws=2))
    solved = ofdm.solve(problem).design
    completed = ofdm.complete(problem, Design(A=solved.A, wc=solved.wc))
    np.testing.assert_allclose(completed.power, solved.power)
    np.testing.assert_allclose(np.abs(completed.v), np.abs(solved.v))
    flat = ofdm.complete(problem, Design(A=solved.A[:1, ..., 0], wc=solved.wc[:1, ..., 0]))
    assert flat.A.shape == (2, 3, 2, 8)
    assert (flat.A == solved.A[:1, ..., :1]).all()


@pytest.mark.parametrize("mode", ["fd", "hd"])
@pytest.mark.parametrize("relay", ["samples", "subcarriers"])
def test_a_batch_predicts_what_its_draws_do_alone(relay, mode):
    keys = scenario(8, 1, relay, delay=9, mode=mode)
    link = designed(keys, multipath(5, taps=5, draws=12, loop_error=0.03))
    assert len(np.unique(link.design.windows, axis=0)) > 1
    together = ofdm.predict(link).values
    for draw in range(12):
        alone = ofdm.predict(ofdm.with_windows(link[[draw]])).values
        for name, values in together.items():
            assert values[draw] == pytest.approx(alone[name][0], rel=1e-9)


@pytest.mark.parametrize(("relay", "cause"), [("samples", "can't apply"), ("subcarriers", "for 5")])
def test_a_design_for_other_subcarriers_is_refused(relay, cause):
    problem = Problem.stated(scenario(relay=relay, delay=11), "fd", multipath(1))
    with pytest.raises(InputError, match=cause):
        ofdm.complete(problem, Design(A=np.ones((1, 3, 2, 5)), wc=np.ones((1, 3))))
