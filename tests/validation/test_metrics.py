"""The user's own metrics, outages and parameters."""

import numpy as np
import pytest

import linksim
from linksim import InputError, Outage, Scenario

DIRECT = Scenario(
    mode="direct",
    cognitive_user=False,
    equal_energy=False,
    pu_target_rate=0,
    channels={"draws": 20_000, "tx_antennas": 1, "rx_antennas": 1, "h0": {"gain_db": 0}},
)
SUM_RATE = {"sum_rate": lambda x: x.pu_rate + x.cu_rate}


@pytest.mark.parametrize(("factor", "verdict"), [(1, "agree"), (1.2, "disagree")])
def test_an_sinrs_distribution_against_its_closed_form(factor, verdict):
    scenario = DIRECT.replace(sweep={"parameters.Level": [3, 10]})
    metrics = {"cdf": Outage(lambda x: x.pu_sinr / x.scenario.parameters.Level, below=1)}
    averages = {"cdf": lambda s: factor * (1 - np.exp(-s.parameters.Level / 10))}
    result = linksim.solve(scenario, metrics=metrics, averages=averages)
    assert [point["cdf"]["verdict"] for point in result.averages] == [verdict] * 2
    assert result.averages[1]["at"] == {"parameters.Level": 10}


@pytest.mark.parametrize(("factor", "verdict"), [(1, "agree"), (1.1, "disagree")])
def test_a_negative_mean_is_judged_relative_to_itself(factor, verdict):
    metrics = {"gain_db": lambda x: 10 * np.log10(x.pu_sinr) - 20}
    averages = {"gain_db": lambda s: factor * (-10 - 10 * np.euler_gamma / np.log(10))}
    assert linksim.solve(DIRECT, metrics=metrics, averages=averages).verdict == verdict


def test_a_draw_that_serves_nobody_has_sinrs_and_rates_of_0():
    metrics = SUM_RATE | {
        "cu_outage": Outage(lambda x: x.cu_sinr, below=1e-9),
        "weak": Outage(lambda x: x.sum_rate, below=3),
        "first_hop_gain": lambda x: (abs(x.link.channels.g) ** 2).sum(axis=1),
    }
    scenario = Scenario(symbols=2000, channels={"draws": 30})
    result = linksim.validate(scenario, metrics=metrics)
    runs = result.dataset
    assert runs.outage.any()
    assert (runs.cu_outage >= runs.outage).all()
    assert (runs.weak == (runs.pu_rate + runs.cu_rate < 3)).all()
    np.testing.assert_allclose(
        runs.sum_rate_measured, runs.pu_rate_measured + runs.cu_rate_measured
    )
    np.testing.assert_allclose(runs.sum_rate_low, runs.pu_rate_low + runs.cu_rate_low)
    gains = (abs(linksim.get_channels(scenario).g) ** 2).sum(axis=1)
    assert result.averages[0]["first_hop_gain"]["measured"] == pytest.approx(gains.mean())
    assert "sum_rate" in str(result)


def test_no_number_depends_on_which_draws_share_a_task(monkeypatch):
    metrics = SUM_RATE | {"cu_outage": Outage(lambda x: x.cu_sinr, below=3)}
    scenario = Scenario(symbols=500, channels={"draws": 12})
    together = linksim.validate(scenario, metrics=metrics).dataset
    monkeypatch.setattr("linksim.runner.plan.draws_at_once", lambda *_: 1)
    assert linksim.validate(scenario, metrics=metrics).dataset.identical(together)


def test_a_metric_of_noisy_measurements_allows_for_its_bias():
    """The smaller of two tied estimates is too low, and more draws don't mend that."""
    scenario = Scenario(protocol="df", cbs_power_db=30, transmit_noise={"relative": 1e-3})
    tied = linksim.solve(scenario).runs[0]
    link = {name: x[0] for name, x in linksim.get_channels(scenario).arrays.items()}
    result = linksim.validate(
        scenario.replace(symbols=300, lanes=8, channels={"draws": 600}),
        channels={name: np.repeat(x[None], 600, axis=0) for name, x in link.items()},
        parts={"pu_receiver": lambda link, rng: lambda block: block},
        metrics={"weaker": lambda x: np.minimum(x.pu_sinr, x.first_hop_sinr)},
        averages={"weaker": lambda s: tied["predicted"]["pu_sinr"]},
    )
    check = result.averages[0]["weaker"]
    assert check["measured"] < 0.97 * check["predicted"]
    assert check["verdict"] == "inconclusive"


