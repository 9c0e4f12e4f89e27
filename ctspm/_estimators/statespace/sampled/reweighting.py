"""The draws of a fit under another prior, without fitting again."""

from dataclasses import replace

import numpy as np

from ctspm._bayes.draws import flat_draws
from ctspm._bayes.posterior import limits
from ctspm._bayes.result import BayesianFit
from ctspm._core.distributions import LogNormal
from ctspm._core.fit import cached_work
from ctspm._core.tables import summary_table
from ctspm._estimators.statespace.sampled.model import laplace_model
from ctspm._util.errors import NotApplicable, choice
from ctspm._util.frozen import FrozenMap
from ctspm._util.types import Floats

_LEAST_SHARE = 0.2
"""Of the draws that must stay effective. A shift of one sd leaves 37% if the data say nothing."""


def with_shifted_prior(fit: BayesianFit, name: str, sds: float) -> BayesianFit:
    """The fit with the median of one lognormal prior moved by this many of its sds.

    Only the summary, the draws and the forecasts change. So the result serves `ctspm.advise` and
    `Fit.kobe`, but it is not for showing or saving.

    Raises:
        NotApplicable: If that prior is not lognormal, or too few draws suit the moved one.
    """
    from ctspm._numerics.sampling.weights import Weighted, systematic  # SciPy is slow to import

    prior = fit.state["priors"][choice("prior", name, fit.state["priors"])]
    pairs = [key.split(",") for key in laplace_model(fit.model).priors if "," in key]
    joint = any(name in map(str.strip, pair) for pair in pairs)
    if joint or not isinstance(prior, LogNormal):
        raise NotApplicable(f"the prior on {name} is not a lognormal on that quantity alone.")
    log_weights = sds * np.log(flat_draws(fit, name) / prior.median) / prior.sd
    weights = np.exp(log_weights - log_weights.max())
    weights, count = weights / weights.sum(), len(weights)
    if Weighted(weights, weights).size < _LEAST_SHARE * count:
        raise NotApplicable(f"the draws say too little about so different a prior on {name}.")
    # In the order of the catch at Fmsy, resampling adds almost no error to the advice.
    order = np.argsort(flat_draws(fit, "Fmsy") * flat_draws(fit, "B"), kind="stable")
    rows = np.sort(order[systematic(count * weights[order], np.random.default_rng(0))])

    def resampled(draws: Floats) -> Floats:
        return draws.reshape(count, -1)[rows].reshape(draws.shape)

    state = dict(fit.state)
    for key in ("samples", "paths"):
        state[key] = FrozenMap({k: resampled(draws) for k, draws in state[key].items()})
    arrays = {k: state["arrays"][k][..., rows] for k in ("managed", "mean_season", "late_biomass")}
    arrays["positions"] = state["arrays"]["positions"][rows]
    state["arrays"] = FrozenMap({**state["arrays"], **arrays})
    summary = summary_table({k: limits(draws.ravel()) for k, draws in state["samples"].items()})
    shifted = replace(fit, _summary=summary, state=state)
    cached_work(shifted)["resampled from"] = fit, rows
    return shifted
