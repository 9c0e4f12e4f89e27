"""Running R's spict, if it is installed, to compare its time with that of ctspm."""

import json
import shutil
import subprocess
import tempfile
import time
from functools import cache
from pathlib import Path

ABSENT = "R's spict is not installed, so there is nothing to compare with."


@cache
def installed():
    probe = ["Rscript", "-e", "library(spict); library(jsonlite)"]
    return (
        bool(shutil.which("Rscript")) and not subprocess.run(probe, capture_output=True).returncode
    )


def input_list(stock):
    """A stock's catches and indices as spict takes them."""
    catch = stock.catch
    return {
        "timeC": catch.time.tolist(),
        "obsC": catch.value.tolist(),
        "dtc": catch.interval.tolist(),
        "timeI": [index.time.tolist() for index in stock.indices],
        "obsI": [index.value.tolist() for index in stock.indices],
    }


def run(inputs, work="fit"):
    """Return the seconds of the ``fit`` and the ``process``, ``converged`` and ``objective``.

    If ``work`` is ``review`` or ``assess``, the result also has the seconds of the ``review``.
    That is the fit, residuals, five retrospective runs, hindcast, ten random starts and the
    scenarios. ``assess`` also draws the figures.
    """
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "input.json"
        path.write_text(json.dumps(inputs))
        began = time.perf_counter()
        command = ["Rscript", Path(__file__).with_suffix(".R"), path, work]
        done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=folder)
    return json.loads(done.stdout.splitlines()[-1]) | {"process": time.perf_counter() - began}