@pytest.mark.parametrize("keep_runs", [True, False])
def test_metrics_and_parameters_are_stored_shown_and_drawn(keep_runs, tmp_path):
    scenario = Scenario(
        symbols=200,
        keep_runs=keep_runs,
        channels={"draws": 12},
        parameters={"label": "none", "on": True},
        sweep={"parameters.level": [1, 2.5]},
    )
    metrics = SUM_RATE | {"low": Outage(lambda x: x.cu_sinr / x.scenario.parameters.level, below=1)}
    result = linksim.validate(scenario, metrics=metrics, output=tmp_path / "a.nc")
    reopened = linksim.load(tmp_path / "a.nc")
    assert (reopened.scenario, reopened.averages) == (scenario, result.averages)
    assert (reopened.runs, str(reopened)) == (result.runs, str(result))
    assert dict(reopened.scenario.parameters) == {"label": "none", "on": True}
    for suffix in ("csv", "mat", "json"):
        result.save(tmp_path / f"a.{suffix}")
    assert "average_low_measured" in (tmp_path / "a.csv").read_text()
    assert any("sum rate" in axes.get_ylabel().lower() for axes in result.plot().axes)


def test_a_part_reads_a_swept_parameter():
    def attenuator(link, rng):
        return lambda block: link.scenario.parameters.gain * block

    scenario = Scenario(symbols=5000, sweep={"parameters.gain": [1, 0.1]})
    strong, weak = linksim.validate(scenario, parts={"pbs_transmitter": attenuator}).runs
    assert weak["checks"]["pu_sinr"]["measured"] < 0.1 * strong["checks"]["pu_sinr"]["measured"]


def test_parameters_keep_their_case_in_files_and_on_the_command_line(command, tmp_path):
    (tmp_path / "a.toml").write_text("[Parameters]\nMu = 0.1\nword = 'none'")
    done = command("solve", "a.toml", "parameters.N=3", "sweep.parameters.K+Delay=1:2", "--json")
    assert done.json["scenario"]["parameters"] == {"Mu": 0.1, "word": "none", "N": 3}
    assert done.json["runs"][1]["at"] == {"parameters.K+delay": 2}


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"step": [1, 2]}, "use sweep.parameters.step"),
        ({"step": np.nan}, "finite real number"),
        ({"step": 1j}, "finite real number"),
        ({"two words": 1}, "one word"),
        ({"a": {"b": 1}}, "one word"),
        ({"copy": 1}, "my_copy"),
        (3, "should be a table"),
    ],
)
def test_a_bad_parameter_is_refused(parameters, message):
    with pytest.raises(InputError, match=message):
        Scenario(parameters=parameters)


@pytest.mark.parametrize(
    ("metrics", "message"),
    [
        ([len], "should be a dict"),
        ({"m": 3}, "function of x, or a linksim.Outage"),
        ({"pu_rate": len}, "use the name pu_rate already"),
        ({"cu_sinr_low": len}, "already"),
        ({"outage": len}, "already"),
        ({"a b": len}, "one word"),
        ({"m": lambda x: x.cu_snr}, "The metric m raised .* Did you mean cu_sinr?"),
        ({"m": lambda x: x.pu_ber}, "x has no pu_ber"),
        ({"m": lambda x: x.scenario.parameters.step}, "Set parameters.step"),
        ({"m": lambda x: x.cu_sinr.max()}, "for each of the 30 draws"),
        ({"m": lambda x: 1j * x.cu_sinr}, "real number"),
        ({"m": lambda x: np.log(x.cu_sinr)}, "is -inf in a draw with cu_sinr = 0"),
        ({"m": Outage(lambda x: x.cu_sinr / x.pu_sinr, 1)}, "is nan in a draw"),
    ],
)
def test_a_bad_metric_is_refused(metrics, message):
    with pytest.raises(InputError, match=message):
        linksim.solve(Scenario(channels={"draws": 30}), metrics=metrics)


def test_an_outage_needs_a_threshold():
    with pytest.raises(InputError, match="one finite number"):
        Outage(lambda x: x.cu_sinr, below=[1, 2])
