"""A method from outside the package, as examples/own_estimator.py defines one."""

import subprocess
import sys
from dataclasses import dataclass, replace

import numpy as np
import pytest

import ctspm
from ctspm import Check, InputError, NotApplicable
from ctspm._core import registry
from examples.own_estimator import Weighted, WeightedEstimator
from tests.support import ROOT, run

ESSENTIAL = [Check("always", True, "It needs no search.", essential=True)]


@dataclass(frozen=True, kw_only=True)
class Bare(ctspm.Model):
    method = "only-fits"


def bare_fit(stock, **changes):
    level = np.ones(len(stock.catch))
    arguments = {
        "summary": {"MSY": stock.catch.value.mean(), "B/Bmsy": 1, "F/Fmsy": 1},
        "time": stock.catch.time,
        "trajectory": dict.fromkeys(("B", "F", "B/Bmsy", "F/Fmsy"), level),
        "fitted": {},
        "checks": ESSENTIAL,
    }
    return ctspm.Fit.from_estimates(stock, Bare(), **arguments | changes)


@ctspm.register
class BareEstimator(ctspm.Estimator):
    model = Bare

    def fit(self, stock, model):
        return bare_fit(stock)


@pytest.fixture(scope="module")
def weighted(stock):
    return ctspm.fit(stock, Weighted())


@pytest.mark.parametrize(("name", "most"), [("own_estimator", 80), ("own_effect", 40)])
def test_the_examples_are_short_and_use_public_names(name, most):
    text = (ROOT / "examples" / f"{name}.py").read_text()
    assert len(text.splitlines()) < most
    assert "._" not in text


def test_it_is_saved_whole_and_advises_alike(weighted, tmp_path):
    weighted.save(tmp_path / "own.ctspm")
    again = ctspm.load(tmp_path / "own.ctspm")
    assert (again.model, str(again)) == (weighted.model, str(weighted))
    assert ctspm.advise(again).table().equals(ctspm.advise(weighted).table())
    assert weighted.estimate("MSY") == pytest.approx(1500, rel=0.1), "the simulated truth"


def test_kobe_probabilities_come_from_its_draws(weighted):
    red = np.mean((weighted.state["B/Bmsy"] < 1) & (weighted.state["F/Fmsy"] > 1))
    assert weighted.kobe().at["red", "probability"] == red > 0


def test_the_command_line_takes_it_with_its_settings(capsys, tmp_path):
    (config := tmp_path / "own.toml").write_text("[weighted]\ndraws = 1000\n")
    done = run(capsys, "fit", "--method", "weighted", "--config", config, "--json")
    assert (done.status, done.json["method"]) == (1, "weighted"), "too few draws to converge"


def test_an_installed_package_adds_a_method_by_an_entry_point(tmp_path, monkeypatch):
    (info := tmp_path / "own-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: own\nVersion: 1\n")
    entry = "weighted = examples.own_estimator:WeightedEstimator"
    (info / "entry_points.txt").write_text(f"[ctspm.methods]\n{entry}\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=";" if sys.platform == "win32" else ":")
    command = [sys.executable, "-m", "ctspm", "fit", "--method", "weighted"]
    assert "weighted fit" in subprocess.check_output(command, cwd=ROOT, text=True)


def test_a_file_of_an_unregistered_method_names_the_cure(weighted, tmp_path, monkeypatch):
    weighted.save(tmp_path / "own.ctspm")
    monkeypatch.delitem(registry.METHODS, "weighted")
    with pytest.raises(InputError, match=r"own\.ctspm: .*'weighted'.*import the module"):
        ctspm.load(tmp_path / "own.ctspm")


def test_a_method_that_only_fits_is_assessed_and_says_what_it_lacks(stock, fit, tmp_path):
    bare = ctspm.fit(stock, "only-fits")
    for result in (bare.kobe, bare.index_tests, lambda: ctspm.advise(bare)):
        with pytest.raises(NotApplicable, match="only-fits"):
            result()
    done = ctspm.assess(bare, tmp_path, diagnostics={"peels": 1})
    assert not [line for line in done.warnings if "Error" in line]
    assert list(ctspm.compare([bare, fit]).fits) == ["only-fits", "state-space"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"checks": []}, "needs an essential check"),
        ({"summary": {"MSY": 1}}, "summary needs B/Bmsy, F/Fmsy"),
        ({"fitted": {"surveys": 1}}, "Did you mean 'survey'"),
        ({"fitted": {"survey": [1, 2]}}, "fitted survey must be"),
    ],
)
def test_incomplete_estimates_are_refused(stock, changes, message):
    with pytest.raises(InputError, match=message):
        bare_fit(stock, **changes)


def test_a_state_that_holds_code_is_not_saved(weighted, tmp_path):
    with pytest.raises(InputError, match="cannot be saved"):
        replace(weighted, state={"step": print}).save(tmp_path / "own.ctspm")
    assert not list(tmp_path.iterdir())


def test_registering_refuses_what_cannot_work(stock):
    with pytest.raises(InputError, match="built-in"):
        ctspm.register(type("Mine", (WeightedEstimator,), {"model": ctspm.Aspic}))
    with pytest.raises(InputError, match="needs a method fit"):
        ctspm.register(type("Mine", (ctspm.Estimator,), {"model": Bare}))
    with pytest.raises(InputError, match=r"ctspm\.register"):
        ctspm.fit(stock, ctspm.Model())
