"""Fitting JABBA-Select."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ctspm._bayes import posterior
from ctspm._bayes.residuals import Observed
from ctspm._bayes.result import BayesianFit
from ctspm._bayes.scalars import Scalars
from ctspm._bayes.settings import forecast_notes
from ctspm._core import annual
from ctspm._core.annual import Annual
from ctspm._core.distributions import InverseGamma, LogNormal, Prior, lognormal_with_mean
from ctspm._core.stock import Stock
from ctspm._estimators.jabba import penalties
from ctspm._estimators.jabba.fitting import YEARS
from ctspm._estimators.jabba.indices import Observations, indices_of
from ctspm._estimators.jabba.select import points
from ctspm._estimators.jabba.select.density import density
from ctspm._estimators.jabba.select.gears import Mix, default_k
from ctspm._estimators.jabba.select.model import JOINT, JabbaSelect, gears_of
from ctspm._estimators.jabba.settings import DEPLETION_BOUNDS, PEAK, soft_bounds
from ctspm._lifehistory.exploitable import Ratio
from ctspm._lifehistory.structured import AgeStructuredPrior
from ctspm._numerics.sampling import sampler
from ctspm._numerics.sampling.sampler import padded
from ctspm._util.errors import InputError, located
from ctspm._util.types import Floats

_GEARS = 4
"""Selectivities are padded to a multiple of this."""

_INDEPENDENT = (0.0, 0.0, 1.0, 1.0, 0.0)
_MIN_CV = 1e-4
_START_OF_K = 3.125
"""The starting K over its default median. It puts MSY at 1.25 times the largest catch."""


def _productivity(scalars: Scalars, life_prior: AgeStructuredPrior, name: str) -> tuple[float, ...]:
    """Add Fmsy and n, and return the log medians, sds and correlation of their joint prior."""
    model, draws = scalars.model, life_prior.draws()
    by_user = {key for key in (name, "Fmsy", "n") if key in model.priors or key in model.fixed}
    by_user |= {"n"} if PEAK in model.priors else set()
    if "n" in by_user and len(by_user) > 1:
        scalars.add(name, 1.0, float(draws["Fmsy"].median()))
        penalties.add_shape(scalars, 1.0, float(draws["n"].median()))
        return _INDEPENDENT
    with located("life_history"):
        joint = model.priors.get(JOINT) or life_prior.prior
    harvest, shape = map(LogNormal, joint.medians, joint.sds)
    scalars.add(name, harvest, harvest.median)
    penalties.add_shape(scalars, shape, shape.median)
    if JOINT in model.priors:
        scalars.priors |= {name: (harvest, "user"), "n": (shape, "user")}
    return _INDEPENDENT if by_user else (*np.log(joint.medians), *joint.sds, joint.correlation)


def _parameters(
    data: Annual,
    model: JabbaSelect,
    mix: Mix,
    life_prior: AgeStructuredPrior,
    bounds: Mapping[str, Any],
) -> tuple[Scalars, tuple[float, ...], float]:
    """The parameters of the dynamics, the joint prior of the first two, and a starting K."""
    scalars = Scalars(model)
    joint = _productivity(scalars, life_prior, f"Fmsy[{mix.names[0]}]")
    default = default_k(data, life_prior)
    k = scalars.add("K", default, _START_OF_K * default.median)
    top, widest = bounds["B/K"][1], bounds["process_sd"]
    scalars.add("initial_depletion", lognormal_with_mean(0.9, 0.25), 0.85, slow_above=top)
    scalars.add("process_sd", InverseGamma(4, 0.01), 0.07, soft_bound=widest)
    scalars.pad(1)  # The first selectivity's ratio, which is 1.
    for name in (f"Fmsy_ratio[{gear}]" for gear in mix.names[1:]):
        ratios = life_prior.draws()[name].to_numpy()
        mean, sd = float(ratios.mean()), float(ratios.std(ddof=1))
        prior: Prior | float = lognormal_with_mean(mean, sd / mean) if sd > _MIN_CV * mean else mean
        scalars.add(name, prior, mean)
    scalars.pad(sampler.room_for(len(mix.names), _GEARS) - len(mix.names))
    for name, (used, source) in scalars.priors.items():
        if source == "default" and (name == "n" or name.startswith("Fmsy")):
            scalars.priors[name] = used, "life history"
    return scalars, joint, k


def _data(data: Annual, mix: Mix, ratios: list[Ratio], indices: Observations) -> dict[str, Any]:
    count, steps = len(data.years), sampler.room_for(len(data.years), YEARS)
    shares = np.zeros((sampler.room_for(len(mix.names), _GEARS), steps))
    shares[: len(mix.names)] = mix.shares[:, np.minimum(np.arange(steps), count - 1)]
    curves = np.tile(np.array(Ratio())[:, None, None], (1, indices.rows, steps))
    for row, ratio in enumerate(ratios):
        curves[:, row, :count] = ratio
    return indices.data(steps) | {
        "catch": padded(data.catch.value, steps),
        "shares": shares,
        "ratio": curves,
        "live": np.arange(steps) < count,
        "reference": np.full(steps, math.log(0.7)),
    }


def _notes(model: JabbaSelect, mix: Mix) -> list[str]:
    notes = forecast_notes(model)
    if len(mix.names) > 1 and {"Fmsy", JOINT} & {*model.priors, *model.fixed}:
        notes.append(
            f"The setting on Fmsy applies to Fmsy[{mix.names[0]}], that of the first selectivity. "
            "The summary's Fmsy is that of the last year's mix."
        )
    if not model.selectivity:
        notes.append("No selectivity is given, so every series is taken to select mature fish.")
    if model.reference_points == "target":
        notes.append(
            f"MSY, Bmsy and Fmsy, and status relative to them, refer to the target of "
            f"{model.target_depletion:g} SB0. The rows Fmsy[...] and MSY[...] are the true maxima."
        )
    return notes


def estimate(stock: Stock, model: JabbaSelect) -> BayesianFit:
    gears = gears_of(model)
    gears.check(stock)
    data = annual.annual(stock, model.method)
    if not data.indices:
        raise InputError(
            "jabba-select needs an index in the years of the catches. Check that it was read "
            "(ctspm check), or use the jabba method, which can run on catches alone."
        )
    notes, mix = gears.notes(data), gears.mix(data)
    life_prior = gears.prior(mix)
    ratios = [gears.ratio(index.name, data.years) for index in data.indices]
    exploitable = {f"EB[{name}]": gears.curve(name) for name in mix.names}
    # Of JABBA's default soft bounds, JABBA-Select keeps only that on depletion.
    bounds = soft_bounds(model, {"B/K": DEPLETION_BOUNDS})
    scalars, joint, k = _parameters(data, model, mix, life_prior, bounds)
    indices = indices_of(data, model, scalars, 0.6 * k, bounds["extra_index_sd"])
    scalars.check_names([JOINT, PEAK])
    inputs = _data(data, mix, ratios, indices)
    inputs |= penalties.data(model, bounds["B/K"]) | {"priors": scalars.table, "joint": joint}
    outputs = "logs", "path", "deviation"
    target = sampler.Target(density, inputs, scalars.start, len(inputs["live"]), outputs)
    run = sampler.sample(target, model)

    values = scalars.values(run.outputs["logs"])
    path, deviation = (run.outputs[name][..., : len(data.years)] for name in outputs[1:])
    depletion: Floats = np.exp(path)
    rows, history = points.derived(model, values, mix, depletion, data.catch.value)
    samples, biomass = rows | values | indices.samples(values), history["B"]
    history |= {name: biomass * curve.at(depletion) for name, curve in exploitable.items()}
    observed = indices.observed(samples, [biomass * ratio.at(depletion) for ratio in ratios])
    caught = np.broadcast_to(data.catch.value, posterior.flat(biomass).shape)
    short = data.catch.value > points.available(values, mix, depletion)
    if any(source == "life history" for _, source in scalars.priors.values()):
        notes += life_prior.warnings
    notes += [*mix.notes, *gears.misfit_notes(data), *_notes(model, mix)]
    notes += posterior.unused_effort(stock, model)
    result = posterior.Posterior(
        samples=samples,
        time=data.years,
        paths=history | {"process_deviation": deviation},
        observed=[Observed("catch", data.catch.series, caught), *observed],
        priors=scalars.priors,
        statistics=run.statistics,
        state={"process_residual": deviation[0, -1] / values["process_sd"][0, -1]},
        checks=[posterior.catch_taken(short)],
        notes=[*data.notes, *notes, *indices.notes],
        parameter_count=5 + indices.parameter_count,
    )
    return posterior.conclude(stock, model, result)
