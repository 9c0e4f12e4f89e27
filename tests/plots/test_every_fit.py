"""Every plot answers every fit, or says why it does not apply."""

import inspect
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pytest

import ctspm
from ctspm import plots
from tests.support import ROOT

SAVED = sorted((ROOT / "tests" / "io" / "saved").glob("v1-*.ctspm"))
PLOTS = {name: getattr(plots, name) for name in plots.__all__}
OF_A_FIT = [
    k for k, plot in PLOTS.items() if [*inspect.signature(plot).parameters] == ["fit", "ax"]
]
OF_A_FIT += ["biomass", "fishing"]


@dataclass(frozen=True, kw_only=True)
class Bare(ctspm.Model):
    method = "bare"


@ctspm.register
class BareEstimator(ctspm.Estimator):
    """No intervals, r, n or K, and a closure in the last year."""

    model = Bare

    def fit(self, stock, model, **columns):
        catch, survey = stock.catch, stock.indices[0]
        biomass = np.linspace(9000, 4000, len(catch))
        fishing = np.append((catch.value / biomass)[:-1], 0)
        paths = {"B": biomass, "F": fishing, "B/Bmsy": biomass / 5000, "F/Fmsy": fishing / 0.25}
        level = np.interp(survey.time, catch.time, biomass)
        return ctspm.Fit.from_estimates(
            stock,
            model,
            summary={"MSY": 1250, "B/Bmsy": 0.8, "F/Fmsy": 0},
            time=catch.time,
            trajectory=paths | columns,
            fitted={survey.name: level * np.median(survey.value / level)},
            checks=[ctspm.Check("optimum", True, "Found.", essential=True)],
        )


def drawn(fit):
    """The names of the plots that apply to the fit."""
    names = set()
    for name in OF_A_FIT:
        with suppress(ctspm.NotApplicable):
            assert PLOTS[name](fit).axes
            names.add(name)
    fit.plot().draw_without_rendering()
    return names


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.stem)
def test_a_saved_fit_of_each_method_is_plotted(path):
    fit = ctspm.load(path)
    names = drawn(fit)
    assert names >= {"kobe", "catch", "indices"}
    # A regression takes its index as exact, so there are no residuals.
    assert ("runs" in names) == (fit.method != "regression")


def test_a_fit_without_intervals_or_parameters_is_plotted(stock):
    fit = ctspm.fit(stock, Bare())
    assert drawn(fit) == {"biomass", "fishing", "catch", "indices", "kobe", "runs", "production"}
    assert plots.kobe(fit).axes[0].lines[-1].get_xydata().tolist() == [[0.8, 0]]
    failed = ctspm.Verdict((ctspm.Check("optimum", False, "None.", essential=True),))
    assert "kobe" in drawn(replace(fit, verdict=failed))


def test_a_panel_that_does_not_apply_gives_the_reason(stock):
    fit = BareEstimator().fit(stock, Bare(), **dict.fromkeys(["B", "F/Fmsy"], np.nan))
    assert drawn(fit) == {"fishing", "catch", "indices", "runs"}
    assert "no trajectory of B." in fit.plot().axes[3].texts[0].get_text()


def test_the_runs_plot_shows_the_tests_of_the_fit(fit):
    tests, rows = fit.index_tests(), fit.fitted().query("series == 'survey'")
    panel = plots.runs(fit).axes[0]
    assert f"p = {tests.at['survey', 'runs_p']:.2g}" in panel.get_title("left")
    errors = np.log(rows["observed"] / rows["estimate"])
    assert panel.collections[-1].get_offsets()[:, 1].tolist() == pytest.approx(errors.tolist())


@pytest.mark.parametrize("name", PLOTS)
def test_a_wrong_kind_of_argument_is_an_input_error(name, fit, stock):
    more = [None] * (name == "projection")
    for wrong in [None, stock, fit.summary(), "hake.csv", *[fit] * (name not in OF_A_FIT)]:
        with pytest.raises(ctspm.InputError):
            PLOTS[name](wrong, *more)


def test_wrong_axes_and_options_are_input_errors(fit):
    for wrong in ("left", [None], True, fit.plot(), []):
        with pytest.raises(ctspm.InputError, match="Axes"):
            plots.kobe(fit, wrong)
    with pytest.raises(ctspm.InputError, match="true or false"):
        plots.biomass(fit, relative="no")
