"""A posterior as the tables of a result."""

import math
from typing import Any

import numpy as np
import pandas as pd

from ctspm._core.distributions import JointLogNormal, LogGamma, LogNormal, Normal
from ctspm._core.tables import (
    Densities,
    Limits,
    fitted_table,
    priors_table,
    summary_table,
    trajectory_table,
)
from ctspm._estimators.statespace import beliefs, names
from ctspm._estimators.statespace.beliefs import Belief
from ctspm._estimators.statespace.growth import log_reference_points
from ctspm._estimators.statespace.posterior import Posterior
from ctspm._numerics.laplace import delta
from ctspm._util.types import Floats


def quantities(posterior: Posterior) -> dict[str, Floats]:
    """Rows of the summary that depend on the parameters and the final state, on working scales."""
    layout, v, history = posterior.layout, posterior.v, posterior.history
    curve, final = layout.curve, layout.grid.final

    def points(suffix: str, shown: str, stochastic: bool) -> dict[str, Floats]:
        bmsy, fmsy, msy = log_reference_points(v[f"m{suffix}"], v, stochastic)
        return {f"MSY{shown}": msy, f"Bmsy{shown}": bmsy, f"Fmsy{shown}": fmsy}

    rows = {name: v[name] for name in ("K", "r", "n")} | points(
        curve.last, "", posterior.stochastic
    )
    rows |= {name: history[name][final] for name in ("B/Bmsy", "F/Fmsy", "B", "F")}
    rows |= {"B/K": rows["B"] - v["K"], "Bmsy/K": v["Bmsy/K"]}
    for suffix in filter(None, curve.suffixes):
        rows |= {f"r{suffix}": v[f"r{suffix}"], **points(suffix, suffix, posterior.stochastic)}
    if "growth" in posterior.state or layout.model.covariate is not None:
        rows |= {f"{name}[final]": history[name][final] for name in ("MSY", "Fmsy")}
    if posterior.stochastic:
        rows |= points(curve.last, "[deterministic]", False)
    rows |= {name: v[name] for name in layout.parameters.names}
    return rows | {k: v[to] for k, to in layout.parameters.aliases.items() if to in rows}


def elsewhen(posterior: Posterior) -> dict[str, Floats]:
    """Rows that depend on the state at other times."""
    grid, history = posterior.layout.grid, posterior.history
    rows = {"initial_depletion": history["B"][0] - posterior.v["K"]}
    rows["predicted_catch"] = posterior.seen({"catch": 1}, grid.management[1])
    return rows | {f"predicted_{k}": history[k][grid.evaluation] for k in ("B", "B/Bmsy", "F/Fmsy")}


def _natural(posterior: Posterior, values: Floats) -> Limits:
    mean, lower, upper = np.exp(posterior.estimate(values).limits())
    return mean, lower, upper


def summary(posterior: Posterior, rows: dict[str, Floats]) -> pd.DataFrame:
    rows = rows | elsewhen(posterior)
    limits = np.transpose(posterior.estimate(np.array(list(rows.values()))).limits())
    natural = {name: names.link(name).natural(row) for name, row in zip(rows, limits, strict=True)}
    return summary_table(natural)


def trajectory(posterior: Posterior) -> pd.DataFrame:
    limits = {name: _natural(posterior, values) for name, values in posterior.history.items()}
    return trajectory_table(posterior.layout.grid.time, limits)


def fitted(posterior: Posterior) -> pd.DataFrame:
    return fitted_table(
        [
            (
                t.kind,
                t.series,
                _natural(posterior, posterior.seen(t.sees, t.points) + t.offset(posterior.v)),
            )
            for t in posterior.problem.terms
            if t.series is not None
        ]
    )


def _believed(posterior: Posterior, belief: Belief) -> list[tuple[str, Any, float, float]]:
    """Each quantity that a prior is on: its name and value, and the prior's mean and sd there."""
    prior, v, layout = belief.prior, posterior.v, posterior.layout
    if isinstance(prior, JointLogNormal):
        margins = zip(belief.quantities, prior.medians, prior.sds, strict=True)
        return [(name, v[name], math.log(median), sd) for name, median, sd in margins]
    if belief.on_state:
        point, sees, reference = beliefs.state_quantity(belief.name, layout.curve, layout.grid)
        value = posterior.seen(sees, point) - reference(v)
    else:
        value = v[belief.name]
    if isinstance(prior, Normal):
        return [(belief.name, names.link(belief.name).natural(value), prior.mean, prior.sd)]
    if isinstance(prior, LogGamma):
        return [(belief.name, value, prior.shape / prior.rate, math.sqrt(prior.shape) / prior.rate)]
    assert isinstance(prior, LogNormal)
    return [(belief.name, value, math.log(prior.median), prior.sd)]


def believed(posterior: Posterior) -> list[tuple[Belief, str, delta.Estimate, float, float]]:
    """Every prior beside the estimate of its quantity, on the scale where the prior is normal."""
    return [
        (belief, name, posterior.estimate(value), mean, sd)
        for belief in posterior.layout.beliefs
        if belief.source != "fixed"
        for name, value, mean, sd in _believed(posterior, belief)
    ]


def priors(posterior: Posterior) -> pd.DataFrame:
    """Precisions add, so the prior's share is the estimate's variance over the prior's.

    The conflict is the distance between the prior and what the data alone say, in sds of that
    distance. Where the data add little precision, it is capped at twice the shift in prior sds.
    """
    rows = []
    for belief, name, estimate, mean, sd in believed(posterior):
        share = float(estimate.sd / sd) ** 2 if estimate.sd > 0 else math.nan
        conflict = (estimate.mean - mean) / (sd * math.sqrt(max(1 - share, 0.25)))
        conflict = math.nan if math.isnan(share) else conflict
        rows.append((name, str(belief.prior), belief.source, min(share, 1.0), float(conflict)))
    return priors_table(rows)


def densities(posterior: Posterior) -> dict[str, Densities]:
    found = {}
    for belief, name, estimate, mean, sd in believed(posterior):
        if belief.source == "stabilising" or estimate.sd == 0:
            continue
        own = Normal(float(estimate.mean), float(estimate.sd)) if estimate.sd > 0 else None
        grids = [
            one.mean + one.sd * np.linspace(-3.5, 3.5, 120)
            for one in (Normal(mean, sd), own)
            if one
        ]
        at = np.sort(np.concatenate(grids))
        prior = belief.prior if isinstance(belief.prior, LogGamma) else Normal(mean, sd)
        heights = np.exp(-prior._cost(at)), np.exp(-own._cost(at)) if own else at * np.nan
        logarithmic = not isinstance(belief.prior, Normal)
        found[name] = Densities(np.exp(at) if logarithmic else at, *heights, logarithmic)
    return found
