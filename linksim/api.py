"""The public functions. docs/api.md lists them."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from linksim.files.paths import FilePath
from linksim.model import Channels, Design
from linksim.model.extensions import Extensions, Meters, Parts
from linksim.model.formulas import Predictions
from linksim.results.result import Result
from linksim.runner import single_draw
from linksim.runner.inputs import Arrays
from linksim.runner.job import carry_out, make_plan
from linksim.scenario import Scenario
from linksim.validation.averages.formulas import Averages
from linksim.validation.task import Designer

if TYPE_CHECKING:
    import xarray as xr

    from linksim.validation.control import UserProcess


def solve(
    scenario: Scenario | None = None,
    *,
    predictions: Predictions | None = None,
    averages: Averages | None = None,
    channels: Channels | Arrays | None = None,
    design: Design | Arrays | Designer | None = None,
    budget: bool = False,
    output: FilePath | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Result:
    """Design the CBS and predict what it achieves. The arguments are those of `validate`.

    >>> round(solve().runs[0]["predicted"]["pu_rate"], 6)
    2.0
    """
    plan = make_plan(scenario, False, channels, design, predictions, budget, averages=averages)
    return Result(carry_out(plan, output, workers, scheduler))


def validate(
    scenario: Scenario | None = None,
    *,
    predictions: Predictions | None = None,
    averages: Averages | None = None,
    channels: Channels | Arrays | None = None,
    design: Design | Arrays | Designer | None = None,
    parts: Parts | None = None,
    meters: Meters | None = None,
    budget: bool = False,
    output: FilePath | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Result:
    """Solve, simulate, and compare every prediction with its measurement.

    Args:
        scenario: What to run; the defaults if None.
        predictions: Your formulas, by quantity. Each takes the `Link` of one draw.
        averages: Your closed forms for `pu_outage`, or for a quantity's mean over the fading.
            Each takes the `Scenario` of one sweep point.
        channels: Your channels, in place of drawn ones.
        design: Your beamformers, or a function that makes them from one draw's `Channels`.
        parts: Your parts, by their place in the link. Only your formulas are then judged.
        meters: Your meters, by the name of the SINR that each adds.
        budget: Also split what each receiver hears by source.
        output: A result file. Progress is saved beside it, and the same call goes on from there.
        workers: Local processes. By default, long work uses every core.
        scheduler: The address of a Dask scheduler, in place of local workers.

    >>> validate(Scenario(protocol="df", delay=8)).verdict
    'agree'
    """
    extensions = Extensions.checked(parts, meters)
    plan = make_plan(scenario, True, channels, design, predictions, budget, extensions, averages)
    return Result(carry_out(plan, output, workers, scheduler))


def load(path: FilePath) -> Result:
    """Reopen a `.nc` result file."""
    from linksim.files.netcdf import load_outcome

    return Result(load_outcome(Path(path).expanduser()))


def get_channels(scenario: Scenario | None = None) -> Channels:
    """The channels that the scenario's mode runs on, with the draws on the first axis.

    >>> get_channels(Scenario(channels={"draws": 5})).H.shape
    (5, 2, 4)
    """
    return single_draw.channels_of(make_plan(scenario, False))


def simulate(
    scenario: Scenario | None = None,
    *,
    length: int = 1000,
    window: int = 100,
    processes: "Sequence[UserProcess]" = (),
    draw: int = 0,
    channels: Channels | Arrays | None = None,
    design: Design | Arrays | Designer | None = None,
    parts: Parts | None = None,
    meters: Meters | None = None,
) -> "xr.Dataset":
    """One draw's SINRs and power over `length` slots from a cold start, metered in windows.

    A process is a SimPy generator function of `(env, network)`. It can read `network.link` and
    `network.latest`, and call `network.change`.

    >>> def switch_off(env, network):
    ...     yield env.timeout(200)
    ...     network.change(A=0, wc=0)
    >>> (simulate(length=400, processes=[switch_off]).cbs_power > 0).values.tolist()
    [True, True, False, False]
    """
    from linksim.results.history import label_history

    plan = make_plan(scenario, True, channels, design, extensions=Extensions.checked(parts, meters))
    columns = single_draw.history_of(plan, draw, length, window, processes)
    return label_history(columns, range(0, length, window), plan.scenario, draw)


def trace(
    scenario: Scenario | None = None,
    *,
    length: int = 1000,
    start: int = 0,
    draw: int = 0,
    impulse: bool = False,
    channels: Channels | Arrays | None = None,
    design: Design | Arrays | Designer | None = None,
    parts: Parts | None = None,
    processes: "Sequence[UserProcess]" = (),
) -> "xr.Dataset":
    """Every signal of one draw's simulation, for `length` symbols from the time `start`.

    With `impulse`, the PBS sends a single 1 at time 0 and every other source is silent.

    >>> y0 = trace(Scenario(delay=3), length=8, impulse=True).y0
    >>> y0.time[y0 != 0].values.tolist()
    [0, 3]
    """
    from linksim.results.traces import label_signals

    plan = make_plan(scenario, True, channels, design, extensions=Extensions.checked(parts, None))
    signals = single_draw.signals_of(plan, draw, start, length, impulse, processes)
    return label_signals(signals, range(start, start + length), plan.scenario, draw)


def save_trace(trace: "xr.Dataset", path: FilePath) -> None:
    """Save a trace as `.nc`, as a `.sigmf` archive, or as `.sigmf-meta` and `.sigmf-data`."""
    from linksim.results import traces

    traces.save_trace(trace, path)
