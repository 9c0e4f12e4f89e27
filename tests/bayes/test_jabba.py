from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import ctspm
from tests.bayes.weighing import assert_same_posterior

YEARS = 2000 + np.arange(10)
CATCH = np.array([60.0, 90, 0, 150, 170, 160, 120, 90, 70, 80])
QUICK = {"chains": 1, "warmup": 40, "draws": 20}
COUNT = 300_000


def simulated(random, k, r, n, first, sds, taken, limit=0.0):
    """Paths of depletion from the prior, and the log weight of the soft bounds on them."""
    path = [first * random.lognormal(0, sds[0], COUNT)]
    for catch, sd in zip(taken[:-1], sds[1:], strict=True):
        p = path[-1]
        made = r / (n - 1) * p * (1 - p ** (n - 1)) * np.where(p < limit, p / (limit or 1), 1)
        path.append(np.maximum(p + made - catch / k, 0.001) * random.lognormal(0, sd, COUNT))
    path = np.array(path)
    return path, -500 * (np.log(path / np.clip(path, 0.02, 1.3)) ** 2).sum(axis=0)


def test_catch_only_run_with_under_reporting_and_priors_on_status():
    random = np.random.default_rng(0)
    k, r = 1200 * random.lognormal(0, 0.3, COUNT), 0.4 * random.lognormal(0, np.log(4) / 4, COUNT)
    n, first = 1.5 * random.lognormal(0, 0.3, COUNT), random.beta(19.2, 4.8, COUNT)
    sd = random.gamma(4, 100, COUNT) ** -0.5
    taken = CATCH[:, None] * np.exp(abs(random.normal(0, 0.2, (10, COUNT))))
    path, logs = simulated(random, k, r, n, first, [sd] * 10, taken, limit=0.5)
    relative, fishing = path * n ** (1 / (n - 1)), taken / (k * path) * n / r
    logs += (
        norm.logpdf(np.log(path[-1] / 0.55), 0, 0.3) - 500 * np.log(np.maximum(sd / 0.2, 1)) ** 2
    )
    logs += norm.logpdf(np.log(relative[3] / 1.8), 0, 0.2)
    logs += norm.logpdf(np.log(fishing[5] / 0.9), 0, 0.3)
    priors = {"K": (1200, 0.3), "r": "medium", "initial_depletion": ctspm.Beta(0.8, 0.1)}
    priors |= {"B/K": (0.55, 0.3), "B/Bmsy[2003]": (1.8, 0.2), "F/Fmsy[2005]": (0.9, 0.3)}
    model = ctspm.Jabba(
        shape="estimate",
        bmsy_over_k=1.5**-2,
        priors=priors,
        limit_depletion=0.5,
        catch_error="under-reported",
        fixed={"catch_sd": 0.2},
        draws=800,
    )
    fit = ctspm.fit(ctspm.Stock.from_arrays(YEARS, CATCH), model)
    draws = {"K": k, "r": r, "n": n, "initial_depletion": first, "process_sd": sd}
    assert_same_posterior(fit, draws | {"B/Bmsy": relative[-1], "F/Fmsy": fishing[-1]}, logs)
    assert any("catch-only" in line for line in fit.warnings)
    caught = fit.fitted().query("observed > 0")
    assert (caught["lower"] > caught["observed"]).all()


def test_shared_catchability_three_variances_and_quiet_early_years():
    se, factor = np.array([0.1, np.nan, 0.2]), np.array([1.0, 1.5, 1.0])
    early = ctspm.Series("early", [2004.5, 2005.5, 2006.5], [8.0, 6.0, 6.5], se=se)
    late = ctspm.Series("late", [2007.5, 2008.5, 2009.5], [5.0, 7.0, 6.0], factor=factor)
    random = np.random.default_rng(1)
    k, r = 1200 * random.lognormal(0, 0.3, COUNT), 0.2 * random.lognormal(0, 0.5, COUNT)
    first = 0.9 * random.lognormal(0, np.log(1 + 0.25**2) ** 0.5, COUNT)
    q, extra = random.uniform(0.004, 0.012, COUNT), random.exponential(1 / 8, COUNT)
    taken = CATCH[:, None] * random.lognormal(0, 0.1, (10, COUNT))
    path, logs = simulated(random, k, r, 2, first, [0.01] * 4 + [0.15] * 6, taken)
    known = np.array([0.1, 0.3, 0.2, 0, 0, 0])[:, None] ** 2 + 0.12**2
    sd = np.sqrt(known + extra**2) * np.append(np.ones(3), factor)[:, None]
    seen = np.append(early.value, late.value)[:, None]
    logs += norm.logpdf(np.log(seen / (q * k * path[4:])), 0, sd).sum(axis=0)
    priors = {"K": (1200, 0.3), "catchability[late]": ctspm.Uniform(0.004, 0.012)}
    model = ctspm.Jabba(
        priors=priors | {"extra_index_sd": ctspm.Exponential(8)},
        fixed={"process_sd": 0.15},
        early_process_error=False,
        min_index_sd=0.12,
        shared_catchability=["early", "late"],
        shared_sd=["early", "late"],
        draws=800,
    )
    fit = ctspm.fit(ctspm.Stock(ctspm.Series("catch", YEARS, CATCH), [early, late]), model)
    draws = {"K": k, "r": r, "initial_depletion": first, "B/K": path[-1]}
    assert_same_posterior(
        fit, draws | {"catchability[late]": q, "extra_index_sd[early]": extra}, logs
    )
    assert "early: no standard error at 2005.5, so 0.3 is assumed." in fit.warnings


