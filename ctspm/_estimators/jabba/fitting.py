"""Fitting JABBA: its posterior density, and the fit that is built from the draws."""

import math
from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from ctspm._bayes import paths, posterior
from ctspm._bayes.posterior import flat
from ctspm._bayes.residuals import Observed
from ctspm._bayes.result import BayesianFit
from ctspm._bayes.scalars import PENALTY, Scalars, logs_and_cost
from ctspm._bayes.settings import shape_of
from ctspm._core import annual, production
from ctspm._core.annual import Annual
from ctspm._core.distributions import InverseGamma, LogNormal, log_sd
from ctspm._core.names import split
from ctspm._core.stock import Stock
from ctspm._estimators.jabba.dynamics import available_biomass, before_catch
from ctspm._estimators.jabba.indices import Indices, index_likelihood
from ctspm._estimators.jabba.model import SHAPES, STATUS_PRIORS, Jabba, default_k
from ctspm._numerics.sampling import sampler
from ctspm._numerics.sampling.sampler import padded
from ctspm._util.errors import InputError
from ctspm._util.types import Floats

YEARS = 80
"""The years are padded to a multiple of this, so that most stocks share one compiled function."""
DEPLETION_BOUNDS = 0.02, 1.3
_FLOOR = 0.001
_EARLY_SD = 0.01
_USUAL_CATCH_SD = 0.1


def outside_bounds(log_depletion: Any, weight: Any) -> Any:
    """The penalty for depletion outside its soft bounds."""
    beyond = log_depletion - jnp.clip(log_depletion, *np.log(DEPLETION_BOUNDS))
    return PENALTY * (weight * beyond**2).sum()


