"""The jobs of the gallery's scripts, each at the one point whose value is published."""

import runpy
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import linksim

FOLDER = Path(__file__).parents[1] / "scenarios/gallery"


def _at(snr_db: float) -> dict[str, Any]:
    return {"pbs_power_db": snr_db, "cbs_power_db": snr_db}


KNOWN = {
    "af_outage": (_at(20), 0.06567),
    "af_outage_direct_link": (_at(35), 9.052e-7),
    "af_outage_distortion": (_at(20) | {"transmit_noise.evm_percent": 15}, 0.07132),
    "df_outage_nakagami": (_at(10), 0.17710),
    "fd_df_outage": (_at(20), 0.13742),
    "cognitive_outage": ({"pbs_power_db": 10}, 0.12190),
    "ergodic_rate": ({"pbs_power_db": 10}, 2.9065),
}


class Case(NamedTuple):
    scenario: linksim.Scenario
    name: str
    formula: Any
    options: dict[str, Any]

    def run(self, factor: float = 1, command: str = "solve", **keys: Any) -> linksim.Result:
        """With the formula times `factor`, and with these keys changed."""
        averages = {self.name: lambda scenario: factor * self.formula(scenario)}
        scenario = self.scenario.replace(keys)
        return getattr(linksim, command)(scenario, averages=averages, **self.options)


def job_of(path: Path) -> tuple[linksim.Scenario, dict[str, Any]]:
    """A script's scenario without its sweep, and the other arguments of its last call."""
    call = mock.Mock(return_value=mock.MagicMock())
    with ExitStack() as stack:
        for target in ("linksim.solve", "linksim.validate"):
            stack.enter_context(mock.patch(target, call, create=True))
        stack.enter_context(mock.patch("builtins.print"))
        runpy.run_path(str(path))
    (scenario,), given = call.call_args
    return linksim.Scenario(**scenario.to_dict() | {"sweep": {}}), given


def case(script: str, **options: Any) -> Case:
    scenario, given = job_of(FOLDER / f"{script}.py")
    ((name, formula),) = given.pop("averages").items()
    return Case(scenario.replace(KNOWN[script][0]), name, formula, given | options)
