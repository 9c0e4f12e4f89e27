"""Compare the effective samples per second of JABBA's default model in ctspm and in JAGS."""

import argparse
import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import ctspm
from ctspm._core.annual import annual
from ctspm._numerics.sampling.convergence import measures
from ctspm._util.display import text_table

CASES = Path(__file__).parents[2] / "shared" / "reference" / "jabba"
QUANTITIES = ("K", "r", "MSY")


def clocks():
    return np.array([time.perf_counter(), time.process_time()])


def jags(stock, iterations):
    """Run JAGS. Return its draws and its times to compile and to sample, or why it did not run."""
    data = annual(stock, "jabba")
    unit, indices = data.catch.value.mean(), data.indices
    inputs = {
        "years": len(data.years),
        "series": len(indices),
        "recorded": data.catch.value / unit,
        "index": np.concatenate(
            [index.series.value / index.series.value.mean() for index in indices]
        ),
        "known": np.concatenate([np.nan_to_num(index.series.se) ** 2 + 1e-6 for index in indices]),
        "year": np.concatenate([np.flatnonzero(index.present) + 1 for index in indices]),
        "owner": np.repeat(np.arange(len(indices)) + 1, [len(index.series) for index in indices]),
    }
    with tempfile.TemporaryDirectory() as folder:
        request, answer = Path(folder, "request.json"), Path(folder, "answer.json")
        document = {"data": inputs, "iterations": iterations}
        request.write_text(json.dumps(document, default=np.ndarray.tolist))
        try:
            command = ["Rscript", Path(__file__).with_suffix(".R"), request, answer]
            subprocess.run(command, capture_output=True, text=True, check=True)
        except (OSError, subprocess.CalledProcessError) as error:
            return f"JAGS did not run, so there is no ratio: {getattr(error, 'stderr', error)}"
        result = json.loads(answer.read_text())
    scales = {"K": unit, "MSY": unit}
    draws = {
        name: np.array(values) * scales.get(name, 1) for name, values in result["draws"].items()
    }
    return draws, np.array(result["compile"]), np.array(result["sample"])


def smallest_effective_size(draws):
    return measures(np.stack([draws[name] for name in QUANTITIES], axis=-1))[1].min()


def compare(stock, iterations, compiling):
    began = clocks()
    fit = ctspm.fit(stock, ctspm.Jabba())
    rows = {
        "ctspm": (
            {**fit.state["samples"], "status": fit.state["samples"]["B/Bmsy"]},
            compiling,
            clocks() - began,
        )
    }
    if isinstance(theirs := jags(stock, iterations), str):
        print(theirs)
    else:
        rows["JAGS"] = theirs
    table = pd.DataFrame(
        {
            "program": name,
            "compile CPU s": compiled[1],
            "wall s": spent[0],
            "CPU s": spent[1],
            "worst ESS": smallest_effective_size(draws),
            "ESS/s": smallest_effective_size(draws) / spent[0],
            "ESS/CPU s": smallest_effective_size(draws) / spent[1],
        }
        | {key: np.median(draws[key]) for key in (*QUANTITIES, "status")}
        for name, (draws, compiled, spent) in rows.items()
    )
    print(f"\n{stock.name}: {fit.verdict.headline}\n{text_table(table)}")
    if len(table) == 2:
        wall, cpu = (table[name][0] / table[name][1] for name in ("ESS/s", "ESS/CPU s"))
        print(f"Ratio {wall:.0f} by wall time and {cpu:.0f} by CPU")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", help="tables; by default the example and JABBA's own")
    parser.add_argument("--iterations", type=int, default=30_000, help="for each of 2 JAGS chains")
    arguments = parser.parse_args()
    os.environ["CTSPM_CACHE"] = "off"
    stocks = [ctspm.read(path) for path in arguments.files] or [ctspm.example()]
    for name in () if arguments.files else ("swordfish-defaults", "bigeye-fox"):
        if (path := CASES / name / "data.csv").exists():
            stocks.append(ctspm.read(path, name=name.split("-")[0]))
    began = clocks()
    ctspm.fit(stocks[0], ctspm.Jabba(chains=1, warmup=20, draws=10))
    compiling = clocks() - began
    print(
        "Times include warm-up. ctspm's also include its tables. It compiles once for all stocks."
    )
    for stock in stocks:
        compare(stock, arguments.iterations, compiling)


if __name__ == "__main__":
    main()