def density(position: Any, data: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The negative log posterior density, and the values to keep from each draw.

    ``position`` holds the parameters, the noise of the states, and the noise of the catches.
    """
    count = data["priors"].shape[1]
    logs, cost = logs_and_cost(data["priors"], position[:count], jnp)
    log_r, log_k, log_n, log_first, log_sd = logs[:5]
    noise, catch_noise = jnp.split(position[count:], 2)
    log_error = data["catch_sd"] * jnp.where(
        data["under_reported"] > 0, abs(catch_noise), catch_noise
    )
    r, exponent = jnp.exp(log_r), production.exponent(log_n, jnp)

    # An index and a prior on status are both normal densities of log depletion.
    log_biomass, index_precision, constants = index_likelihood(logs[5:], data)
    log_ratio = data["log_catch"] + log_error - log_k - log_r + log_n
    of_biomass, of_relative, of_fishing = data["status_mean"]
    on_status = [of_biomass, of_relative + production.log_peak(log_n, jnp), log_ratio - of_fishing]
    implied = jnp.concatenate([log_biomass - log_k, jnp.stack(on_status)])
    precision = jnp.concatenate([index_precision, data["status_precision"]])

    process = paths.Process(
        advance=lambda state, taken: before_catch(state, r, exponent, data["limit"], jnp) - taken,
        inputs=data["catch"] * jnp.exp(log_error - log_k),
        first=log_first,
        sd=jnp.where(data["early"] > 0, _EARLY_SD, jnp.exp(log_sd)),
        bias=0.0,
        floor=lambda ahead: jnp.maximum(ahead, _FLOOR),
        live=data["live"],
    )
    information = (precision * implied).sum(axis=0)
    path = paths.guided_path(process, information, precision.sum(axis=0), data["reference"], noise)
    cost += path.cost + constants + outside_bounds(path.log_depletion, data["bounded"])
    cost += (
        0.5 * (precision * (implied - path.log_depletion) ** 2).sum() + 0.5 * (catch_noise**2).sum()
    )
    outputs = {"logs": logs, "path": path.log_depletion, "deviation": path.deviation}
    return cost, outputs | {"log_error": log_error}


def _scalars(data: Annual, model: Jabba) -> tuple[Scalars, float]:
    """The parameters of the dynamics, and a starting K that is too large for a collapse."""
    scalars, largest_catch = Scalars(model), float(data.catch.value.max())
    shape = shape_of(model, SHAPES)
    r = scalars.add("r", LogNormal(0.2, 0.5), 0.3)
    k = scalars.add("K", default_k(data), 5 * largest_catch / r)
    scalars.add("n", LogNormal(shape, 0.3) if model.shape == "estimate" else shape, shape)
    top, widest = (DEPLETION_BOUNDS[1], 0.2) if model.soft_bounds else (None, None)
    scalars.add("initial_depletion", LogNormal(0.9, log_sd(0.25)), 0.85, slow_above=top)
    scalars.add("process_sd", InverseGamma(4, 0.01), 0.07, soft_bound=widest)
    return scalars, k


def _status_years(data: Annual, model: Jabba) -> dict[str, int]:
    """The year of each prior on status, counted from the first year of catches."""
    years: dict[str, int] = {}
    for name, prior in model.priors.items():
        family, year = split(name)
        if family not in STATUS_PRIORS or prior is None:
            continue
        at = int(annual.position(np.array(float(year or data.years[-1])), data.years))
        if not 0 <= at < len(data.years):
            raise InputError(
                f"prior on {name}: the catches run from {data.years[0]:g} to {data.years[-1]:g}. "
                "Choose one of those years."
            )
        if family == "F/Fmsy" and data.catch.value[at] == 0:
            raise InputError(f"prior on {name}: nothing was caught that year. Choose another.")
        if any(split(other)[0] == family and at == taken for other, taken in years.items()):
            raise InputError(f"prior on {name}: that year already has one. Keep one.")
        years[name] = at
    return years


def _catch_sd(data: Annual, model: Jabba) -> Floats:
    sd = model.fixed.get("catch_sd", np.nan_to_num(data.catch.se, nan=_USUAL_CATCH_SD))
    return data.catch.factor * sd * (model.catch_error != "none")


def _data(data: Annual, model: Jabba, steps: int, status: Mapping[str, int]) -> dict[str, Any]:
    catch, live = data.catch.value, np.arange(steps) < len(data.years)
    mean, precision = np.zeros((2, len(STATUS_PRIORS), steps))
    for name, at in status.items():
        row, prior = STATUS_PRIORS.index(split(name)[0]), model.priors[name]
        mean[row, at], precision[row, at] = math.log(prior.median), prior.sd**-2
    first = min((int(index.present.argmax()) for index in data.indices), default=0)
    return {
        "catch": padded(catch, steps),
        "log_catch": padded(np.log(np.where(catch > 0, catch, 1.0)), steps),
        "catch_sd": padded(_catch_sd(data, model), steps),
        "under_reported": model.catch_error == "under-reported",
        "limit": model.limit_depletion,
        "early": np.arange(steps) < (0 if model.early_process_error else first),
        "live": live,
        "bounded": live & model.soft_bounds,
        "status_mean": mean,
        "status_precision": precision,
        "reference": np.full(steps, math.log(0.7)),
    }


def _notes(stock: Stock, data: Annual, model: Jabba, has_status: bool) -> list[str]:
    notes = [*data.notes, *posterior.unused_effort(stock, model)]
    if not data.indices:
        source = "mainly from its own prior" if has_status else "from the other priors alone"
        notes.append(f"There is no index, so this is a catch-only run. Status follows {source}.")
    if not data.indices and not has_status:
        notes.append('Describe what is known about status with a prior such as "B/K" = [0.4, 0.3].')
    return notes


def estimate(stock: Stock, model: Jabba) -> BayesianFit:
    data = annual.annual(stock, model.method)
    scalars, k = _scalars(data, model)
    indices, status = Indices(data, model, scalars, 0.6 * k), _status_years(data, model)
    scalars.check_names(["catch_sd", *(k for k in model.priors if split(k)[0] in STATUS_PRIORS)])
    count, steps = len(data.years), sampler.room_for(len(data.years), YEARS)
    inputs = _data(data, model, steps, status) | indices.data(steps) | {"priors": scalars.table}
    outputs = "logs", "path", "deviation", "log_error"
    run = sampler.sample(sampler.Target(density, inputs, scalars.start, 2 * steps, outputs), model)

    values = scalars.values(run.outputs["logs"])
    path, deviation, log_error = (run.outputs[name][..., :count] for name in outputs[1:])
    peak, fmsy = np.exp(production.log_peak(np.log(values["n"]))), values["r"] / values["n"]
    bmsy = peak * values["K"]
    points = {"MSY": fmsy * bmsy, "Bmsy": bmsy, "Fmsy": fmsy, "Bmsy/K": peak}
    biomass, catch = values["K"][..., None] * np.exp(path), data.catch.value * np.exp(log_error)
    history = posterior.status_paths(biomass, catch / biomass, values | points)
    samples = posterior.final_status(history) | points | values | indices.samples(values)
    samples |= {name: history[split(name)[0]][..., at] for name, at in status.items()}
    catches = Observed("catch", data.catch.series, flat(catch))
    rate, capacity, shape = (values[name][..., None] for name in ("r", "K", "n"))
    available = available_biomass(biomass, rate, capacity, shape, model.limit_depletion)
    sd = np.where(inputs["early"][:count], _EARLY_SD, values["process_sd"][0, -1])
    result = posterior.Posterior(
        samples=samples,
        time=data.years,
        paths=history | {"process_deviation": deviation},
        observed=[catches, *indices.observed(samples, [biomass] * len(data.indices))],
        priors=scalars.priors | {name: (model.priors[name], "user") for name in status},
        statistics=run.statistics,
        state={"process_residual": deviation[0, -1] / sd},
        checks=[posterior.catch_taken(catch > available)],
        notes=[*_notes(stock, data, model, bool(status)), *indices.notes],
        parameter_count=5 + indices.parameter_count,
    )
    return posterior.conclude(stock, model, result)
