"""Auxiliary series, soft bounds and the other settings that scripts for JABBA use."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import ctspm
from ctspm._cli.main import main
from ctspm._estimators.jabba import penalties
from ctspm._numerics.sampling import sampler

YEARS = 2000 + np.arange(10)
CATCH = np.array([60.0, 90, 0, 150, 170, 160, 120, 90, 70, 80])
VALUES = np.linspace(0.3, 0.6, 10)
LAGS = {"effort": 1, "F": 2, "Z": 4, "B/K": 1, "B/Bmsy": 0, "F/Fmsy": 3}


@pytest.fixture
def full():
    stock = ctspm.Stock.from_arrays(YEARS, CATCH, {"a": VALUES[::-1], "b": 2 * VALUES})
    auxiliary = {name: [ctspm.Series(f"x{name}", YEARS + 0.5, VALUES)] for name in LAGS}
    return replace(stock, auxiliary=auxiliary)


def direct_log_density(p):
    """JABBA's density of a path of B/K, for the parameters that the next test fixes."""
    harvest, fmsy = CATCH / (1000 * p), 0.2
    ahead = np.append(0.9, (p + 0.4 * p * (1 - p) - CATCH / 1000)[:-1])
    total = norm.logpdf(np.log(p / ahead), 0, 0.1).sum()
    total -= 500 * (np.log(p / np.clip(p, 0.6, 0.7)) ** 2).sum()
    total += norm.logpdf(np.log(VALUES[::-1] / p), 0, 0.2).sum()
    total += norm.logpdf(np.log(2 * VALUES / p), 0, np.hypot(0.2, 0.3)).sum()
    measured = {"effort": harvest, "F": -np.log(1 - harvest), "Z": 1 - (1 - fmsy) * (1 - harvest)}
    measured |= {"B/K": p, "B/Bmsy": 2 * p, "F/Fmsy": harvest / fmsy}
    for name, lag in LAGS.items():
        for t, value in enumerate(1 - np.exp(-VALUES) if name == "Z" else VALUES):
            x = measured[name]
            if mean := x[t] if lag == 0 else x[0] if t < lag else x[t - lag : t].mean():
                total += norm.logpdf(np.log(value / (1.1 * mean)), 0, np.hypot(0.1, 0.25))
    return total


def test_the_density_and_fitted_values_with_every_auxiliary_series(full, monkeypatch, tmp_path):
    costs = []

    def at_random_paths(target, model):
        noise = np.random.default_rng(0).normal(size=(20, 10))
        positions = np.hstack([np.tile(target.start, (20, 1)), sampler.padded(noise, target.noise)])
        data = {name: np.asarray(values, float) for name, values in target.data.items()}
        with jax.enable_x64():
            density = jax.jit(jax.vmap(lambda x: target.density(x, data)))
            cost, outputs = jax.tree.map(np.asarray, density(positions))
        costs.extend(cost)
        return sampler.Run(positions[None], {k: x[None] for k, x in outputs.items()}, {})

    monkeypatch.setattr(sampler, "sample", at_random_paths)
    fixed = {"K": 1000, "r": 0.4, "initial_depletion": 0.9, "process_sd": 0.1, "catchability": 1e-3}
    model = ctspm.Jabba(
        fixed=fixed | {"extra_index_sd": 0.3, "extra_auxiliary_sd": 0.25, "auxiliary_scale": 1.1},
        catch_error="none",
        min_index_sd=0.2,
        extra_variance={"a": False},
        soft_bounds={"B/K": (0.6, 0.7)},
        auxiliary_lag={f"x{name}": lag for name, lag in LAGS.items()},
    )
    fit = ctspm.fit(full, model)
    paths = fit.state["paths"]["B/K"][0].astype(float)
    assert np.ptp(costs) > 5
    assert np.ptp(np.array(costs) + [direct_log_density(path) for path in paths]) < 1e-3
    rows = fit.fitted().query("series == 'xB/K' and kind == 'auxiliary'")
    assert rows["estimate"][1:].to_numpy() == pytest.approx(1.1 * np.median(paths, 0)[:-1], 1e-5)
    assert any("xeffort: left out values at 2003.5" in line for line in fit.warnings)
    assert "xZ" in fit.index_tests().index
    fit.save(tmp_path / "fit.ctspm")
    opened = ctspm.load(tmp_path / "fit.ctspm")
    assert (opened.stock, opened.model) == (full, model)


def test_a_prior_on_the_peak_is_lognormal_in_the_peak():
    log_n = np.linspace(-8, 8, 32001)
    data = penalties.data(ctspm.Jabba(priors={"Bmsy/K": (0.4, 0.2)}), (0, np.inf)) | {"live": 1.0}
    with jax.enable_x64():
        cost = jax.jit(jax.vmap(lambda x: penalties.cost(np.zeros(1), x, data)))(log_n)
    weights = np.exp(-np.asarray(cost))
    for n in (0.6, 1.001, 2.0):
        below = weights[log_n < np.log(n)].sum() / weights.sum()
        assert below == pytest.approx(norm.cdf(np.log(n ** (1 / (1 - n)) / 0.4) / 0.2), abs=1e-3)


