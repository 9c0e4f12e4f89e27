"""Fitting: from the settings to a problem, then to a search, and then to the result."""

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


def estimate(
    stock: Stock, model: StateSpace, similar: StateSpaceFit | None = None
) -> StateSpaceFit:
    """Fit the model. The estimates of a ``similar`` fit are tried as the first start."""
    check_enough_data(stock)
    layout = Layout(stock, model)
    with np.errstate(all="ignore"):
        start = start_from(similar, layout) if similar and similar.converged else None
        return conclude(stock, rounds.run(Problem(layout), start))


def conclude(stock: Stock, search: rounds.Search) -> StateSpaceFit:
    """The fit at the best optimum of a search, with its tables and checks."""
    problem, layout = search.problem, search.problem.layout
    with np.errstate(all="ignore"):
        best = search.best()
        posterior = Posterior(problem, best)
        rows = tables.quantities(posterior)
        summary, priors = tables.summary(posterior, rows), tables.priors(posterior)
        others = [other for other in search.optima(best.gauss_newton) if other is not best]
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


def check_enough_data(stock: Stock) -> None:
    catches, *others = (np.count_nonzero(series.value) for _, series in stock.series())
    signals = sum(others)
    if catches < _LEAST or signals < _LEAST:
        raise InputError(
            f"too little data: {catches} positive catches and {signals} index or effort "
            f"values. The state-space model needs at least {_LEAST} of each, and in practice 15 "
            "years or more. Check that every column was read (ctspm check)."
        )
