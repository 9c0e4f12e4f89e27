"""Building a `BayesianFit` from the draws of a model."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ctspm._bayes import mixing, prior_checks, residuals
from ctspm._bayes.residuals import Observed
from ctspm._bayes.result import BayesianFit
from ctspm._bayes.settings import Bayesian
from ctspm._core.distributions import Prior
from ctspm._core.remedies import informed_quantities, suggestion
from ctspm._core.stock import Stock
from ctspm._core.tables import STATUS, Limits, fitted_table, summary_table, trajectory_table
from ctspm._core.verdict import Check, Verdict, precision
from ctspm._util.frozen import FrozenMap
from ctspm._util.types import Flags, Floats


@dataclass(frozen=True, kw_only=True)
class Posterior:
    """The draws of a model. The first two axes of each array are chain and draw.

    Attributes:
        samples: The rows of the summary. A number stands for a fixed value.
        time: The start of each step.
        paths: ``B``, ``F``, ``B/Bmsy``, ``F/Fmsy`` and any others, with a last axis of time. They
            form the trajectory. Forecasts continue the path named ``process_deviation``.
        observed: The series that were used, with the draws of all chains one after another.
        priors: The prior of each row of the summary that has one, and the source of that prior.
        statistics: The statistics of the sampler, if the draws come from Markov chains.
        state: Anything else that the model's forecasts need, and one draw's standardised
            ``process_residual`` at each time.
        checks: The checks that only this model makes.
        notes: What was assumed or left out.
        final_time: The time of final status. The default is the last time.
        parameter_count: The degrees of freedom that the RMSE of all indices loses.
        keep_every: The fit stores the draws of the paths only once in this many steps.
    """

    samples: Mapping[str, Floats | float]
    time: Floats
    paths: Mapping[str, Floats]
    observed: Sequence[Observed]
    priors: Mapping[str, tuple[Prior, str]]
    statistics: Mapping[str, Floats] = field(default_factory=dict)
    state: Mapping[str, Floats] = field(default_factory=dict)
    checks: Sequence[Check] = ()
    notes: Sequence[str] = ()
    final_time: float | None = None
    parameter_count: int = 0
    keep_every: int = 1


def flat(draws: Floats) -> Floats:
    """Join the axes of chain and draw, so that the chains follow one another."""
    return draws.reshape(-1, *draws.shape[2:])


def limits(draws: Floats) -> Limits:
    """The median and the central 95% of each column."""
    ordered = np.sort(draws, axis=0)  # which is faster than the selection that quantile makes
    middle, lower, upper = np.quantile(ordered, [0.5, 0.025, 0.975], axis=0, overwrite_input=True)
    return middle, lower, upper


def status_paths(biomass: Floats, fishing: Floats, samples: Mapping[str, Floats]) -> dict:
    """The paths that every trajectory has, for reference points that do not change."""
    k, bmsy, fmsy = (samples[name][..., None] for name in ("K", "Bmsy", "Fmsy"))
    relative = {"B/Bmsy": biomass / bmsy, "F/Fmsy": fishing / fmsy, "B/K": biomass / k}
    return {"B": biomass, "F": fishing} | relative


def final_status(paths: Mapping[str, Floats]) -> dict[str, Floats]:
    return {name: paths[name][..., -1] for name in (*STATUS, "B", "F", "B/K")}


def unused_effort(stock: Stock, model: Bayesian) -> list[str]:
    """A note for each effort series, because these models use only indices."""
    return [
        f"{effort.name}: the {model.method} method does not use effort. Give catch over effort as "
        "an index instead."
        for effort in stock.effort
    ]


def catch_taken(short: Flags) -> Check:
    """Check how often the stock is ``short``, which means too small for the catch of a step.

    In such a step every model continues from a small minimum biomass, so the chains can mix well
    and still mean nothing.
    """
    share, limit = float(short.any(axis=-1).mean()), 0.025
    detail = (
        f"In {share:.1%} of the draws the stock is too small for some of its catches "
        f"(the limit is {limit:.1%})."
    )
    if share > limit:
        detail += " Check the priors on K and r, and that K is given in the unit of the catches."
    group = "convergence" if share > 0.5 else "fit"
    return Check("catch taken", share <= limit, detail, essential=share > 0.5, group=group)


def _fitted(observed: Sequence[Observed], seed: int) -> pd.DataFrame:
    table = fitted_table([(x.kind, x.series, limits(x.expected)) for x in observed])
    random = np.random.default_rng(seed)
    lower, upper = np.hstack([residuals.predictive_limits(x, random) for x in observed])
    return table.assign(predictive_lower=lower, predictive_upper=upper)


def _read_only(arrays: Mapping[str, Floats], kind: type = np.float64) -> FrozenMap[Floats]:
    copies: dict[str, Floats] = {name: np.array(values, kind) for name, values in arrays.items()}
    for values in copies.values():
        values.flags.writeable = False
    return FrozenMap(copies)


def conclude(stock: Stock, model: Bayesian, posterior: Posterior) -> BayesianFit:
    """Summarise the draws, make the checks, and return the fit."""
    shape = posterior.paths["B"].shape[:2]
    samples = {name: np.broadcast_to(draws, shape) for name, draws in posterior.samples.items()}
    with np.errstate(all="ignore"):
        summary = summary_table({k: limits(flat(v)) for k, v in samples.items()})
        trajectory = {name: limits(flat(draws)) for name, draws in posterior.paths.items()}
        chains = mixing.table(samples) if posterior.statistics else pd.DataFrame()
        fitted = _fitted(posterior.observed, model.seed)
        index_tests = residuals.table(posterior.observed, fitted, posterior.parameter_count)
        priors = prior_checks.table(posterior.priors, samples)
        informative = priors.index[priors["source"] != "stabilising"]
        status = {k: (summary.at[k, "lower"], summary.at[k, "upper"]) for k in STATUS}
        if not samples["F/Fmsy"].any():
            del status["F/Fmsy"]  # a closed fishery's F is known exactly
        checks = [
            *posterior.checks,
            *(mixing.checks(chains, posterior.statistics["diverging"]) if len(chains) else ()),
            precision(status, suggestion(informed_quantities(model, informative))),
            *prior_checks.checks(priors, posterior.priors, samples),
            *residuals.checks(index_tests),
        ]
        kept = slice(None, None, posterior.keep_every)
        return BayesianFit(
            stock=stock,
            model=model,
            objective=math.nan,
            verdict=Verdict(tuple(checks)),
            final_time=float(
                posterior.time[-1] if posterior.final_time is None else posterior.final_time
            ),
            _summary=summary,
            _trajectory=trajectory_table(posterior.time, trajectory),
            _fitted=fitted,
            _priors=priors,
            notes=tuple(posterior.notes),
            state={
                "samples": _read_only({name: samples[name] for name in summary.index}),
                "time": posterior.time[kept],
                "paths": _read_only(
                    {k: v[..., kept] for k, v in posterior.paths.items()}, np.float32
                ),
                "arrays": _read_only(posterior.state),
                "statistics": _read_only(posterior.statistics),
                "priors": FrozenMap({name: prior for name, (prior, _) in posterior.priors.items()}),
                "mixing": chains,
                "index_tests": index_tests,
            },
        )
