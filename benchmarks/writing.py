"""The memory that writing a result takes, beyond the result itself. Needs Linux.

python -m benchmarks.writing
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

import linksim

DRAWS = {".json": 100_000, ".csv": 100_000, ".nc": 1_000_000, ".mat": 30_000}


def megabytes(field: str) -> float:
    return int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1e3


def measure(suffix: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"result{suffix}")
        linksim.solve().save(path)  # loads the writer's libraries
        empty = megabytes("VmRSS")
        result = linksim.solve(linksim.Scenario(channels={"draws": DRAWS[suffix]}), workers=1)
        solved = megabytes("VmRSS")
        Path("/proc/self/clear_refs").write_text("5")  # starts the peak afresh
        result.save(path)
        sizes = (path.stat().st_size / 1e6, solved - empty, megabytes("VmHWM") - solved)
    print(f"| `{suffix}` | {DRAWS[suffix]:,} |", *(f"{size:.0f} MB |" for size in sizes))


if __name__ == "__main__":
    if sys.argv[1:]:
        measure(sys.argv[1])
    else:
        print("| | draws | file | result | more while writing |\n|---|---|---|---|---|", flush=True)
        for suffix in DRAWS:
            subprocess.run([sys.executable, __file__, suffix], check=True)
