import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ctspm
from ctspm import InputError
from ctspm._analysis.simulation import scores
from tests.analysis.simulation.support import Scripted, fails


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    monkeypatch.setenv("CTSPM_THREADS", "1")


def small_samples(count):
    """Normal intervals around the mean of five logs, where Student's t is the exact answer."""
    logs = np.random.default_rng(0).standard_normal((count, 5))
    mean, arm = logs.mean(axis=1), 1.96 * stats.sem(logs, axis=1)
    limits = {"estimate": mean, "lower": mean - arm, "upper": mean + arm}
    return np.exp(pd.DataFrame({"truth": 0.0} | limits))


def test_calibration_finds_students_t():
    rows = small_samples(40_000)
    covered = scores.coverage(rows, "lower", "upper", 50_000)
    assert covered["coverage"] == pytest.approx(2 * stats.t.cdf(1.96, 4) - 1, abs=0.005)
    assert covered["of_all"] == pytest.approx(0.8 * covered["coverage"])
    limits = np.log(scores.calibrated(np.exp([1, 1 - 1.96, 1 + 1.96]), rows))
    assert limits == pytest.approx(stats.t.interval(0.95, 4, loc=1), abs=0.05)


def test_a_fit_without_intervals_gets_the_errors_of_its_refits():
    rows = small_samples(40_000).assign(lower=np.nan, upper=np.nan)
    limits = np.log(scores.calibrated((1.0, np.nan, np.nan), rows))
    assert limits == pytest.approx(stats.norm.interval(0.95, scale=5**-0.5), abs=0.02)
    assert np.isnan(scores.calibrated((1.0, np.nan, np.nan), rows[:38])).all()


def test_monte_carlo_errors_match_the_scatter_between_repeats():
    rows = small_samples(200 * 200)
    repeats = pd.DataFrame(
        scores.accuracy(part) | scores.coverage(part, "lower", "upper", 200)
        for part in (rows[at : at + 200] for at in range(0, len(rows), 200))
    )
    for name in ("bias", "coverage"):
        assert repeats[f"{name}_se"].mean() == pytest.approx(repeats[name].std(), rel=0.15)


def test_failed_refits_are_counted_with_their_reasons(fit):
    turns = itertools.count()

    def answer(stock):
        if (turn := next(turns) % 4) == 0:
            raise FloatingPointError("on cue")
        return fails(fit) if turn == 1 else fit

    test = ctspm.self_test(fit, replicates=8, model=Scripted(answer=answer))
    assert test.convergence == 0.5
    assert sorted(test.failures) == [0, 1, 4, 5]
    assert test.table().loc[("MSY", "summary"), ["coverage", "of_all"]].tolist() == [1, 0.5]
    assert "2 of 8 refits failed: FloatingPointError: on cue" in repr(test)
    assert "2 of 8 refits failed: no convergence (optimum)" in repr(test)
    with pytest.raises(InputError, match="own model"):
        test.intervals()


def test_a_test_in_which_nothing_converges_still_prints_and_plots(fit):
    test = ctspm.self_test(fit, replicates=2, model=Scripted(answer=lambda _: fails(fit)))
    assert "0 of 2 refits converged" in test._repr_html_()
    assert test.table().empty
    assert test.plot()._repr_png_()


def test_a_real_fit_gets_three_kinds_of_interval(stock):
    fit = ctspm.fit(stock, ctspm.StateSpace(shape="schaefer", step=1 / 4))
    test = ctspm.self_test(fit, replicates=42)
    table, intervals = test.table(), test.intervals()
    assert "n" not in table.index
    assert (table["bias"].abs() < 0.1).all()
    assert table["coverage"].between(0.7, 1).all()
    assert intervals.loc["MSY"].index.tolist() == ["summary", "profile", "calibrated"]
    assert (intervals["lower"] < intervals["estimate"]).all()
    assert (intervals["estimate"] < intervals["upper"]).all()
    third = ctspm.simulate(fit, replicate=2)
    row = test.refits().set_index(["replicate", "quantity"]).loc[(2, "B/Bmsy")]
    assert row["truth"] == third.truth["B/Bmsy"]
    assert row["estimate"] == ctspm.fit(third.stock, fit.model).summary()["estimate"]["B/Bmsy"]
    assert test.plot()._repr_png_()

    profiled = ctspm.self_test([third], model=fit.model, profile=True)
    row = profiled.refits().set_index("quantity").loc["Fmsy"]
    assert row["profile_lower"] < row["estimate"] < row["profile_upper"]
    assert ("Fmsy", "profile") in profiled.table().index


def test_a_fixed_quantity_is_not_scored_whatever_rounding_does_to_its_interval(fit):
    summary = fit.summary().copy()
    summary.loc["r"] = summary.loc["r", "estimate"] * (1 + np.array([2e-15, 1e-15, 3e-15]))
    model = Scripted(answer=lambda _: replace(fit, _summary=summary))
    assert "r" not in ctspm.self_test(fit, replicates=1, model=model).table().index


def test_intervals_that_miss_are_reported(fit):
    narrow = fit.summary() * [1.1, 1.1, 1.1]
    narrow["lower"], narrow["upper"] = 0.999 * narrow["estimate"], 1.001 * narrow["estimate"]
    model = Scripted(answer=lambda _: replace(fit, _summary=narrow))
    test = ctspm.self_test(fit, replicates=10, model=model)
    row = test.table().loc[("K", "summary")]
    assert row[["bias", "mare", "truth_below"]].tolist() == pytest.approx([0.1, 0.1, 1])
    assert "too rarely for K (0%)" in test.warnings[0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"replicates": 0}, "replicates"),
        ({"model": "aspik"}, "Did you mean"),
        ({"executor": 4}, "concurrent.futures"),
        ({"model": ctspm.StateSpace(robust=["trawl"]), "replicates": 2}, "trawl"),
    ],
)
def test_bad_settings_are_named(fit, settings, message):
    with pytest.raises(InputError, match=message):
        ctspm.self_test(fit, **settings)
