"""Estimates, standard errors, diagnostics and advice against spict 1.3.9."""

from dataclasses import replace

import numpy as np
import pytest

import ctspm
from ctspm._estimators.statespace import names, starts
from ctspm._estimators.statespace.fitting import conclude
from ctspm._estimators.statespace.inference.restore import posterior_of
from ctspm._estimators.statespace.layout import Layout
from ctspm._estimators.statespace.search.problem import Problem
from ctspm._estimators.statespace.search.rounds import Search
from ctspm._io.spict.parameters import PARAMETERS
from ctspm._numerics.laplace.delta import Z95
from tests.estimators.statespace.spict_cases import CASES, expected, fitted, having

DERIVED = {
    "logr": "r",
    "logMSY": "MSY",
    "logBmsy": "Bmsy",
    "logFmsy": "Fmsy",
    "logBl": "B",
    "logBlBmsy": "B/Bmsy",
    "logFlFmsynotS": "F/Fmsy",
    "logBp": "predicted_B",
    "logBpBmsy": "predicted_B/Bmsy",
    "logCp": "predicted_catch",
}
FLAT = 100
"""An sd above this marks a parameter at the edge of its range, whose value is arbitrary."""


def agree(label, estimate, upper, theirs, working=np.log):
    """Estimates within 1% or 0.02 sd, and sds within 2%, wherever spict has a number."""
    mean, sd = (np.array(theirs[key], dtype=float, ndmin=1) for key in ("est", "sd"))
    ours = working(np.array(estimate, ndmin=1))
    our_sd = (working(np.array(upper, ndmin=1)) - ours) / Z95
    known = np.isfinite(mean) & (sd < FLAT)
    assert (np.abs(ours - mean) <= np.maximum(0.01, 0.02 * sd))[known].all(), label
    np.testing.assert_allclose(our_sd[known], sd[known], rtol=0.02, err_msg=label)


def members(summary, family):
    rows = [name for name in summary.index if name.partition("[")[0] == family]
    numbered = [name for name in rows if name.partition("[")[2][:-1].isdigit()]
    found = summary.loc[
        numbered or [name for name in rows if name[-6:] not in ("final]", "istic]")]
    ]
    return found.drop_duplicates()


def started_at(fit, theirs):
    """The optimum nearest to spict's estimates."""
    summary = fit.summary()
    start = {
        name: float(np.exp(value))
        for key, values in theirs["parameters"].items()
        for name, value in zip(
            members(summary, PARAMETERS[key]).index, np.ravel(values["est"]), strict=True
        )
    }
    problem = Problem(Layout(fit.stock, replace(fit.model, start=start)))
    found = Search(problem)
    found.try_starts([starts.build(problem.layout)], gauss_newton=False)
    return conclude(fit.stock, found)


@pytest.mark.parametrize("case", having("converged"))
def test_the_fit_is_spicts(case):
    fit, theirs = fitted(case), expected(case)
    assert fit.converged
    assert fit.approximation == "exact"
    if fit.objective < theirs["objective"] - 1e-3:
        assert posterior_of(fit).optimum.inflation < 2, "a lower objective must be no pole"
        fit = started_at(fit, theirs)
    assert fit.objective == pytest.approx(theirs["objective"], abs=1e-3)
    assert fit.final_time == theirs["grid"]["last_observed"]
    summary, trajectory = fit.summary(), fit.trajectory()
    assert len(trajectory) == theirs["grid"]["points"]
    # With a parameter at an edge, rounding spoils spict's Hessian in the parameters beside it.
    at_edge = any(np.max(values["sd"]) > FLAT for values in theirs["parameters"].values())
    for key, values in theirs["parameters"].items():
        if at_edge and key not in ("logK", "logm", "logn"):
            continue
        rows, link = members(summary, PARAMETERS[key]), names.link(PARAMETERS[key])
        if key == "logitpp":
            values = {"est": -values["est"], "sd": values["sd"]}
        agree(key, rows["estimate"], rows["upper"], values, link.working)
    negative = any(
        theirs["derived"][key]["est"] is None for key in ("logMSY", "logBmsy", "logFmsy")
    )
    for key, family in DERIVED.items():
        rows = members(summary, family)
        key += "d" * (negative and f"{key}d" in theirs["derived"])
        agree(key, rows["estimate"], rows["upper"], theirs["derived"][key])
    at = trajectory.loc[theirs["trajectory"]["time"]]
    fishing = "F_seasonal" if "F_seasonal" in at else "F"
    columns = {"logB": "B", "logBBmsy": "B/Bmsy", "logFs": fishing, "logFFmsy": f"{fishing}/Fmsy"}
    for key, name in columns.items():
        agree(key, at[name], at[f"{name}_upper"], theirs["trajectory"][key])


