"""Ensembles, against mixtures of lognormals whose quantiles and probabilities are known."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import ctspm
from ctspm import InputError, NotApplicable
from ctspm._analysis.ensemble.mixture import Mixture
from ctspm._core import registry
from ctspm._core.estimator import estimator_for
from ctspm._core.forecast import Lognormal, Sampled

SAVED = Path(__file__).parents[1] / "io" / "saved"
MSY = 1500.0


@dataclass(frozen=True, kw_only=True)
class Known(ctspm.Model):
    """B/Bmsy is lognormal and never changes. F/Fmsy is its inverse when the catch is MSY."""

    method = "known"
    median: float = 1.0
    sd: float = 0.2
    count: int = 4000
    bmsy: float = 5000.0
    failed: str = ""


class KnownEstimator(ctspm.Estimator):
    model = Known

    def fit(self, stock, model):
        def rows(scores):
            status = model.median * np.exp(model.sd * scores)
            sizes = {"B": model.bmsy * status, "F": MSY / model.bmsy / status}
            return {"MSY": MSY + 0 * status, "B/Bmsy": status, "F/Fmsy": 1 / status} | sizes

        ends = rows(stats.norm.ppf([0.5, 0.025, 0.975]))
        limits = {name: (x[0], x.min(), x.max()) for name, x in ends.items()}
        checks = [ctspm.Check("done", model.failed != "done", "As set.", essential=True)]
        checks.append(ctspm.Check("units", model.failed != "units", "A jump.", group="data"))
        return ctspm.Fit.from_estimates(
            stock,
            model,
            summary=limits,
            time=stock.catch.end,
            trajectory={name: x for name, x in limits.items() if name != "MSY"},
            fitted={},
            checks=checks,
            state=rows(stats.norm.ppf((np.arange(model.count) + 0.5) / model.count)),
        )

    def draws(self, fit, names, count, seed):
        table = pd.DataFrame({name: fit.state[name] for name in names})
        return table.sample(min(count, len(table)), random_state=seed)

    def forecast(self, fit, period):
        bmsy = fit.model.bmsy
        now = fit.state["B"], fit.state["F"], bmsy, MSY / bmsy
        stock = ctspm.StockDraws(lambda b, f, year: (b, b * f), *now, most_fishing=100)
        return stock.until(period, fit.final_time)


@pytest.fixture
def known(stock, monkeypatch):
    monkeypatch.setitem(registry.METHODS, "known", KnownEstimator)
    return lambda data=stock, **settings: ctspm.fit(data, Known(**settings))


@pytest.fixture(scope="module")
def mixed(fit):
    others = {name: ctspm.load(SAVED / f"v1-{name}.ctspm") for name in ("aspic", "sir")}
    return ctspm.ensemble({"base": fit} | others, {"base": 2, "aspic": 1, "sir": 1})


def below(value):
    """The distribution of B/Bmsy in `two_members`."""
    low, high = stats.lognorm(0.2, scale=0.8), stats.lognorm(0.3, scale=1.4)
    return 0.75 * low.cdf(value) + 0.25 * high.cdf(value)


def exact_limits():
    return [optimize.brentq(lambda x, p=p: below(x) - p, 0.1, 9) for p in (0.5, 0.025, 0.975)]


@pytest.fixture
def two_members(known):
    """The heavier member has far fewer draws, and the two have different reference points."""
    fits = {"low": known(median=0.8, count=500), "high": known(median=1.4, sd=0.3, bmsy=900.0)}
    return ctspm.ensemble(fits, {"low": 3, "high": 1})


def test_estimates_are_those_of_the_mixture(two_members):
    assert two_members.weights == pytest.approx({"low": 0.75, "high": 0.25})
    assert list(two_members.summary().loc["B/Bmsy"]) == pytest.approx(exact_limits(), rel=2e-3)
    last = two_members.trajectory().iloc[-1]
    assert list(last[["B/Bmsy", "B/Bmsy_lower", "B/Bmsy_upper"]]) == pytest.approx(exact_limits())
    kobe = two_members.kobe()["probability"]
    assert [kobe["red"], kobe["green"]] == pytest.approx([below(1), 1 - below(1)], abs=1e-3)
    draws = estimator_for(two_members).draws(two_members, ["B/Bmsy"], 8000, 0)["B/Bmsy"]
    assert (len(draws), (draws < 1).mean()) == (8000, pytest.approx(below(1), abs=0.01))


def test_each_draw_is_projected_against_its_own_reference_points(two_members):
    risks = ctspm.risk(two_members, [0.5 * MSY, 1.2 * MSY], years=2)
    expected = {"fishing": [0.5, 1.2], "biomass": [1, 1], "green": [1, 1.2]}
    for event, least in expected.items():
        assert list(risks.matrix(event)[2026]) == pytest.approx(1 - below(least), abs=1e-3)


def test_lognormals_and_draws_mix_by_weight():
    draws = stats.lognorm(0.3, scale=1.4).ppf((np.arange(9000) + 0.5) / 9000)
    mixture = Mixture([Lognormal(np.log(0.8), 0.2), Sampled(draws)], [0.75, 0.25])
    limits = [mixture.quantile(level) for level in (0.5, 0.025, 0.975)]
    assert limits == pytest.approx(exact_limits(), rel=1e-3)
    assert mixture.below(1.1) == pytest.approx(below(1.1), abs=1e-4)


def test_an_ensemble_of_ensembles_is_the_flat_one(known, two_members):
    third = known(median=1.1)
    nested = ctspm.ensemble({"two": two_members, "third": third})
    flat = ctspm.ensemble(two_members.members | {"third": third}, {"low": 3, "high": 1, "third": 4})
    np.testing.assert_allclose(nested.summary(), flat.summary(), rtol=0.01)
    np.testing.assert_allclose(*(ctspm.risk(x, [1600], years=1).matrix() for x in (nested, flat)))


def test_an_ensemble_of_one_fit_is_that_fit(fit):
    pooled = ctspm.ensemble({"only": fit})
    for results in (
        lambda x: x.summary(),
        lambda x: x.trajectory(),
        lambda x: x.kobe(),
        lambda x: ctspm.advise(x, ["ices"]).table(),
        lambda x: ctspm.risk(x, [1400], years=2).matrix(),
    ):
        pd.testing.assert_frame_equal(results(pooled), results(fit))
    assert set(fit.verdict.checks) <= set(pooled.verdict.checks)


def test_a_fit_pooled_with_itself_keeps_its_results(fit):
    pooled = ctspm.ensemble({"first": fit, "second": fit}, {"first": 1, "second": 3})
    summary, history = pooled.summary(), pooled.trajectory()
    np.testing.assert_allclose(summary, fit.summary().loc[summary.index], rtol=0.02)
    np.testing.assert_allclose(history, fit.trajectory()[history.columns], rtol=1e-6)
    tables = [ctspm.advise(x, ["ices", "currentCatch"]).table() for x in (pooled, fit)]
    np.testing.assert_allclose(*tables, rtol=2e-3, atol=1e-6)


def test_the_matrix_of_mixed_methods_is_the_weighted_mean(mixed):
    def matrix(fit):
        return ctspm.risk(fit, [1200, 1600], years=3, interim_catch=[1400]).matrix()

    mean = sum(mixed.weights[name] * matrix(fit) for name, fit in mixed.members.items())
    pd.testing.assert_frame_equal(matrix(mixed), mean)
    assert any("2024 (sir), 2024.94 (base), 2025 (aspic)" in note for note in mixed.warnings)


def test_many_members_share_the_futures_without_sharing_their_errors(fit):
    pooled = ctspm.ensemble({f"run {at}": fit for at in range(12)})
    period = ctspm.Period(2025)
    stocks = estimator_for(pooled).forecast(pooled, period).sampled(0).stocks.values()
    biomass = np.concatenate([stock.biomass for stock in stocks])
    assert len(np.unique(biomass)) == len(biomass) == pytest.approx(20_000, abs=24)


def test_spread_is_the_analysis_of_variance(known):
    levels = {f"{a} {b}": {"a": a, "b": b} for a in (-1, 1) for b in (-1, 1)}
    logs = {k: 0.3 * x["a"] + 0.1 * x["b"] + 0.05 * x["a"] * x["b"] for k, x in levels.items()}
    fits = {name: known(median=float(np.exp(x))) for name, x in logs.items()}
    variances = np.array([0.3, 0.1, 0.05, 0.2]) ** 2
    spread = ctspm.ensemble(fits, axes=levels).spread()["B/Bmsy"]
    assert list(spread.index) == ["a", "b", "interactions", "within runs"]
    np.testing.assert_allclose(spread, variances / variances.sum(), rtol=1e-3)
    assert ctspm.ensemble(fits).spread().at["between runs", "B/Bmsy"] == pytest.approx(
        spread.iloc[:3].sum()
    )
    diagonal = {name: float(x["a"] == x["b"]) for name, x in levels.items()}
    confounded = ctspm.ensemble(fits, diagonal, axes=levels).spread()["B/Bmsy"]
    np.testing.assert_allclose(confounded, [0.4, 0.4, 0, 0.2], atol=1e-3)


def test_hindcast_weights_are_inverse_to_mase(known, stock):
    fits = {"a": known(), "b": known(median=1.2)}
    scores = {"a": {"survey": 0.25, "cpue": 0.75, "short": np.nan}, "b": 1.5}
    pooled = ctspm.ensemble(fits, "hindcast", hindcasts=scores)
    assert pooled.weights == pytest.approx({"a": 0.75, "b": 0.25})
    with pytest.raises(InputError, match="a has no hindcast"):
        ctspm.ensemble(fits, "hindcast", hindcasts=scores | {"a": {"survey": np.nan}})
    fits = {x: ctspm.fit(stock, ctspm.ObservationError(shape=x)) for x in ("fox", "schaefer")}
    tested = {name: ctspm.diagnose(fit, starts=0) for name, fit in fits.items()}
    ready = ctspm.ensemble(fits, "hindcast", hindcasts=tested)
    assert ctspm.ensemble(fits, "hindcast").weights == ready.weights


def test_what_cannot_be_pooled_is_left_out_and_named(known, stock):
    good, bad = known(), known(median=3.0, failed="done")
    fits = {"good": good, "bad": bad, "plain": ctspm.fit(stock, ctspm.Aspic(trials=0))}
    pooled = ctspm.ensemble(fits | {"idle": good}, {"good": 1, "bad": 2, "plain": 1, "idle": 0})
    assert (pooled.weights, list(pooled.left_out)) == ({"good": 1}, ["bad", "plain", "idle"])
    assert pooled.converged and "members left out" in pooled.verdict.headline
    assert (
        "75% of the weight. bad: it did not converge. plain: this fit has no" in pooled.warnings[0]
    )
    with pytest.raises(NotApplicable, match="no fit can be pooled"):
        ctspm.ensemble({"bad": bad})


def test_a_members_failed_check_reaches_the_advice(known):
    def advised(**settings):
        return ctspm.advise(
            ctspm.ensemble({"a": known(), "b": known(**settings)}), ["Fmsy"]
        ).advised

    assert advised().supported
    assert (
        "1 of 2 members, with 50% of the weight. b: A jump." in advised(failed="units").reasons[0]
    )
    assert "precision" in advised(median=30.0).reasons[0]


def scaled(stock, factor, unit=""):
    return replace(stock, catch=replace(stock.catch, value=stock.catch.value * factor), unit=unit)


@pytest.mark.parametrize(("factor", "unit"), [(1, "kg"), (1000, ""), (0.001, "t"), (10, "")])
def test_other_units_are_refused(known, stock, factor, unit):
    with pytest.raises(InputError, match="units"):
        ctspm.ensemble({"a": known(), "b": known(scaled(stock, factor, unit))})


def test_another_catch_series_is_pooled_and_a_doubt_is_kept(known, stock):
    def failed(*change):
        pooled = ctspm.ensemble({"a": known(), "b": known(scaled(stock, *change))})
        return [check.name for check in pooled.verdict.failed]

    assert failed(1.5) == failed(7, "Tonnes") == []
    assert failed(7) == ["members' units"]


def test_other_last_years_are_refused(known, stock):
    shorter = stock.select(lambda _, series: series.time < 2024)
    with pytest.raises(InputError, match="b run until 2024, and those of a until 2025"):
        ctspm.ensemble({"a": known(), "b": known(shorter)})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"weights": {"a": 1}}, "no entry for b"),
        ({"weights": {"a": 1, "B": 1}}, "Did you mean 'b'"),
        ({"weights": {"a": 1, "b": -1}}, "at least 0"),
        ({"weights": {"a": 0, "b": 0}}, "all weights are 0"),
        ({"weights": "aic"}, "equal, hindcast"),
        ({"hindcasts": {"a": 1, "b": 1}}, "only for weights"),
        ({"weights": "hindcast", "hindcasts": {"a": np.ones(2)}}, "MASE of a must be a finite"),
        ({"axes": {"a": {"shape": 1}, "b": {}}}, "shape has no entry for b"),
    ],
)
def test_bad_settings_are_refused(known, settings, message):
    with pytest.raises(InputError, match=message):
        ctspm.ensemble({"a": known(), "b": known()}, **settings)


def test_a_saved_ensemble_keeps_its_members(mixed, tmp_path):
    mixed.save(tmp_path / "pooled.ctspm")
    again = ctspm.load(tmp_path / "pooled.ctspm")
    assert (repr(again), again.verdict) == (repr(mixed), mixed.verdict)
    assert repr(again.members) == repr(mixed.members)
    pd.testing.assert_frame_equal(*(ctspm.risk(x, [1400], years=1).table() for x in (again, mixed)))


@pytest.mark.parametrize(
    "analysis",
    [
        ctspm.diagnose,
        ctspm.self_test,
        ctspm.simulate,
        ctspm.plots.production,
        lambda pooled: ctspm.profile(pooled, "MSY"),
        lambda pooled: ctspm.sensitivity(pooled, without=["cpue"]),
        lambda pooled: ctspm.fit(pooled.stock, pooled.model),
    ],
)
def test_what_needs_one_model_says_so(mixed, analysis):
    with pytest.raises(NotApplicable, match="ensemble"):
        analysis(mixed)


def test_it_is_no_method_for_data(stock):
    assert "ensemble" not in registry.METHODS
    with pytest.raises(InputError, match="pools finished fits"):
        ctspm.fit(stock, "ensemble")


def test_it_can_be_compared_plotted_and_assessed(mixed, tmp_path):
    pooled = ctspm.ensemble({name: mixed.members[name] for name in ("aspic", "sir")})
    comparison = ctspm.compare({"pooled": pooled} | pooled.members, advice={"rules": ["Fmsy"]})
    assert comparison.kobe().at["pooled", "green"] == pytest.approx(
        pooled.kobe().at["green", "probability"], abs=0.01
    )
    assert sum(ax.has_data() for ax in pooled.plot().axes) == 6
    advice = {"rules": ["ices"], "interval": (2026, 2027), "interim_catch": 1400}
    done = ctspm.assess(pooled, tmp_path, advice=advice, risk={"catches": [1200], "years": 2})
    assert not [line for line in done.warnings if "failed and is left out" in line]
    expected = ctspm.risk(pooled, [1200], years=2, start=2026, interim_catch=1400).matrix()
    written = pd.read_csv(tmp_path / "tables" / "strategy_green.csv", index_col=0)
    np.testing.assert_allclose(written, expected, rtol=1e-5)
    assert "Kobe II strategy matrix" in done.report.read_text(encoding="utf-8")


def test_a_closed_fishery_pools_to_no_fishing(stock):
    catch = replace(stock.catch, value=np.append(stock.catch.value[:-1], 0))
    models = {"aspic": ctspm.Aspic(trials=30), "discrete": ctspm.ObservationError()}
    closed = replace(stock, catch=catch)
    pooled = ctspm.ensemble({name: ctspm.fit(closed, model) for name, model in models.items()})
    assert (pooled.left_out, pooled.estimate("F/Fmsy")) == ({}, 0)
    assert pooled.trajectory().at[2024, "F/Fmsy"] == 0
    assert list(pooled.spread().sum(min_count=1).isna()) == [False, True, False]
    assert ctspm.risk(pooled, [0], years=1).matrix("fishing").at[0, 2025] == 1
