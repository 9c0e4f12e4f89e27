"""From a stock and a model to a fit."""

import numpy as np

from ctspm._core.fit import cached_work
from ctspm._core.stock import Stock
from ctspm._core.verdict import Verdict
from ctspm._estimators.statespace.inference import checks, remarks, tables
from ctspm._estimators.statespace.inference.posterior import Posterior
from ctspm._estimators.statespace.inference.restore import start_from
from ctspm._estimators.statespace.layout import Layout
from ctspm._estimators.statespace.model import StateSpace
from ctspm._estimators.statespace.result import StateSpaceFit
from ctspm._estimators.statespace.search import rounds
from ctspm._estimators.statespace.search.problem import Problem
from ctspm._numerics.laplace import delta
from ctspm._util.errors import InputError
from ctspm._util.frozen import FrozenMap

_LEAST = 5


def estimate(stock: Stock, model: StateSpace, near: StateSpaceFit | None = None) -> StateSpaceFit:
    """Fit the model, starting also from the fit ``near`` if one is given."""
    layout = Layout(_enough(stock), model)
    with np.errstate(all="ignore"):
        start = start_from(near, layout) if near and near.converged else None
        return conclude(stock, rounds.run(Problem(layout), start))


def conclude(stock: Stock, found: rounds.Search) -> StateSpaceFit:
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
            verdict=Verdict(
                (
                    *remarks.data_checks(stock, layout),
                    *checks.review(posterior, others, summary, priors),
                )
            ),
            final_time=float(layout.grid.time[layout.grid.final]),
            _summary=summary,
            _trajectory=tables.trajectory(posterior),
            _fitted=tables.fitted(posterior),
            _priors=priors,
            notes=tuple(remarks.notes(stock, layout, best.converged)),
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
    catches, *others = (np.count_nonzero(series.value) for _, series in stock.series())
    signals = sum(others)
    if catches < _LEAST or signals < _LEAST:
        raise InputError(
            f"too little data: {catches} positive catches and {signals} index or effort "
            f"values. The state-space model needs at least {_LEAST} of each, and in practice 15 "
            "years or more. Check that every column was read (ctspm check)."
        )
    return stock
