from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import ctspm
from ctspm import Equilibrium, InputError, ObservationError, Regression
from ctspm._analysis.comparison import figures as comparison
from ctspm._core.estimator import estimator_for


@pytest.fixture(scope="module")
def yearly(stock):
    return ctspm.fit(stock, "observation-error")


@pytest.fixture(scope="module")
def found(fit, yearly):
    broken = Regression(series="none")
    return ctspm.compare({"$mine$": fit, "yearly": yearly, "old": "equilibrium", "bad": broken})


def test_the_tables_are_those_of_each_fit(found, yearly):
    assert_array_equal(found.table().loc["yearly"].iloc[:, :3], yearly.summary())
    assert_array_equal(found.trajectories().loc["yearly", "B"], yearly.trajectory()["B"])
    assert_allclose(found.advice().loc["yearly", "catch"], ctspm.advise(yearly).table()["catch"])
    assert list(found.priors().index.unique("fit")) == ["$mine$"]
    assert list(found.runs()["seconds"].notna()) == [False, False, True, True]


def test_a_failure_loses_nothing_else(found):
    assert list(found.fits) == ["$mine$", "yearly", "old"]
    assert "unknown series 'none'" in found.failures["bad"]
    assert any(warning.startswith("old: no advice") for warning in found.warnings)
    assert "FAILED" in repr(found)


def test_a_crash_is_one_more_failure(stock, yearly, monkeypatch):
    monkeypatch.setattr(type(estimator_for(Regression())), "fit", lambda *_: 1 / 0)
    assert "ZeroDivisionError" in ctspm.compare([yearly, "regression"]).failures["regression"]


def test_kobe_probabilities_agree_with_the_interval(found, fit):
    kobe = found.kobe().loc["$mine$"]
    estimate, _, upper = np.log(fit.summary().loc["B/Bmsy"])
    low = stats.norm.cdf(0, estimate, (upper - estimate) / 1.96)
    assert kobe["red"] + kobe["yellow"] == pytest.approx(low, abs=0.01)
    assert kobe[fit.kobe().index].tolist() == fit.kobe()["probability"].tolist()
    assert kobe[["red", "yellow", "orange", "green"]].sum() == pytest.approx(1)


def test_definitions_are_given_where_they_differ(found, yearly):
    text = " ".join(found.definitions)
    assert "instantaneous rate" in text
    assert "start-of-year biomass and F the harvest ratio" in text
    twice = ctspm.compare([yearly, yearly])
    assert twice.definitions == []
    assert list(twice.fits) == ["observation-error (1)", "observation-error (2)"]


def test_only_the_same_likelihood_of_the_same_data_is_ranked(found, stock, yearly):
    assert found.ranking().empty
    assert "not ranked" in repr(found)
    shorter = ctspm.fit(stock.select(lambda _, one: one.time < 2020), "observation-error")
    entries = {"schaefer": yearly, "fox": ObservationError(shape="fox"), "shorter": shorter}
    entries |= {"three": Equilibrium(), "five": Equilibrium(averaging=5), "line": "regression"}
    mixed = ctspm.compare(entries, stock, advice={"rules": ["Fmsy"]})
    ranking = mixed.ranking()
    assert set(ranking.index) == {"schaefer", "fox"}
    gap = 2 * abs(mixed.fits["fox"].objective - yearly.objective)
    assert_allclose(ranking["delta_AIC"], [0, gap])
    assert "The data of shorter are not those of schaefer." in mixed.warnings
    assert len({advice.interval for advice in mixed._advice.values()}) == 1


def test_a_fit_that_did_not_converge_says_so_everywhere(yearly):
    failed = replace(yearly, verdict=ctspm.Verdict([ctspm.Check("optimum", False, "No.", True)]))
    found = ctspm.compare({"good": yearly, "bad": failed})
    assert "bad (NOT CONVERGED)" in repr(found)
    assert not found.table().loc["bad", "converged"].any()
    assert np.isnan(found.kobe().loc["bad", "green"])
    assert list(found.advice().index.unique("fit")) == ["good"]
    assert "NOT CONVERGED" in found.plot().legends[0].get_texts()[1].get_text()


def test_each_drawn_density_has_unit_area(found):
    figure = comparison.compared_densities(found)
    msy = figure.axes[2]
    assert len(msy.lines) == 3
    for line in msy.lines:
        area = np.trapezoid(line.get_ydata(), np.log(line.get_xdata()))
        assert area == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("entries", "settings", "message"),
    [
        ({}, {}, "fits by label"),
        ([3], {}, "not a int"),
        (["regresion"], {}, "Did you mean 'regression'"),
        (["regression"], {"stock": None}, "needs one ctspm.Stock"),
        (["regression"], {"advice": {"intervall": 1}}, "Did you mean 'interval'"),
        ([Regression(series="none")], {}, "nothing to compare"),
    ],
)
def test_bad_input(stock, entries, settings, message):
    with pytest.raises(InputError, match=message):
        ctspm.compare(entries, **{"stock": stock} | settings)


def test_a_table_and_its_aspic_file_hold_the_same_data(yearly, tmp_path):
    ctspm.write_aspic(yearly.stock, ctspm.Aspic(), tmp_path / "run.inp")
    stock = ctspm.read_aspic(tmp_path / "run.inp")[0]
    found = ctspm.compare([yearly, ctspm.fit(stock, "equilibrium")])
    assert not any("are not those of" in warning for warning in found.warnings)
