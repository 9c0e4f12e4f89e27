"""From draws to a result."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ctspm._bayes import prior_checks, residuals
from ctspm._bayes.residuals import Observed
from ctspm._bayes.result import BayesianFit
from ctspm._bayes.settings import Bayesian
from ctspm._core.distributions import Prior
from ctspm._core.stock import Stock
from ctspm._core.tables import STATUS, Limits, fitted_table, summary_table, trajectory_table
from ctspm._core.verdict import Check, Verdict, precision
from ctspm._numerics.sampling import convergence
from ctspm._util.frozen import FrozenMap
from ctspm._util.types import Flags, Floats


@dataclass(frozen=True, kw_only=True)
class Posterior:
    """What a model makes of its draws. The first two axes of an array are chain and draw.

    Attributes:
        samples: The rows of the summary. A number stands for a fixed value.
        time: The start of each step.
        paths: ``B``, ``F``, ``B/Bmsy``, ``F/Fmsy`` and any others, with a last axis of time. They
            are the trajectory. Forecasts carry on from one named ``process_deviation``.
        observed: The series that were used, with the draws of all chains one after another.
        priors: By row of the summary: its prior, and the source of that.
        statistics: The sampler's, if the draws come from Markov chains.
        state: Anything else that the model's forecasts need, and one draw's standardised
            ``process_residual`` at each time.
        checks: The model's own.
        notes: What was assumed or left out.
        final_time: The time of final status: by default the last.
        parameter_count: What the joint RMSE deducts from the number of observations.
        keep_every: The fit holds the draws of the paths at every so many times only.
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
    """The chains one after another."""
    return draws.reshape(-1, *draws.shape[2:])


def limits(draws: Floats) -> Limits:
    """The median and the central 95% of each column."""
    middle, lower, upper = np.quantile(draws, [0.5, 0.025, 0.975], axis=0)
    return middle, lower, upper


def status_paths(biomass: Floats, fishing: Floats, samples: Mapping[str, Floats]) -> dict:
    """The paths that every trajectory has, for reference points that do not change."""
    k, bmsy, fmsy = (samples[name][..., None] for name in ("K", "Bmsy", "Fmsy"))
    relative = {"B/Bmsy": biomass / bmsy, "F/Fmsy": fishing / fmsy, "B/K": biomass / k}
    return {"B": biomass, "F": fishing} | relative


def final_status(paths: Mapping[str, Floats]) -> dict[str, Floats]:
    return {name: paths[name][..., -1] for name in (*STATUS, "B", "F", "B/K")}


def unused_effort(stock: Stock, model: Bayesian) -> list[str]:
    """A note for each effort series, since the models that move in steps take indices only."""
    return [
        f"{one.name}: the {model.method} method does not use effort. Give catch over effort as an "
        "index instead."
        for one in stock.effort
    ]


def catch_taken(short: Flags) -> Check:
    """From whether the stock is too small for its catch, with a last axis of time.

    Every model then carries on from a floor, so the draws can mix well and still mean nothing.
    """
    share = float(short.any(axis=-1).mean())
    detail = f"In {share:.1%} of the draws the stock is too small for some of its catches."
    cure = " Check the priors on K and r, and that K is given in the unit of the catches."
    return Check("catch taken", share <= 0.025, detail + cure * (share > 0.025), share > 0.5)


def _fitted(observed: Sequence[Observed], seed: int) -> pd.DataFrame:
    table = fitted_table([(one.kind, one.series, limits(one.expected)) for one in observed])
    random = np.random.default_rng(seed)
    lower, upper = np.hstack([residuals.predictive_limits(one, random) for one in observed])
    return table.assign(predictive_lower=lower, predictive_upper=upper)


def _sealed(arrays: Mapping[str, Floats], kind: type = np.float64) -> FrozenMap[Floats]:
    copies: dict[str, Floats] = {name: np.array(values, kind) for name, values in arrays.items()}
    for values in copies.values():
        values.flags.writeable = False
    return FrozenMap(copies)


def conclude(stock: Stock, model: Bayesian, found: Posterior) -> BayesianFit:
    shape = found.paths["B"].shape[:2]
    samples = {name: np.broadcast_to(draws, shape) for name, draws in found.samples.items()}
    with np.errstate(all="ignore"):
        summary = summary_table({k: limits(flat(v)) for k, v in samples.items()})
        trajectory = {name: limits(flat(draws)) for name, draws in found.paths.items()}
        mixing = convergence.table(samples) if found.statistics else pd.DataFrame()
        index_tests = residuals.table(found.observed, found.parameter_count)
        status = {k: (summary.at[k, "lower"], summary.at[k, "upper"]) for k in STATUS}
        if not samples["F/Fmsy"].any():
            del status["F/Fmsy"]  # a closed fishery's F is known exactly
        checks = [
            *found.checks,
            *(convergence.checks(mixing, found.statistics["diverging"]) if len(mixing) else ()),
            precision(status),
            *prior_checks.checks(found.priors, samples),
            *residuals.checks(index_tests),
        ]
        kept = slice(None, None, found.keep_every)
        return BayesianFit(
            stock=stock,
            model=model,
            objective=math.nan,
            verdict=Verdict(tuple(checks)),
            final_time=float(found.time[-1] if found.final_time is None else found.final_time),
            _summary=summary,
            _trajectory=trajectory_table(found.time, trajectory),
            _fitted=_fitted(found.observed, model.seed),
            _priors=prior_checks.table(found.priors, samples),
            notes=tuple(found.notes),
            state={
                "samples": _sealed({name: samples[name] for name in summary.index}),
                "time": found.time[kept],
                "paths": _sealed({k: v[..., kept] for k, v in found.paths.items()}, np.float32),
                "arrays": _sealed(found.state),
                "statistics": _sealed(found.statistics),
                "priors": FrozenMap({name: prior for name, (prior, _) in found.priors.items()}),
                "mixing": mixing,
                "index_tests": index_tests,
            },
        )
