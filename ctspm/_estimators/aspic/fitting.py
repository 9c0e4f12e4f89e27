"""Fitting a stock with ASPIC, and the tables of the fit."""

import numpy as np
import pandas as pd

from ctspm._core.distributions import Normal
from ctspm._core.prior_conflict import conflict_checks, share_and_conflict
from ctspm._core.series import Series
from ctspm._core.stock import Stock
from ctspm._core.tables import (
    STATUS,
    Limits,
    fitted_table,
    priors_table,
    summary_table,
    trajectory_table,
)
from ctspm._core.verdict import Verdict, precision
from ctspm._estimators.aspic import checks, dynamics
from ctspm._estimators.aspic.batches import SearchEnds
from ctspm._estimators.aspic.bootstrap import Trials, bootstrap
from ctspm._estimators.aspic.limits import limits
from ctspm._estimators.aspic.model import Aspic, criterion, priors_in_use
from ctspm._estimators.aspic.problem import Problem
from ctspm._estimators.aspic.result import AspicFit
from ctspm._estimators.aspic.search import Optimum, search
from ctspm._estimators.aspic.trials import trial_table
from ctspm._util.errors import InputError
from ctspm._util.types import Floats


def estimate(stock: Stock, model: Aspic) -> AspicFit:
    if model.objective == "map" and model.use_priors and not model.priors:
        raise InputError(
            "a MAP fit needs priors. ctspm does not read them from an ASPIC 7 file, because their "
            "format is not published. Give them like --prior Fmsy=0.2,0.5, or use --no-priors."
        )
    best = search(Problem(stock, model))
    problem, fit_checks = best.problem, checks.of_fit(best)
    trials = Trials(best.end[None])
    if model.trials > 1 and Verdict(tuple(fit_checks)).converged:
        trials = bootstrap(best, model.trials, model.seed)
        fit_checks.append(checks.of_trials(trials, model))
    table = trial_table(problem, trials.ends)
    rows = {name: _limits(table[name].to_numpy()) for name in table}
    if len(table) > 1 and rows["F"][0] > 0:
        fit_checks.append(precision({name: rows[name][1:] for name in STATUS}, checks.cure(model)))
    priors = _priors(model, table)
    fit_checks += conflict_checks(priors)
    return AspicFit(
        stock=stock,
        model=model,
        objective=best.objective,
        verdict=Verdict(tuple(fit_checks)),
        final_time=float(problem.data.time[-1]),
        _summary=summary_table(rows),
        _trajectory=_trajectory(problem, trials.ends),
        _fitted=_fitted(stock, problem, trials.ends),
        _priors=priors,
        notes=tuple(dict.fromkeys(_notes(best))),
        state={
            "replaced": trials.failed + trials.on_bound,
            "trials": table,
            "series": _series(best),
            "shapes": _shapes(best),
            "steps": problem.steps,
            "arrays": {"position": best.end.position}
            | {name: getattr(problem, name) for name in ("low", "high", "weights", "sd")},
        },
    )


def _limits(trials: Floats) -> Limits:
    estimate, lower, upper = limits(trials)
    return estimate, lower, upper


def _priors(model: Aspic, trials: pd.DataFrame) -> pd.DataFrame:
    """The table behind `Fit.priors`. The spread of each estimate is that of the trials."""
    rows = []
    for name, prior in priors_in_use(model).items():
        normal = isinstance(prior, Normal)
        values = trials[name] if normal else np.log(trials[name])
        centre = prior.mean if normal else np.log(prior.median)
        share, conflict = share_and_conflict(values.iloc[0], values.std(), centre, prior.sd)
        rows.append((name, str(prior), "user", share, conflict))
    return priors_table(rows)


def _trajectory(problem: Problem, ends: SearchEnds) -> pd.DataFrame:
    """The last row is final status: the biomass after the last year, with that year's F."""
    values = problem.values(ends)
    fishing = np.column_stack([ends.fishing, ends.fishing[:, -1]])
    paths = {
        "B": ends.biomass,
        "F": fishing,
        "B/Bmsy": ends.biomass / values["Bmsy"][:, None],
        "F/Fmsy": fishing / values["Fmsy"][:, None],
    }
    columns = {name: _limits(path) for name, path in paths.items()}
    surplus = np.diff(ends.biomass) + ends.fishing * ends.mean
    for name, path in (("B_mean", ends.mean), ("surplus", surplus)):
        estimate, lower, upper = (np.append(row, np.nan) for row in limits(path))
        columns[name] = estimate, lower, upper
    return trajectory_table(problem.data.time, columns)


