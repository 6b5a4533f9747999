"""Users' formulas and design functions: for each draw, or batched."""

import functools
import inspect

import cloudpickle
import numpy as np
import pytest

import linksim
from linksim import Design, InputError, LowerBound, Scenario, batched

SCENARIO = Scenario(protocol="df", channels={"draws": 6})
OFDM = Scenario(
    protocol="df",
    delay=12,
    ofdm={"subcarriers": 8, "prefix": 4, "relay": "subcarriers"},
    channels={"draws": 8, "profile_db": [0, -3]},
)


def matched(channels, link, share=0.5):
    def beam(h, power):
        return h / np.linalg.norm(h, axis=-1, keepdims=True) * np.sqrt(power)

    limit = link.cbs_power_limit
    return Design(w0=beam(channels.hc0, share * limit), wc=beam(channels.hc, (1 - share) * limit))


def spoiling(link):
    link.channels.hc[...] = 0
    return np.sum(np.abs(link.design.wc) ** 2, axis=-1)


def solved(name, scenario=SCENARIO, **arguments):
    return linksim.solve(scenario, **arguments).dataset[name].values


@pytest.mark.parametrize(
    "function",
    [
        batched(matched),
        batched(functools.partial(matched, share=0.5)),
        functools.partial(batched(matched), share=0.5),
        cloudpickle.loads(cloudpickle.dumps(batched(matched))),
    ],
)
def test_a_batched_design_is_that_of_each_draw(function):
    assert solved("cu_sinr", design=function) == pytest.approx(solved("cu_sinr", design=matched))
    assert solved("cbs_power", design=function) == pytest.approx(50)


def test_an_optional_second_parameter_is_left_alone():
    def design(channels, size=2.0):
        return Design(w0=[size, 0, 0, 0], wc=np.zeros(4))

    assert solved("cbs_power", design=design) == pytest.approx(4)


def test_draws_may_differ_in_type_and_share_a_buffer():
    buffer = np.zeros(4)

    def design(channels):
        buffer[0] = abs(channels.h0)
        return Design(w0=buffer, wc=np.zeros((4, 1) if channels.h0.real > 0 else 4))

    expected = np.abs(linksim.get_channels(SCENARIO).h0) ** 2
    assert solved("cbs_power", design=design).ravel() == pytest.approx(expected)


@pytest.mark.parametrize(
    "formula", [batched(spoiling), LowerBound(batched(spoiling)), batched(LowerBound(spoiling))]
)
def test_a_batched_formula_is_that_of_each_draw_and_spoils_nothing(formula):
    found, expected = (
        linksim.solve(SCENARIO, predictions={"pu_sinr": x, "cu_sinr": heard}).dataset
        for x, heard in ((formula, lambda link: abs(link.channels.hc[0])), (spoiling, spoiling))
    )
    np.testing.assert_allclose(found.pu_sinr, expected.pu_sinr)
    assert found.cu_sinr.min() > 0


def test_the_source_of_a_batched_function_is_found():
    assert inspect.getsource(batched(functools.partial(matched))) == inspect.getsource(matched)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (lambda link: np.linalg.norm(link.channels.hc), "a value for each draw"),
        (lambda link: link.channels.hc.real, "a value for each draw"),
        (lambda link: link.channels.h0, "Take abs"),
        (lambda link: link.channels.h0.real * np.nan, "not nan"),
        (lambda link: link.channels.h0.real > 0, "a real number"),
        (lambda link: link.nothing, "raised AttributeError"),
    ],
)
def test_a_wrong_batched_formula_is_refused(formula, message):
    with pytest.raises(InputError, match=message):
        linksim.solve(SCENARIO, predictions={"cu_sinr": batched(formula)})


def last_is_nan(channels):
    worst = linksim.get_channels(SCENARIO).h0[-1]
    return Design(w0=np.where(channels.h0 == worst, np.nan, channels.hc0.T).T, wc=channels.hc)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (last_is_nan, "w0 has a NaN"),
        (batched(last_is_nan), "w0 has a NaN"),
        (batched(lambda c: Design(w0=c.hc0[0], wc=c.hc)), "draws on its first axis"),
        (batched(lambda c: Design(w0=c.g, wc=c.hc)), "should be"),
        (lambda c: Design(w0=c.hc0, wc=c.hc, v=c.g if c.h0.real > 0 else None), "or for none"),
        (lambda c: Design(w0=c.hc0), "no wc"),
    ],
)
def test_a_wrong_design_is_refused(function, message):
    with pytest.raises(InputError, match=message):
        linksim.solve(SCENARIO, design=function)


def test_a_plain_relay_takes_no_wc():
    plain = Scenario(protocol="df", cognitive_user=False)
    assert solved("cbs_power", plain, design=Design(w0=np.ones(4))) == pytest.approx(4)
    with pytest.raises(InputError, match="no CU"):
        linksim.solve(plain, design=matched)


def test_a_flat_design_serves_all_subcarriers():
    flat, wide = np.arange(4.0), np.broadcast_to(np.arange(4.0)[:, None], (8, 4, 8))
    expected = solved("cu_sinr", OFDM, design=Design(w0=wide, wc=wide))
    for design in (Design(w0=flat, wc=flat), lambda channels: Design(w0=flat, wc=flat)):
        assert solved("cu_sinr", OFDM, design=design) == pytest.approx(expected)
    with pytest.raises(InputError, match="the draws or the subcarriers"):
        linksim.solve(OFDM, design=Design(w0=wide[0], wc=wide[0]))


@pytest.mark.parametrize("mark", [batched, lambda formula: formula])
def test_a_formula_may_give_each_subcarrier(mark):
    def formula(link):
        assert link.cbs_noise_powers.shape == (*link.forwards.shape, 2)
        return link.forwards[..., None] * np.arange(8.0)

    found = solved("cu_subcarrier_sinr", OFDM, predictions={"cu_sinr": mark(formula)})
    assert np.nanmax(found.reshape(-1, 8), axis=0) == pytest.approx(np.arange(8))
