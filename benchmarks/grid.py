"""Measure the time and memory of `ctspm grid` on the simulated example, from start to report.

The CPU time is that of all processes together. On an idle computer with two cores, the wall time
is somewhat more than half of it. Code that ctspm has compiled is kept on disk, so the first run on
a computer takes longer. To measure such a run, set CTSPM_CACHE to an empty folder.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

from benchmarks.batch import measured

EXAMPLES = Path(__file__).parents[1] / "examples"
INDICES = 'data.index = [["longline", "survey", "gillnet"], ["longline", "survey"]]'
CATCHES = 'data.catch = ["reported", "corrected"]'

STATE_SPACE = f"""
[grid.axes]
{INDICES}
{CATCHES}
shape = [1.0, 1.25, 1.5, 2.0, 2.5]
priors.r = [[0.2, 0.4], [0.3, 0.4], [0.4, 0.4], [0.5, 0.4], [0.6, 0.4]]
"""
JABBA = f"""
method = "jabba"
[data]
catch = "corrected"
[grid.axes]
{INDICES}
shape = ["schaefer", "fox"]
priors.r = [[0.25, 0.4], [0.4, 0.4], [0.6, 0.4]]
"""
CASES = {
    "jabba": (JABBA, 5),
    "state-space": (STATE_SPACE, 0),
    "state-space-peels": (STATE_SPACE, 5),
}
"""By name: the config file, and the number of peels."""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", action="append", choices=CASES, help="default: the first two")
    for name in parser.parse_args().case or list(CASES)[:2]:
        settings, peels = CASES[name]
        with tempfile.TemporaryDirectory() as folder:
            config, out = Path(folder, "grid.toml"), Path(folder, "out")
            config.write_text(settings)
            files = [EXAMPLES / "grid-catch.csv", EXAMPLES / "grid-cpue.csv"]
            flags = ["--config", config, "--out", out, "--peels", str(peels)]
            seconds, cpu, memory = measured(["grid", *files, *flags])
            if not (out / "grid.json").exists():
                sys.exit(f"{name}: the grid wrote no report.")
            result = json.loads((out / "grid.json").read_text())
        runs, has_matrix = len(result["runs"]), "strategy_matrix" in result
        print(
            f"{name}: {runs} runs with {peels} peels, {runs - len(result['left_out'])} pooled, "
            f"{'with' if has_matrix else 'WITHOUT'} the matrix: {seconds:.0f} s, {cpu:.0f} s of "
            f"CPU, at most {max(memory):.0f} MB",
            flush=True,
        )


if __name__ == "__main__":
    main()
