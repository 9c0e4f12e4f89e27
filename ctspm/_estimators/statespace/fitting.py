"""From a stock and a model to a fit."""

import numpy as np

from ctspm._core.fit import cached_work
from ctspm._core.series import list_times
from ctspm._core.stock import Stock
from ctspm._core.verdict import Verdict
from ctspm._estimators.statespace import checks, search, tables
from ctspm._estimators.statespace.layout import Layout, usable
from ctspm._estimators.statespace.model import StateSpace
from ctspm._estimators.statespace.posterior import Posterior
from ctspm._estimators.statespace.problem import Problem
from ctspm._estimators.statespace.restore import start_from
from ctspm._estimators.statespace.result import StateSpaceFit
from ctspm._numerics.laplace import delta
from ctspm._util.errors import InputError
from ctspm._util.frozen import FrozenMap

_LEAST = 5


def estimate(stock: Stock, model: StateSpace, near: StateSpaceFit | None = None) -> StateSpaceFit:
    """Fit the model, starting also from the fit ``near`` if one is given."""
    layout = Layout(_enough(usable(stock)), model)
    with np.errstate(all="ignore"):
        start = start_from(near, layout) if near and near.converged else None
        return conclude(stock, search.run(Problem(layout), start))


def conclude(stock: Stock, found: search.Search) -> StateSpaceFit:
    """The result of a search."""
    problem, layout = found.problem, found.problem.layout
    with np.errstate(all="ignore"):
        best = found.best()
        posterior = Posterior(problem, best)
        rows = tables.quantities(posterior)
        summary, priors = tables.summary(posterior, rows), tables.priors(posterior)
        others = [one for one in found.optima(best.gauss_newton) if one is not best]
        fit = StateSpaceFit(
            stock=stock,
            model=layout.model,
            objective=best.value,
            verdict=Verdict(tuple(checks.review(posterior, others, summary, priors))),
            final_time=float(layout.grid.time[layout.grid.final]),
            _summary=summary,
            _trajectory=tables.trajectory(posterior),
            _fitted=tables.fitted(posterior),
            _priors=priors,
            notes=tuple(_notes(stock, layout, best.converged)),
            state={
                "approximation": "gauss-newton" if best.gauss_newton else "exact",
                "position": FrozenMap(
                    dict(zip(layout.parameters.free, best.point.position.tolist(), strict=True))
                ),
                "root": best.root,
                "states": problem.states(best.point),
                "spread": FrozenMap({name: delta.shifts(row) for name, row in rows.items()}),
            },
        )
    cached_work(fit)["posterior"] = posterior
    return fit


def _enough(stock: Stock) -> Stock:
    signals = sum(len(series) for series in (*stock.indices, *stock.effort))
    if len(stock.catch) < _LEAST or signals < _LEAST:
        raise InputError(
            f"too little data: {len(stock.catch)} positive catches and {signals} index or effort "
            f"values. The state-space model needs at least {_LEAST} of each, and in practice 15 "
            "years or more. Check that every column was read (ctspm check)."
        )
    return stock


def _notes(stock: Stock, layout: Layout, converged: bool) -> list[str]:
    notes = []
    for _, series in stock.series():
        if (zero := series.value == 0).any():
            notes.append(
                f"{series.name}: the zero at {list_times(series.time[zero])} has no log and is "
                "left out, so the model assumes that fishing went on. For a closure, enter a small "
                "amount, or add the period to the interval before it."
            )
        if abs((mean := float(series.factor.mean())) - 1) > 0.1:
            notes.append(
                f"{series.name}: the uncertainty factors average {mean:.3g}, not 1. They are used "
                "as given, so the estimated sd, and any prior on it, is that of a factor of 1."
            )
    if not layout.model.use_priors and any(layout.model.priors.values()):
        notes.append("Priors are turned off, so those that were given are not used.")
    if not layout.model.use_priors and not converged:
        notes.append("Priors are turned off. The default ones often let a fit converge.")
    covariate, grid = layout.model.covariate, layout.grid
    if covariate is not None:
        known = covariate.time[~np.isnan(covariate.value)]
        if known[0] > grid.start + 1 or known[-1] < grid.time[grid.final] - 1:
            notes.append(
                "The covariate does not span the data, and is continued as a straight line."
            )
    flat = layout.spline.seasons == 1 and "season" not in layout.dynamics.states
    if flat and stock.catch.interval.min() < 0.9 and layout.model.seasons is None:
        notes.append("Catches cover parts of years, but F has no seasons. Set seasons to add them.")
    return notes
