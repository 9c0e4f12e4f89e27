"""Estimators that a user defines must reach the worker processes."""

import importlib
import subprocess
import sys

import ctspm
from ctspm._core import registry
from tests.support import ROOT

ESTIMATOR = """
import dataclasses, threading
import ctspm

SHARE = 1.5

@dataclasses.dataclass(frozen=True, kw_only=True, repr=False)
class Average(ctspm.Model):
    method = "average"
    years: int = 10
    names: tuple = dataclasses.field(default_factory=tuple)

@ctspm.register
class AverageEstimator(ctspm.Estimator):
    model = Average

    def fit(self, stock, model):
        msy = SHARE * stock.catch.value[-model.years :].mean()
        return ctspm.Fit.from_estimates(
            stock, model, summary={"MSY": msy, "B/Bmsy": 1, "F/Fmsy": 1}, time=[2000, 2025],
            trajectory=dict.fromkeys(["B", "F", "B/Bmsy", "F/Fmsy"], [1, 1]), fitted={},
            checks=[ctspm.Check("optimum", True, "Found.", True)], notes=[repr(model)],
        )
"""

SCRIPT = """
import sys
from ctspm._util import workers

@dataclasses.dataclass(frozen=True, kw_only=True)
class Locked(ctspm.Model):
    method = "locked"

@ctspm.register
class LockedEstimator(AverageEstimator):
    model, lock = Locked, threading.Lock()

stock, out = ctspm.example(), sys.argv[1]
runs = {"name": "average", "model": Average(years=5), "lock": "locked"}
with workers.local(1) as pool:
    for SHARE in (1.5, 2.0):
        table = ctspm.batch(stock, out, runs=runs, save_fits=True, executor=pool)
        own = ctspm.fit(stock, runs["model"])
        assert table["MSY"][1] == own.estimate("MSY") != table["MSY"][0] > 0, table["error"]
    assert ctspm.load(f"{out}/{table['fit'][1]}").notes == ("Average(years=5)",)
    assert "cannot be sent to another process" in table["error"][2]
"""


def test_an_estimator_from_a_script_runs_in_workers(tmp_path):
    subprocess.run([sys.executable, "-c", ESTIMATOR + SCRIPT, tmp_path], cwd=ROOT, check=True)


def test_rows_are_done_again_when_the_estimators_module_changes(stock, tmp_path, monkeypatch, pool):
    monkeypatch.setattr(registry, "METHODS", dict(registry.METHODS))
    ctspm.batch(stock, tmp_path / "start", executor=pool)
    monkeypatch.syspath_prepend(tmp_path)
    (module := tmp_path / "own_average.py").write_text(ESTIMATOR)
    importlib.import_module("own_average")
    # That worker started before the module's folder was added to sys.path.
    error = ctspm.batch(stock, tmp_path / "out", runs="average", executor=pool)["error"][0]
    assert "cannot import own_average" in error

    def msy_and_time():
        msy = ctspm.batch(stock, tmp_path / "out", runs="average")["MSY"][0]
        return msy, next((tmp_path / "out" / "batch-rows").iterdir()).stat().st_mtime_ns

    first = msy_and_time()
    assert msy_and_time() == first
    module.write_text(ESTIMATOR.replace("1.5", "0.75"))
    assert msy_and_time()[0] == first[0] / 2
