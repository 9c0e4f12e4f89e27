"""The bootstrap, and the projections, advice and diagnostics that follow from a fit."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ctspm
from benchmarks.aspic import COMPARED, logistic_path, scipy_refits
from ctspm import Aspic, InputError
from ctspm._estimators.aspic.bootstrap import refitted, resampled
from ctspm._estimators.aspic.limits import limits
from ctspm._estimators.aspic.trials import optimum_of
from tests.estimators.aspic.aspic_stocks import YEARS, estimates, failed, simulated, solved
from tests.support import ROOT, run

EXAMPLES = ROOT / "examples"


@pytest.fixture(scope="module")
def booted():
    return ctspm.fit(simulated(0.15), Aspic(trials=300))


def test_the_batch_matches_scipy_trial_by_trial(booted):
    best = optimum_of(booted)
    targets = resampled(best, 20, np.random.default_rng(0))
    values = best.problem.values(refitted(best, targets))
    ours = np.transpose([values[name] for name in COMPARED])
    np.testing.assert_allclose(ours, scipy_refits(best, targets["observed"]), rtol=1e-3)


def test_trials_of_a_long_overfished_stock_reach_their_optima():
    """Its history is so sensitive that a damped step is short, however far the optimum is."""
    fishing = np.linspace(0.1, 0.35, 45)
    mean = solved(fishing)[1]
    index = mean * np.exp(np.random.default_rng(0).normal(0, 0.1, 45))
    stock = ctspm.Stock.from_arrays(np.arange(45) + 1970, fishing * mean, {"cpue": index})
    best = optimum_of(ctspm.fit(stock, Aspic(trials=0)))
    targets = resampled(best, 10, np.random.default_rng(0))
    ends = refitted(best, targets)
    further = best.problem.solve(ends.position, 1e-10, 5000, **targets)
    assert ends.converged.all()
    np.testing.assert_allclose(ends.position, further.position, atol=1e-3)


def test_limits_are_corrected_for_bias():
    draws = stats.norm.ppf(np.arange(0.5, 20_000) / 20_000, loc=0.3)
    found = limits(np.append(0, draws))
    assert found == pytest.approx([0, -1.96 - 0.3, 1.96 - 0.3], abs=0.01)


def test_the_seed_decides_the_trials(booted):
    same, other = (ctspm.fit(booted.stock, replace(booted.model, seed=k)) for k in (0, 1))
    pd.testing.assert_frame_equal(same.trials(), booted.trials())
    assert (other.trials()["MSY"] != booted.trials()["MSY"]).sum() == 299


def test_trials_on_a_bound_are_replaced_and_counted(booted):
    k = estimates(booted)["K"]
    fit = ctspm.fit(booted.stock, replace(booted.model, bounds={"K": (k / 10, 1.03 * k)}))
    assert len(fit.trials()) == 300
    assert fit.trials()["K"].max() < 1.03 * k * (1 - 1e-6)
    beyond = np.mean(booted.trials()["K"] > 1.03 * k)
    assert fit.replaced / (fit.replaced + 300) == pytest.approx(beyond, abs=0.1)
    assert f"replaced {fit.replaced}" in failed(fit)["bootstrap"]


def test_a_quantity_set_by_its_prior_keeps_the_priors_spread(booted):
    fit = ctspm.fit(booted.stock, replace(booted.model, priors={"r": (0.4, 0.01)}))
    assert np.log(fit.trials()["r"]).std() == pytest.approx(0.01, rel=0.15)


def test_a_projection_follows_each_trials_own_dynamics(booted):
    table = booted.project([700, {"f_multiplier": 2}], level=80, bias_corrected=False).table()
    ends = []
    for _, trial in booted.trials().iterrows():
        msy, k = trial["MSY"], trial["K"]
        after = logistic_path(trial["B"] / k, msy, k, [700], 8)[1]
        ends.append(solved([2 * trial["F"]], first=after, msy=msy, k=k)[0][-1] / trial["Bmsy"])
    found = table.loc[1, ["B/Bmsy", "B/Bmsy_lower", "B/Bmsy_upper"]].tolist()
    assert found == pytest.approx([ends[0], *np.quantile(ends, [0.1, 0.9])], rel=1e-5)
    assert table.at[0, "catch"] == pytest.approx(700)


def test_a_list_of_catches_is_one_path_and_says_so(booted):
    path, start = booted.project([600, 900, 1200]), YEARS[-1] + 1
    assert path.table()["start"].tolist() == [start, start + 1, start + 2]
    assert path.table()["catch"].tolist() == pytest.approx([600, 900, 1200])
    printed = " ".join(repr(path).split())
    assert all(sentence in printed for sentence in path.assumptions)
    for words in (
        f"one path, with a catch for each year from the start of {start:g}",
        "no interim catch",
        "ctspm.risk",
    ):
        assert words in printed
    assert f"F of {start - 1:g}" in str(booted.project([{"f_multiplier": 1}]).assumptions)


def test_the_printed_tables_are_the_extra_tables(booted):
    tables = booted.extra_tables()
    assert list(tables) == ["Bootstrap intervals", "Fit by series"]
    assert all(title in repr(booted) for title in tables)
    lower = tables["Bootstrap intervals"].at["MSY", "80% lower"]
    assert lower == booted.intervals(80).at["MSY", "lower"]


def test_a_catch_beyond_the_stock_is_reported(booted):
    found = booted.project([6000] * 3)
    assert any("cannot give a catch of 6000" in warning for warning in found.warnings)
    assert found.table()["P(B<limit)"].iloc[-1] == 1


def test_a_control_file_is_the_plan_that_it_lists(booted, tmp_path):
    plan = [1400, 1300, *[{"f_multiplier": 0.8}] * 3]
    from_file = booted.project(EXAMPLES / "aspic.ctl").table()
    pd.testing.assert_frame_equal(from_file, booted.project(plan).table())
    text, path = (EXAMPLES / "aspic.ctl").read_text(), tmp_path / "a.ctl"
    for old, new, line in (("5     ", "6 ", 12), ("5     ", "4 ", 11), ("1300  Y", "1300 Z", 8)):
        path.write_text(text.replace(old, new))
        with pytest.raises(InputError, match=f"line {line}: expected"):
            booted.project(path)
    path.write_text("Title\na.bio\n\nBC 0\n0\n2\n1 F\n1 F\n")
    with pytest.raises(InputError, match="line 7: expected the number of years"):
        booted.project(path)


def test_advise_takes_a_control_file(capsys):
    done = run(capsys, "advise", EXAMPLES / "aspic.inp", "--ctl", EXAMPLES / "aspic.ctl", "--json")
    assert [row["catch"] for row in done.json["projection"][:2]] == pytest.approx([1400, 1300])


def test_advice_and_risk_share_the_projection(booted):
    advice = ctspm.advise(booted).table()
    assert advice.at["Fmsy", "F/Fmsy"] == pytest.approx(1)
    at_fmsy = booted.summary().at["yield_at_Fmsy", "estimate"]
    assert advice.at["Fmsy", "catch"] == pytest.approx(at_fmsy)
    assert advice.at["ices", "catch"] < at_fmsy
    risks, projected = ctspm.risk(booted, [1200], years=4), booted.project([1200] * 4)
    shared = list(risks.table().columns.drop("tac"))
    pd.testing.assert_frame_equal(risks.table()[shared], projected.table()[shared], rtol=1e-5)


def test_the_catch_of_a_partial_last_year_is_taken_before_management(booted):
    values = np.append(np.repeat(booted.stock.catch.value / 4, 4), [400, 400, 400])
    catch = ctspm.Series("catch", 1990 + np.arange(len(values)) / 4, values)
    fit = ctspm.fit(replace(booted.stock, catch=catch), Aspic(trials=20))
    rest = fit.project([{"f_multiplier": 1}]).table().at[0, "catch"] / 4
    for given, total in ((300, 1500), (None, 1200 + rest)):
        found = ctspm.risk(fit, [500], years=1, interim_catch=given).table()
        assert found.at[0, "B"] == pytest.approx(fit.project([total, 500]).table().at[1, "B"])
    assert "catch of 1200 after" in fit.project([1500]).assumptions[2]
    interim = ctspm.advise(fit, ["Fmsy"], interim_catch=300).forecast().iloc[0]
    assert interim["catch"] == pytest.approx(300, abs=0.05)


def test_a_fit_without_trials_still_advises_and_says_how(booted):
    fit = ctspm.fit(booted.stock, Aspic(trials=0))
    assert ctspm.advise(fit).table().notna().all(axis=None)
    assert any("one was made" in warning for warning in fit.project([500]).warnings)


def test_diagnostics_of_exact_data_show_no_drift():
    found = ctspm.diagnose(ctspm.fit(simulated(), Aspic(trials=0)), peels=2, starts=4)
    assert list(found.mohns_rho.values()) == pytest.approx([0, 0], abs=1e-5)
    assert found.mase["cpue"] < 1e-3
    assert found.starts()["MSY"].median() == pytest.approx(1000)


def test_a_saved_fit_does_all_that_the_fit_did(booted, tmp_path):
    booted.save(tmp_path / "fit.ctspm")
    loaded = ctspm.load(tmp_path / "fit.ctspm")
    assert (loaded.model, repr(loaded)) == (booted.model, repr(booted))
    pd.testing.assert_frame_equal(ctspm.advise(loaded).table(), ctspm.advise(booted).table())
    assert ctspm.profile(loaded, "MSY").upper == ctspm.profile(booted, "MSY").upper


def test_a_bot_file_is_assessed_whole(capsys, tmp_path):
    done = run(capsys, "assess", EXAMPLES / "aspic.inp", "--out", tmp_path / "out")
    assert done.status == 0
    assert "failed and is left out" not in done.out + done.err
    assert len(ctspm.load(tmp_path / "out" / "fit.ctspm").trials()) == 500


def test_a_plain_table_needs_no_settings(capsys):
    done = run(capsys, "fit", "--method", "aspic", "--json")
    msy = done.json["estimates"]["MSY"]
    assert done.status == 0
    assert msy["lower"] < msy["estimate"] < msy["upper"]


def test_a_new_process_checks_without_jax_and_fits_from_stored_code(booted):
    script = (
        "import sys; from ctspm._cli.main import main\n"
        "assert main(['check', sys.argv[1]]) == 0 and 'jax' not in sys.modules\n"
        "sys.exit(main(['fit', sys.argv[1]]))"
    )
    command = [sys.executable, "-c", script, EXAMPLES / "aspic.inp"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
