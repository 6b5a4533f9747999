"""Time in this linksim over that in another, for each of the other's scenario files, and traces.

    python -m benchmarks.against OTHER_PYTHON OTHER_SCENARIOS

Both run on one worker, without their start-up. The figure is the best of three, in CPU time.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

TIMING = """
import json, pathlib, sys, time, warnings
import linksim

warnings.simplefilter("ignore")
name = sys.argv[1]
if name.endswith(".toml"):
    work = lambda: linksim.validate(linksim.Scenario.load(name), workers=1)
else:
    work = lambda: linksim.trace(linksim.Scenario(**json.loads(name)), length=10**6)
laps = []
for _ in range(3):
    start = time.process_time()
    work()
    laps.append(time.process_time() - start)
print(min(laps))
"""
TRACES = [{}, {"delay": 4}, {"protocol": "df"}, {"mode": "hd"}]
TRACES += [{"hardware": {"iq_gain_db": 0.1}}, {"protocol": "df", "modulation": "qpsk"}]


def seconds(python: str, what: str) -> float:
    with tempfile.TemporaryDirectory() as elsewhere:
        return float(subprocess.check_output([python, "-I", "-c", TIMING, what], cwd=elsewhere))


def main(other: str, folder: str) -> None:
    print("| | this (s) | the other (s) | ratio |\n|---|---:|---:|---:|")
    files = {path.name: str(path.resolve()) for path in sorted(Path(folder).glob("*.toml"))}
    traces = {f"trace of 1e6, {keys}": json.dumps(keys) for keys in TRACES}
    for name, what in (files | traces).items():
        ours, theirs = seconds(sys.executable, what), seconds(other, what)
        print(f"| {name} | {ours:.2f} | {theirs:.2f} | {ours / theirs:.2f} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
