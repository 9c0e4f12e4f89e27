"""What figures show."""

from dataclasses import replace

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure

import ctspm
from ctspm import plots
from ctspm._core.protocols import CanDraw, require
from ctspm._estimators.statespace.estimator import StateSpaceEstimator
from tests.stocks import quarterly


def texts(figure):
    figure.draw_without_rendering()
    return [text.get_text() for ax in figure.axes for text in ax.texts]


def test_a_plot_uses_the_given_axes_has_units_and_changes_no_setting(fit):
    before, figure = dict(mpl.rcParams), Figure()
    single = (plots.biomass, plots.fishing, plots.catch, plots.kobe, plots.production)
    for plot, ax in zip(single, figure.subplots(5), strict=True):
        assert plot(fit, ax) is figure
    wanted = [
        "Biomass (t)",
        "Fishing mortality (per year)",
        "Catch (t per year)",
        "F/Fmsy",
        "Surplus (t per year)",
    ]
    assert [ax.get_ylabel() for ax in figure.axes] == wanted
    assert dict(mpl.rcParams) == before


def test_limits_that_are_not_finite_are_mentioned(fit):
    table = fit.trajectory()
    table.loc[:1995, "B/Bmsy_upper"] = np.inf
    table[["F/Fmsy_lower", "F/Fmsy_upper"]] = np.nan
    broken = replace(fit, _trajectory=table)
    peeled = replace(ctspm.diagnose(fit, peels=1, starts=0), fit=broken)
    for figure in (broken.plot(), plots.retrospective(peeled)):
        assert {"Values that are not finite are left out", "No finite intervals"} <= set(
            texts(figure)
        )
        assert 2 < figure.axes[0].get_ylim()[1] < 6


def test_the_catch_axis_follows_the_catches(stock):
    small = replace(stock.catch, value=stock.catch.value * 3 / stock.catch.value.max())
    assert 3 < plots.catch(ctspm.fit(replace(stock, catch=small))).axes[0].get_ylim()[1] < 4


def test_each_indexs_prior_has_its_own_panel(stock):
    priors = {"index_sd[survey]": (0.1, 0.5), "index_sd[cpue]": (0.3, 0.2)}
    figure = plots.priors(ctspm.fit(stock, ctspm.StateSpace(priors=priors)))
    for ax, (name, (median, _)) in zip(figure.axes, priors.items(), strict=False):
        value, density = ax.lines[0].get_data()
        assert ax.get_title("left") == name
        assert value[density.argmax()] == pytest.approx(median, rel=0.02)


def test_kobe_probabilities_agree_with_the_intervals(fit):
    red, orange, yellow, green = (int(text[:-1]) / 100 for text in texts(plots.kobe(fit))[:4])
    estimate, _, upper = np.log(fit.summary().loc["B/Bmsy"])
    from scipy.stats import norm

    assert red + yellow == pytest.approx(norm.cdf(0, estimate, (upper - estimate) / 1.96), abs=0.02)
    assert red + orange + yellow + green == pytest.approx(1, abs=0.02)


def test_the_seasonal_pattern_peaks_in_spring(fit):
    phase, multiplier = plots.season(quarterly()).axes[0].lines[-2].get_data()
    assert phase[np.argmax(multiplier)] == pytest.approx(0.25, abs=0.07)
    with pytest.raises(ctspm.InputError, match="no seasons"):
        plots.season(fit)


def test_a_kobe_plot_of_a_closed_fishery_has_no_region(fit, monkeypatch):
    draws = (
        require(fit.method, CanDraw)
        .draws(fit, ("B/Bmsy", "F/Fmsy"), 100, 0)
        .assign(**{"F/Fmsy": 0.0})
    )
    monkeypatch.setattr(StateSpaceEstimator, "draws", lambda *_: draws)
    assert plots.kobe(fit).axes[0].get_title("left") == "Kobe plot"