def test_units_of_catch_and_index_change_only_scale(stock, jabba_fit):
    first, *others = stock.indices
    scaled = replace(
        stock,
        catch=replace(stock.catch, value=stock.catch.value / 1000),
        indices=[replace(first, value=first.value * 1e6), *others],
    )
    ratio = (ctspm.fit(scaled, jabba_fit.model).summary() / jabba_fit.summary())["estimate"]
    wanted = {"K": 1e-3, "MSY": 1e-3, "r": 1, "B/Bmsy": 1, f"catchability[{first.name}]": 1e9}
    assert ratio[list(wanted)].to_dict() == pytest.approx(wanted, rel=0.04)


def test_a_seed_repeats_a_run_whatever_the_threads(stock, monkeypatch):
    def draws(seed, threads):
        monkeypatch.setenv("CTSPM_THREADS", threads)
        return ctspm.fit(stock, ctspm.Jabba(**QUICK | {"chains": 2}, seed=seed)).draws()

    first = draws(3, "1")
    assert first.equals(draws(3, "2"))
    assert not first.equals(draws(4, "1"))


def test_a_short_run_is_not_converged_and_says_why(stock):
    fit = ctspm.fit(stock, ctspm.Jabba(**QUICK))
    assert not fit.converged
    assert "effective sample size" in [check.name for check in fit.verdict.failed]
    assert "NOT CONVERGED" in repr(fit) and "NOT CONVERGED" in repr(fit.kobe())
    with pytest.raises(ctspm.InputError, match="did not converge"):
        fit.project(100)


def test_an_index_given_too_small_an_sd_is_flagged(stock):
    model = ctspm.Jabba(**QUICK, extra_variance=False, min_index_sd=0.03, use_se=False)
    assert "predictive check" in [check.name for check in ctspm.fit(stock, model).verdict.failed]


def test_a_peel_drops_what_it_no_longer_has():
    indices = {"old": np.where(YEARS < 2008, 1.0, np.nan), "new": np.where(YEARS > 2007, 1, np.nan)}
    whole = ctspm.Stock.from_arrays(YEARS, CATCH, indices)
    priors = dict.fromkeys(("B/K", "B/K[2002]", "catchability[new]", "extra_index_sd[new]"), (1, 1))
    model = ctspm.Jabba(priors=priors, shared_catchability=["old", "new"], **QUICK)
    part = whole.select(lambda _, series: series.time < 2008)
    peeled = model.for_subset(whole, part)
    assert set(peeled.priors) == {"B/K[2002]", "catchability[old]"}
    assert ctspm.fit(part, peeled).final_time == 2007


def test_a_peel_of_a_growing_fishery_keeps_the_default_prior_on_k():
    whole = ctspm.Stock.from_arrays(YEARS, np.sort(CATCH))
    part = whole.select(lambda _, series: series.time < 2005)
    assert ctspm.Jabba().for_subset(whole, part).priors["K"].median == 8 * 170
    assert ctspm.Jabba(priors={"K": (9, 1)}).for_subset(whole, part).priors["K"].median == 9


def test_k_in_the_wrong_unit_is_named_as_the_cause(stock, jabba_fit):
    failed = ctspm.fit(stock, ctspm.Jabba(fixed={"K": 12}, **QUICK)).verdict.failed[0]
    assert failed.name == "catch taken" and failed.essential
    assert "catch taken" not in [check.name for check in jabba_fit.verdict.failed]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"priors": {"k": (1, 1)}}, "Did you mean 'K'"),
        ({"priors": {"K": None}}, "posterior does not exist"),
        ({"priors": {"r": "middling"}}, "resilience"),
        ({"priors": {"B/K[last]": (1, 1)}}, "give a lognormal"),
        ({"priors": {"B/K[1900]": (1, 1)}}, "Choose one of those years"),
        ({"priors": {"catchability[sruvey]": (1, 1)}}, r"Did you mean 'catchability\[survey\]'"),
        ({"shape": "fox", "priors": {"n": (1, 1)}}, "Keep one"),
        ({"shape": "fox", "bmsy_over_k": 0.4}, "Keep one"),
        ({"shared_sd": ["survey", "other"]}, "unknown index"),
        ({"extra_variance": False, "min_index_sd": 0, "use_se": False}, "no observation error"),
        ({"catch_error": "under"}, "under-reported"),
        ({"catch_error": "none", "fixed": {"catch_sd": 0.1}}, "Keep one"),
        ({"priors": {"catch_sd": (0.1, 1)}}, "under fixed"),
        ({"priors": {"n": ctspm.LogGamma(2, 2)}}, "takes no log-gamma"),
        ({"priors": {"r": ctspm.Uniform(-1, 1)}}, "0 or more"),
        (
            {
                "shared_sd": ["survey", "cpue"],
                "fixed": {"extra_index_sd[survey]": 0.1, "extra_index_sd[cpue]": 0.2},
            },
            "are shared",
        ),
        ({"chains": 0}, "chains"),
    ],
)
def test_bad_settings_are_refused(stock, settings, message):
    with pytest.raises(ctspm.InputError, match=message):
        ctspm.fit(stock, ctspm.Jabba(**settings))
