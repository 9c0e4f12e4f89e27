"""The tables of a fit: the summary, the trajectory, the fitted values and the priors."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ctspm._core import prior_conflict
from ctspm._core.distributions import Normal, Prior
from ctspm._core.tables import (
    Densities,
    Limits,
    fitted_table,
    priors_table,
    summary_table,
    trajectory_table,
)
from ctspm._estimators.statespace.inference.posterior import Posterior
from ctspm._estimators.statespace.inference.trajectory import Trajectory
from ctspm._estimators.statespace.parts.growth import log_reference_points
from ctspm._estimators.statespace.priors import AppliedPrior, mean_and_sd, state_quantity
from ctspm._estimators.statespace.scales import LOG
from ctspm._numerics.laplace import delta
from ctspm._util.types import Floats


def quantities(path: Trajectory) -> dict[str, Floats]:
    """Rows of the summary that depend on the parameters and the final state, on working scales."""
    layout, v, history = path.layout, path.v, path.history
    curve, final = layout.curve, layout.grid.final

    def reference_points(regime: str, label: str, stochastic: bool) -> dict[str, Floats]:
        bmsy, fmsy, msy = log_reference_points(v[f"m{regime}"], v, stochastic)
        return {f"MSY{label}": msy, f"Bmsy{label}": bmsy, f"Fmsy{label}": fmsy}

    rows = {name: v[name] for name in ("K", "r", "n")}
    rows |= reference_points(curve.last, "", path.stochastic)
    rows |= {name: history[name][final] for name in ("B/Bmsy", "F/Fmsy", "B", "F")}
    rows |= {"B/K": rows["B"] - v["K"], "Bmsy/K": v["Bmsy/K"]}
    for regime in filter(None, curve.suffixes):
        rows |= {f"r{regime}": v[f"r{regime}"], **reference_points(regime, regime, path.stochastic)}
    if "growth" in path.state or curve.effects:
        rows |= {f"{name}[final]": history[name][final] for name in ("MSY", "Fmsy")}
    if path.stochastic:
        rows |= reference_points(curve.last, "[deterministic]", False)
    rows |= {name: v[name] for name in layout.parameters.names}
    return rows | {
        alias: v[name] for alias, name in layout.parameters.aliases.items() if name in rows
    }


def quantities_at_other_times(path: Trajectory) -> dict[str, Floats]:
    """Rows of the summary that depend on the first state or on a predicted one."""
    grid, history = path.layout.grid, path.history
    rows = {"initial_depletion": history["B"][0] - path.v["K"]}
    if path.layout.closures.is_open(grid.time[slice(*grid.management)]).any():
        rows["predicted_catch"] = path.log_amount({"catch": 1}, grid.management[1])
    else:
        rows["predicted_catch"] = np.full_like(path.v["K"], -np.inf)
    return rows | {f"predicted_{k}": history[k][grid.evaluation] for k in ("B", "B/Bmsy", "F/Fmsy")}


def quantities_with_prior(path: Trajectory, applied: AppliedPrior) -> dict[str, Floats]:
    """The quantities that a prior is on, on their working scales."""
    if not applied.on_state:
        return {name: path.v[name] for name in applied.quantities}
    point, weights, reference = state_quantity(applied.name, path.layout.curve, path.layout.grid)
    return {applied.name: path.log_amount(weights, point) - reference(path.v)}


def _limits(posterior: Posterior, logs: Floats) -> Limits:
    estimate, lower, upper = np.exp(posterior.estimate(logs).limits())
    return estimate, lower, upper


def summary(posterior: Posterior, rows: dict[str, Floats]) -> pd.DataFrame:
    rows, link = rows | quantities_at_other_times(posterior), posterior.layout.parameters.link
    limits = np.transpose(posterior.estimate(np.array(list(rows.values()))).limits())
    return summary_table(
        {name: link(name).natural(row) for name, row in zip(rows, limits, strict=True)}
    )


def trajectory(posterior: Posterior) -> pd.DataFrame:
    limits = {name: _limits(posterior, logs) for name, logs in posterior.history.items()}
    return trajectory_table(posterior.layout.grid.time, limits)


def fitted(posterior: Posterior) -> pd.DataFrame:
    rows = []
    for part in posterior.layout.observed:
        series, logs = posterior.log_fitted(part)
        rows.append((part.kind, series, _limits(posterior, logs)))
    return fitted_table(rows)


def _priors_and_estimates(
    posterior: Posterior,
) -> Iterator[tuple[AppliedPrior, str, Prior, delta.Estimate]]:
    """Each quantity with a prior, and its estimate: of the log, unless the prior is normal."""
    for applied in posterior.layout.priors:
        if applied.source == "fixed":
            continue
        for name, value in quantities_with_prior(posterior, applied).items():
            if isinstance(applied.prior, Normal):
                value = applied.scale.natural(value)
            elif applied.scale is not LOG:
                value = np.log(applied.scale.natural(value))
            yield applied, name, applied.margins[name], posterior.estimate(value)


def priors(posterior: Posterior) -> pd.DataFrame:
    rows = []
    for applied, name, prior, estimate in _priors_and_estimates(posterior):
        share, conflict = prior_conflict.share_and_conflict(
            estimate.mean, estimate.sd, *mean_and_sd(prior)
        )
        rows.append((name, str(applied.prior), applied.source, share, conflict))
    return priors_table(rows)


def densities(posterior: Posterior) -> dict[str, Densities]:
    return {
        name: prior_conflict.densities(prior, (float(estimate.mean), float(estimate.sd)))
        for applied, name, prior, estimate in _priors_and_estimates(posterior)
        if applied.source != "stabilising" and estimate.sd != 0
    }
