"""Keys, sweeps, and the combinations that are refused."""

import pytest

from linksim import InputError, InputWarning, Scenario, solve
from linksim.scenario import sweeps
from linksim.scenario.overrides import assemble


def made(*settings):
    return assemble(None, " ".join(settings).split())


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("channels.g.fading=nakagami", "needs channels.g.m"),
        ("channels.H.k_factor_db=3", "needs channels.H.fading = rician"),
        ("channels.g.fading=nakagami channels.g.m=0.1", "channels.g.m should be greater"),
        ("channels.g.gain_db=1 channels.g.distance=2", "exclude each other"),
        ("channels.H.file=a.npy channels.H.fading=blocked", "exclude each other"),
        ("channels.H.rx_ports=1", "Set channels.H.file"),
        ("channels.fading=rician", "in a link's table"),
        ("channels.gain_db=3", "in a link's table"),
        ("channels.g.gain=3", "Did you mean channels.g.gain_db"),
        ("channels.g=blocked", r"should be a table, \[channels.g\]"),
        ("channels.draws=many", "may also be 'auto'"),
        ("channels.draws=2e7", "keep_runs = false allows"),
        ("channels.draws=auto channels.max_draws=2e7", "max_draws should be at most"),
        ("channels.draws=2e9 keep_runs=false", "channels.draws should be less"),
        ("equal_energy=maybe", "true or false"),
        *[(f"cognitive_user=false mode={x}", "CU's rate") for x in ("dpc", "best", "orthogonal")],
        ("channels.profile_db=0,-3", "Set ofdm.subcarriers"),
        ("channels.g.profile_db=[0,-3]", "Set ofdm.subcarriers"),
        ("channels.file=a.mat channels.wideband=taps", "Set ofdm.subcarriers"),
        ("ofdm.subcarriers=64 protocol=df", "can't decode"),
        ("ofdm.subcarriers=64 ofdm.relay=subcarriers delay=64", "multiple of 80"),
        ("sweep.delay=5:1", "has 0 values"),
        ("sweep.delay=1:0:5", "has 0 values"),
        ("sweep.delay=1:1e12", "1,000,000,000,000 values"),
        ("sweep.delay+frame=1,2 sweep.frame=3,4", "frame is swept twice"),
        ("sweep.delay+=1,2", "joins keys with"),
        ("sweep.delay+fram=1,2", "Did you mean frame"),
        ("sweep.delay+frame=1,0", "sweep.frame should be greater"),
        ("sweep.channels.g=1,2", "whole table"),
        ("sweep.channels.profile_db=1,2", "can't be swept"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(InputError, match=message):
        made(settings)


@pytest.mark.parametrize(
    "setting",
    [
        *("delay=0", "frame=10", "pilots.length=4", "channels.doppler=1e-4", "equalizer_taps=4"),
        *("decoder=codeword", "pbs_correlation=0.5", "transmit_noise.correlation=0.5"),
        *("mode=dpc", "mode=best", "mode=hybrid"),
    ],
)
def test_what_ofdm_refuses_takes_one_line(setting):
    with pytest.raises(InputError, match=rf"^{setting.split('=')[0]}.* with OFDM: .*\.$"):
        made("ofdm.subcarriers=64", setting)


@pytest.mark.parametrize(
    "settings",
    [
        "ofdm.subcarriers=64 ofdm.relay=subcarriers protocol=df delay=160",
        "ofdm.subcarriers=64 ofdm.relay=subcarriers mode=hd",
        "ofdm.subcarriers=64 mode=direct protocol=df channels.profile_db=0:-3:-9",
        "cognitive_user=FALSE equal_energy=false mode=direct modulation=BPSK",
        "keep_runs=false channels.draws=1e9",
        "channels.file=a.mat channels.H.file=b.s6p channels.H.tx_ports=3:6 channels.h0.gain_db=3",
        "channels.g.m=2 sweep.channels.g.fading=rayleigh,nakagami",
    ],
)
def test_a_scenario_survives_its_dict(settings):
    scenario = made(settings)
    assert Scenario(**scenario.to_dict()) == scenario


def test_auto_draws_count_as_their_bound():
    assert made("channels.draws=Auto channels.max_draws=500").channels.draw_count == 500
    assert made("channels.draws=7").channels.draw_count == 7


def test_a_links_table_in_a_file(tmp_path):
    (tmp_path / "a.toml").write_text('[Channels.H]\nFile = "x.s6p"\n[channels.H0]\ngain_db = 3')
    scenario = Scenario.load(tmp_path / "a.toml")
    assert (scenario.files, scenario.channels.h0.gain_db) == ([str(tmp_path / "x.s6p")], 3)
    assert scenario.replace({"channels.h0.distance": 3}).channels.h0.gain_db is None


def test_none_is_a_canceller():
    assert made("canceller=none").canceller == "none"
    linear, none = solve(made("sweep.canceller=linear,none")).runs
    assert none["predicted"] != linear["predicted"]


@pytest.mark.parametrize(
    ("typed", "values"),
    [
        ("0:5:30", [0, 5, 10, 15, 20, 25, 30]),
        ("[-1:1,10]", [-1, 0, 1, 10]),
        ("0:.1:0.35", [0, 0.1, 0.2, 0.3]),
        ("10:-5:0", [10, 5, 0]),
    ],
)
def test_ranges(typed, values):
    assert made(f"sweep.cbs_power_db={typed}").sweep == {"cbs_power_db": values}


def test_keys_that_move_together():
    scenario = Scenario(sweep={"pbs_power_db + channels.H.gain_db": "0:10:10", "delay": [1, 2]})
    points = [
        (x.pbs_power_db, x.channels.H.gain_db, x.delay) for x in sweeps.sweep_points(scenario)
    ]
    assert points == [(0, 0, 1), (0, 0, 2), (10, 10, 1), (10, 10, 2)]
    assert list(scenario.replace(pbs_power_db=3).sweep) == ["channels.H.gain_db", "delay"]


@pytest.mark.parametrize(
    ("settings", "place"),
    [
        ("sweep.cbs_power_db=0:0.1:30 sweep.mode=fd,hd sweep.delay=1,0,2", "mode = hd, delay = 0"),
        ("protocol=df decoder=codeword sweep.frame=900:-1:2 sweep.delay=1:900", "frame = 2, delay"),
        (
            "ofdm.subcarriers=8 ofdm.relay=subcarriers sweep.seed=1:99 sweep.ofdm.prefix=0,4,8 "
            "sweep.delay=48,64,96",
            "prefix = 4, delay = 64",
        ),
    ],
)
def test_a_bad_combination_in_a_large_sweep_is_refused_at_once(settings, place):
    with pytest.raises(InputError, match=place):
        made(settings)


def test_a_large_sweep_is_checked_on_few_points():
    scenario = made("sweep.delay=1:500 sweep.frame=1:500 sweep.mode=fd,hd")
    assert len(list(sweeps.representative_points(scenario))) == 8


def test_a_parameter_of_another_distribution_is_idle():
    scenario = made("channels.g.m=2 channels.g.fading=rayleigh ofdm.prefix=4")
    with pytest.warns(InputWarning) as caught:
        solve(scenario)
    idle = " ".join(str(warning.message) for warning in caught)
    assert "channels.g.m has no effect" in idle
    assert "ofdm.prefix has no effect" in idle