def _fitted(stock: Stock, problem: Problem, ends: SearchEnds) -> pd.DataFrame:
    data = problem.data
    known = ~np.isnan(data.catch)
    catch = Series(stock.catch.name, data.time[:-1][known], data.catch[known], 1.0)
    rows = [("catch", catch, _limits((ends.fishing * ends.mean)[:, known]))]
    for at, abundance in enumerate(data.abundances):
        predicted = np.exp(ends.predicted[:, problem.series == at])
        if abundance.kind == "effort":
            predicted = abundance.catch[abundance.column] / predicted
        if len(abundance.value):
            rows.append((abundance.kind, abundance.series, _limits(predicted)))
    return fitted_table(rows)


def _series(best: Optimum) -> pd.DataFrame:
    """The table behind `AspicFit.goodness`."""
    problem, abundances = best.problem, best.problem.data.abundances
    squares = problem.weights * problem.squares(best.end)
    explained = []
    for at, abundance in enumerate(abundances):
        errors = abundance.value - np.exp(best.end.predicted[problem.series == at])
        spread = np.var(abundance.value) if len(errors) else 0.0
        explained.append(1 - np.mean(errors**2) / spread if spread else np.nan)
    columns = {
        "type": [abundance.code or "index" for abundance in abundances],
        "count": problem.counts,
        "weight": problem.weights,
        "sse": squares,
        "mse": squares / np.where(problem.counts > 2, problem.counts - 2, np.nan),
        "r_squared": explained,
    }
    if problem.likelihood:
        counts = problem.by_series(np.ones(len(problem.sd)))
        columns["sd"] = problem.by_series(problem.sd) / np.where(counts, counts, np.nan)
    return pd.DataFrame(
        columns, index=pd.Index([abundance.name for abundance in abundances], name="series")
    )


def _shapes(best: Optimum) -> pd.DataFrame:
    """The table behind `AspicFit.shapes`. Least squares adds ASPIC's AICc and F ratio."""
    problem, model = best.problem, best.problem.model
    rows = list(best.shapes)
    if len(rows) == 1:
        rows.append((float(problem.values(best.end)["Bmsy/K"]), best.objective))
    table = pd.DataFrame(rows, columns=["Bmsy/K", "objective"])
    table.insert(0, "shape", ["general" if at else "logistic" for at in range(len(rows))])
    if rows and criterion(model) == "sse":
        count, general = problem.counts.sum(), table["shape"] == "general"
        estimated = bool(problem.free[dynamics.SHAPE])
        p = problem.free.sum() - estimated + general * (estimated or len(rows) > 2)
        with np.errstate(divide="ignore"):
            fit = count * np.log(table["objective"] / count)
        table["AICc"] = fit + 2 * p + 2 * p * (p + 1) / (count - p - 1)
        ratio = (rows[0][1] / table["objective"] - 1) * (count - p)
        table["F_ratio"] = ratio.where(p > p[0])
    return table


def _notes(best: Optimum) -> list[str]:
    problem, model = best.problem, best.problem.model
    notes = list(problem.data.notes)
    if priors_in_use(model) and model.objective != "map":
        notes.append("With priors, the objective is the lognormal likelihood plus priors (MAP).")
    notes += [
        f"The prior on {name} has no effect, since {name} is not estimated."
        for name in priors_in_use(model)
        if problem.is_fixed(name)
    ]
    # An input file states a step whether or not its shape uses one. It also sets series_types.
    if not problem.steps and model.step != Aspic.step and not model.series_types:
        notes.append("The setting step has no effect, since the logistic is solved exactly.")
    if not problem.steps and model.bounds_factor:
        notes.append("The setting bounds_factor has no effect on the logistic shape.")
    if model.grid and model.shape != "grid":
        notes.append('The setting grid has no effect without shape = "grid".')
    if not problem.likelihood and not np.isnan(problem.known_sd).all():
        notes.append('The standard errors of the indices are used only by objective = "mle".')
    if best.from_start is not None and model.start:
        values = problem.values(best.from_start)
        notes.append(
            f"The starting values lead to a worse fit (MSY {values['MSY']:.5g}, K "
            f"{values['K']:.5g}) than the one reported, which other starts found. ASPIC itself may "
            "stop at either."
        )
    return notes