@pytest.mark.parametrize("case", sorted(set(CASES) - set(having("converged"))))
def test_where_spict_fails_we_converge_or_name_the_cause(case):
    fit = fitted(case)
    if fit.converged:
        assert np.isfinite(fit.summary()).all(axis=None)
    else:
        assert "The data" in fit.warnings[1]
        assert "Try" in fit.warnings[1]


@pytest.mark.parametrize("case", having("osa"))
def test_one_step_ahead_residuals(case):
    fit, theirs = fitted(case), expected(case)["osa"]
    found = ctspm.diagnose(fit, peels=0, starts=0)
    wanted = {"catch": ("C", theirs["logCpres"]), "effort": ("E", theirs["logEpres"])}
    wanted |= {
        one.name: (f"I{k + 1}", theirs["logIpres"][k]) for k, one in enumerate(fit.stock.indices)
    }
    assert list(found.residual_tests().index) == [one.name for _, one in fit.stock.series()]
    for name, rows in found.residuals().groupby("series"):
        code, values = wanted[name]
        np.testing.assert_allclose(rows["residual"], values, atol=0.01, err_msg=name)
        tests = {
            "bias": "bias",
            "normality": "shapiro",
            "autocorrelation": "acf",
            "box_pierce": "LBox",
        }
        for test, key in tests.items():
            p = theirs["tests"][f"{key}{code}.p"]
            assert found.residual_tests().at[name, test] == pytest.approx(p, abs=0.01), (name, test)


@pytest.mark.parametrize("case", having("retro"))
def test_retrospective_and_hindcast(case):
    found, theirs = ctspm.diagnose(fitted(case), starts=0), expected(case)
    retro = theirs["retro"]
    for ours, objective, failed in zip(
        found.retrospective()["objective"],
        retro["objective"][1:],
        retro["convergence"][1:],
        strict=True,
    ):
        assert failed or ours == pytest.approx(objective, abs=1e-3)
    if not any(retro["convergence"]):
        assert found.mohns_rho["B/Bmsy"] == pytest.approx(retro["mohns_rho"]["BBmsy"], abs=0.01)
        assert found.mohns_rho["F/Fmsy"] == pytest.approx(retro["mohns_rho"]["FFmsy"], abs=0.01)
    for row in theirs.get("hindcast", []):
        assert found.mase[f"index{row['Index']}"] == pytest.approx(row["MASE"], abs=0.01)


def same_advice(advice, scenarios):
    for name, theirs in scenarios.items():
        keys = {"catch": "logCp", "B/Bmsy": "logBpBmsy", "F/Fmsy": "logFpFmsy", "B": "logBp"}
        for ours, key in keys.items():
            wanted = pytest.approx(np.exp(theirs[key]["est"]), rel=0.01)
            if name == "noF" and ours in ("catch", "F/Fmsy"):
                wanted = 0  # spict still fishes at 0.001 times the current F
            assert advice.table().at[name, ours] == wanted, (name, ours)


@pytest.mark.parametrize("case", having("manage"))
def test_scenarios(case):
    advice, scenarios = ctspm.advise(fitted(case)), expected(case)["manage"]
    same_advice(advice, scenarios)
    row = advice.table().loc["currentF"]
    agree("catch", row["catch"], row["catch_upper"], scenarios["currentF"]["logCp"])
    agree("B/Bmsy", row["B/Bmsy"], row["B/Bmsy_upper"], scenarios["currentF"]["logBpBmsy"])


@pytest.mark.parametrize("case", having("manage_interim"))
def test_scenarios_after_an_interim_catch(case):
    theirs = expected(case)["manage_interim"]
    advice = ctspm.advise(fitted(case), interim_catch=theirs["interim_catch"])
    same_advice(advice, theirs["scenarios"])


def test_blonde_ray_advice_is_that_of_ices():
    catch = ctspm.advise(fitted("blonde-ray-9a")).table()["catch"]
    assert catch[["currentF", "Fmsy", "ices"]].round(1).tolist() == [305.8, 280.8, 259.6]