def test_forecasts_without_process_error_follow_the_production_curve(jabba_fit):
    fit = replace(jabba_fit, model=replace(jabba_fit.model, forecast_process_error=False))
    draws = fit.draws()
    p = draws["B/K"] * (1 + draws["r"] * (1 - draws["B/K"]) - draws["F"])
    p *= 1 + draws["r"] * (1 - p)
    table = fit.project(0, years=2)
    assert table["start_B/Bmsy_lower"].iloc[1] == pytest.approx(2 * p.quantile(0.025), 1e-5)


def test_a_peel_cuts_auxiliary_series_and_drops_the_settings_of_a_lost_one(full):
    late = ctspm.Series("late", [2008.5, 2009.5], [0.4, 0.5])
    whole = replace(full, auxiliary={"B/K": [*full.auxiliary["B/K"], late]})
    model = ctspm.Jabba(auxiliary_lag={"late": 0, "xB/K": 2}, fixed={"auxiliary_scale[late]": 1})
    part = whole.select(lambda _, series: series.time < 2008)
    assert [len(series) for series in part.auxiliary["B/K"]] == [8]
    peeled = model.for_subset(whole, part)
    assert (dict(peeled.auxiliary_lag), dict(peeled.fixed)) == ({"xB/K": 2}, {})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"soft_bounds": {"B/K": (0.5, 0.2)}}, "upper limit"),
        ({"soft_bounds": (0.02, 1)}, "a table such as"),
        ({"extra_variance": {"c": False}}, "unknown series in extra_variance"),
        ({"extra_variance": {"a": False}, "shared_sd": ["a", "b"]}, "share an extra sd"),
        ({"fixed": {"extra_index_sd[a]": 0}, "min_index_sd": 0}, "a would have no observation"),
        ({"shape_sd": 0.2}, "estimated shape"),
        ({"priors": {"Bmsy/K": (0.4, 0.2), "n": (2, 1)}}, "Keep one"),
        ({"auxiliary_lag": 10}, "shorter lag"),
    ],
)
def test_bad_settings_are_refused(full, settings, message):
    with pytest.raises(ctspm.InputError, match=message):
        ctspm.fit(full, ctspm.Jabba(**settings))


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tables = {
        "stock": {"catch": CATCH, "cpue": VALUES[::-1], "days": 9 * VALUES},
        "deaths": {"north": VALUES, "north_se": 0.2},
        "catch": {"catch": CATCH},
        "cpue": {"JPN": np.where(YEARS > 2002, VALUES, np.nan), "TAI": VALUES[::-1]},
        "se": {"first": 0.1, "second": 0.2},
    }
    for name, columns in tables.items():
        pd.DataFrame({"year": YEARS} | columns).to_csv(f"{name}.csv", index=False)


def test_auxiliary_series_are_read_from_a_column_and_from_a_file(files):
    stock = ctspm.read("stock.csv", "deaths.csv", auxiliary={"days": "effort", "deaths.csv": "Z"})
    assert [series.name for _, series in stock.series()] == ["catch", "cpue"]
    assert stock.auxiliary["effort"][0].value == pytest.approx(9 * VALUES)
    assert [(x.name, x.se[0]) for x in stock.auxiliary["Z"]] == [("north", 0.2)]
    warnings = ctspm.fit(stock, ctspm.Regression()).warnings
    assert "days: the regression method does not use auxiliary series." in warnings


def test_errors_are_matched_by_position_and_a_guess_fails_a_check(files):
    stock = ctspm.read("catch.csv", "cpue.csv", se="se.csv")
    assert [series.se[0] for series in stock.indices] == [0.1, 0.2]
    (doubt,) = (check.detail for check in stock.checks if not check.passed)
    assert "--se JPN=first" in doubt
    confirmed = ctspm.read("catch.csv", "cpue.csv", se=["se.csv", "JPN=first"])
    assert confirmed == stock and all(check.passed for check in confirmed.checks)
    assert ctspm.read("catch.csv", "cpue.csv", se="se.csv", index="TAI").indices[0].se[0] == 0.2


@pytest.mark.parametrize(("method", "matters"), [("jabba", 0), ("bdm", 0), ("regression", 1)])
def test_check_speaks_of_timing_only_where_it_matters(files, capsys, method, matters):
    command = ["check", "stock.csv", "--auxiliary", "days=effort", "--method", method]
    assert main(command) == 0
    assert ("--timing" in "".join(capsys.readouterr())) == matters
    assert main([*command, "--timing", "0.25"]) == 0
    assert ("has no effect" in "".join(capsys.readouterr())) != matters
