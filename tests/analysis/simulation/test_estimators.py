"""Simulation runs the estimator that it was given, built in or not."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import ctspm
from ctspm._estimators.statespace.estimator import StateSpaceEstimator
from ctspm._estimators.statespace.mcmc.estimator import McmcEstimator
from tests.analysis.simulation.support import SCHAEFER, Scripted
from tests.support import ROOT

R, K = 0.6, 14_000.0
CONVERGED = ctspm.Check("optimum", True, "Found.", essential=True)


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    monkeypatch.setenv("CTSPM_THREADS", "1")


def grown(biomass, catch):
    return biomass + R * biomass * (1 - biomass / K) - catch


@dataclass(frozen=True, kw_only=True)
class Known(ctspm.Model):
    """A Schaefer model whose r and K are known, so that only catchabilities are estimated."""

    method = "known"


@ctspm.register
class KnownEstimator(ctspm.Estimator):
    model = Known

    def fit(self, stock, model):
        biomass = [K]
        for catch in stock.catch.value:
            biomass.append(grown(biomass[-1], catch))
        biomass, time = np.array(biomass), np.append(stock.catch.time, stock.catch.end[-1])
        fishing = np.pad(stock.catch.value / biomass[:-1], (0, 1), "edge")
        status = {"B/Bmsy": 2 * biomass / K, "F/Fmsy": 2 * fishing / R}
        levels = [(index, np.interp(index.time, time, biomass)) for index in stock.indices]
        return ctspm.Fit.from_estimates(
            stock,
            model,
            summary={"MSY": R * K / 4} | {name: path[-1] for name, path in status.items()},
            time=time,
            trajectory={"B": biomass, "F": fishing} | status,
            fitted={index.name: b * np.median(index.value / b) for index, b in levels},
            checks=[CONVERGED],
        )


@dataclass(frozen=True, kw_only=True)
class Complete(Known):
    method = "complete"


@ctspm.register
class CompleteEstimator(KnownEstimator):
    model = Complete

    def forecast(self, fit, period):
        def step(biomass, fishing, year):
            return grown(biomass, fishing * biomass), fishing * biomass

        now = [*fit.trajectory().iloc[-1][["B", "F"]], K / 2, R / 2]
        draws = ctspm.StockDraws(step, *np.array(now)[:, None], most_fishing=0.9)
        return draws.until(period, fit.final_time)

    def simulator(self, truth, seed):
        def draw(replicate):
            catch = replace(truth.stock.catch, value=truth.stock.catch.value / (1 + replicate))
            stock = replace(truth.stock, catch=catch)
            path = self.fit(stock, truth.model).trajectory()
            return ctspm.Simulation.from_truth(
                stock, truth={"MSY": 1400}, time=path.index, trajectory=dict(path)
            )

        return draw


def test_an_estimator_that_only_fits_gets_new_observation_errors_and_no_closed_loop(stock, fit):
    known = ctspm.fit(stock, Known())
    data = ctspm.simulate(known)
    assert data.stock.catch == stock.catch
    assert (data.stock.indices[0].value != stock.indices[0].value).all()
    assert ctspm.self_test(known, replicates=2).convergence == 1
    for refused in (
        lambda: ctspm.closed_loop(known, model="perfect"),
        lambda: ctspm.closed_loop(fit, model=Known(), replicates=1),
        lambda: ctspm.self_test(known, profile=True),
        lambda: ctspm.simulate(Known()),
    ):
        with pytest.raises(ctspm.NotApplicable, match=r"(?i)known"):
            refused()


def test_an_estimator_with_a_forecast_manages_its_own_stock_to_bmsy(stock):
    loop = ctspm.closed_loop(ctspm.fit(stock, Complete()), "Fmsy", years=25, replicates=1)
    last = loop.by_year().iloc[-1]
    assert last[["B/Bmsy", "F/Fmsy", "catch"]].tolist() == pytest.approx([1, 1, 2100], rel=1e-3)
    assert "the risks are too low" in " ".join(loop.warnings)


def test_an_estimator_simulates_its_own_data(stock):
    fit = ctspm.fit(stock, Complete())
    data = ctspm.simulate(fit, replicate=1)
    assert data.stock.catch.value == pytest.approx(stock.catch.value / 2)
    assert data.truth["B/Bmsy"] == data.trajectory()["B/Bmsy"].iloc[-1]
    assert ctspm.self_test(fit, replicates=2).table().at[
        ("MSY", "summary"), "bias"
    ] == pytest.approx(0.5)
    with pytest.raises(ctspm.NotApplicable, match="fishing does not apply to the complete"):
        ctspm.simulate(fit, fishing=1)
    with pytest.raises(ctspm.InputError, match="needs F, B/Bmsy"):
        ctspm.Simulation.from_truth(stock, truth={}, time=[1], trajectory={"B": [1]})


def test_a_method_that_cannot_forecast_is_refused_as_truth_and_as_assessment(stock, fit):
    for truth, model in ((ctspm.fit(stock, "equilibrium"), "perfect"), (fit, "equilibrium")):
        with pytest.raises(ctspm.NotApplicable, match="equilibrium"):
            ctspm.closed_loop(truth, years=2, replicates=1, model=model)


def test_mcmc_is_run_when_it_is_asked_for(fit, monkeypatch):
    sampled = ctspm.load(ROOT / "tests" / "io" / "saved" / "v1-mcmc.ctspm")
    sampled, models = replace(sampled, verdict=ctspm.Verdict((CONVERGED,))), []
    monkeypatch.setattr(
        McmcEstimator, "fit", lambda _, stock, model: models.append(model) or sampled
    )
    monkeypatch.setattr(StateSpaceEstimator, "fit", lambda *_: pytest.fail("a Laplace fit was run"))
    loop = ctspm.closed_loop(fit, "Fmsy", years=1, replicates=1, model=ctspm.Mcmc(draws=200))
    advised = ctspm.advise(sampled, "Fmsy").table()["catch"].item()
    assert loop.by_year()["advice"].item() == pytest.approx(advised)
    assert "The mcmc method is refitted" in loop.assumptions[1]
    assert ctspm.self_test(fit, replicates=1, model="mcmc").fit is None
    assert not ctspm.closed_loop(sampled, "Fmsy", years=1, replicates=1).by_year()["failure"].any()
    assert models == [ctspm.Mcmc(draws=200), ctspm.Mcmc(), sampled.model]


def test_an_mcmc_model_has_the_dynamics_of_the_state_space_model():
    first, second = (
        ctspm.simulate(kind(step=1 / 4), parameters=SCHAEFER)
        for kind in (ctspm.Mcmc, ctspm.StateSpace)
    )
    assert first.stock == second.stock


def test_failed_checks_are_counted_by_name_except_reading_and_diagnostics(fit):
    groups = ("reading", "diagnostics", "data", "fit", "fit")
    verdicts = (ctspm.Verdict((ctspm.Check(x, False, "No.", group=x),)) for x in groups)
    model = Scripted(answer=lambda _: replace(fit, verdict=next(verdicts)))
    test = ctspm.self_test(fit, replicates=5, model=model)
    assert test.warnings[0].startswith("3 of 5 converged refits failed a check")
    assert "(fit in 2, data in 1)" in test.warnings[0]


def test_workers_know_a_registered_estimator_and_its_refusals(stock, pool):
    complete = ctspm.fit(stock, Complete())
    assert ctspm.self_test(complete, replicates=1, executor=pool).convergence == 1
    settings = {"rules": "Fmsy", "years": 2, "replicates": 1}
    here, there = (ctspm.closed_loop(complete, executor=x, **settings) for x in (None, pool))
    assert here.by_year().equals(there.by_year())
    with pytest.raises(ctspm.NotApplicable, match="known method has no forecast"):
        ctspm.closed_loop(complete, model=Known(), executor=pool, **settings)
