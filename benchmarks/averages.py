"""How far the verdicts on averages and on pooled draws can be trusted, and what they cost.

python -m benchmarks.averages [PART]...
"""

import subprocess
import sys
from collections.abc import Iterator

import numpy as np

import linksim
from benchmarks.gallery import KNOWN, case
from benchmarks.processes import COMMAND, PEAK_MEMORY
from linksim import Scenario
from linksim.solver.predictions.link import predict

Rows = Iterator[tuple[str, str]]

SEEDS = 1000
COVERED = {"ergodic_rate": 8192}


def closed_forms() -> Rows:
    for script in KNOWN:
        commands = ("solve", "validate")[: 1 + (script in ("af_outage", "fd_df_outage"))]
        for command in commands:
            right, wrong = (case(script).run(factor, command).verdict for factor in (1, 1.1))
            yield f"`{script}` in `{command}`; and 10 % too large", f"{right}; {wrong}"
    without = case("af_outage")._replace(formula=lambda scenario: 1 - np.exp(-6 / 100))
    yield "`af_outage` without its factor u·K1(u)", str(without.run().verdict)


def memory() -> Rows:
    def peak(draws: str) -> int:
        keys = ["--set", "keep_runs=false", "--set", f"channels.draws={draws}", "--workers", "1"]
        measuring = [sys.executable, "-c", PEAK_MEMORY]
        return int(subprocess.check_output([*measuring, *COMMAND, "solve", *keys]))

    yield "Peak memory at 1e7 draws over that at 1e5", f"{peak('1e7') / peak('1e5'):.3f}"


def coverage(script: str, draws: int, seeds: int) -> float:
    """How often the 95 % interval holds the true value."""
    known = case(script)
    keys = {"channels.draws": draws, "keep_runs": False, "sweep": {"seed": range(seeds)}}
    found = [point[known.name] for point in known.run(**keys).averages]
    return float(np.mean([x["low_95"] <= x["predicted"] <= x["high_95"] for x in found]))


def intervals() -> Rows:
    for script, draws in COVERED.items():
        what = f"`{script}`: 95 % intervals that cover, in {SEEDS:,} seeds of {draws:,} draws"
        yield what, f"{100 * coverage(script, draws, SEEDS):.1f} %"


def off_by(name: str, common_db: float = 0, alternating_db: float = 0) -> dict:
    """linksim's own prediction, made wrong on all draws alike, or with a sign for each."""

    @linksim.batched
    def formula(link):
        sign = np.sign(link.channels.h0.real)
        return predict(link).values[name] * 10 ** ((common_db + sign * alternating_db) / 10)

    return {name: formula}


def pooling() -> Rows:
    for symbols in (100, 200):
        many = Scenario(symbols=symbols, keep_runs=False, channels={"draws": 100_000})
        result = linksim.validate(many)
        gap = max(abs(x["gap_db"]) for name, x in result.pooled[0].items() if name != "at")
        yield f"100,000 draws of {symbols} symbols", f"{result.verdict}, largest gap {gap:.4f} dB"
    few = Scenario(symbols=2000, keep_runs=False, channels={"draws": 200})
    for what, errors in (
        ("right", (0, 0)),
        ("0.15 dB too high", (0.15, 0)),
        ("0.3 dB too high or too low", (0, 0.3)),
    ):
        seeds = (few.replace(seed=seed) for seed in range(100))
        formulas = off_by("pu_sinr", *errors)
        verdicts = [linksim.validate(x, predictions=formulas).verdict for x in seeds]
        counts = ", ".join(f"{verdicts.count(x)} {x}" for x in sorted(set(verdicts)))
        yield f"100 seeds of 200 draws of 2,000 symbols, the PU's SINR {what}", counts


def main(names: list[str]) -> None:
    print("| | measured |\n|---|---|")
    for part in (closed_forms, memory, intervals, pooling):
        for row in part() if not names or part.__name__ in names else ():
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
