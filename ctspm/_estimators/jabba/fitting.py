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
from ctspm._bayes.scalars import Scalars, logs_and_cost
from ctspm._bayes.settings import forecast_notes, shape_of
from ctspm._core import annual, production
from ctspm._core.annual import Annual
from ctspm._core.distributions import InverseGamma, LogNormal, log_sd
from ctspm._core.model import changed_settings
from ctspm._core.names import split
from ctspm._core.stock import Stock
from ctspm._estimators.jabba import auxiliary, penalties
from ctspm._estimators.jabba.dynamics import available_biomass, before_catch
from ctspm._estimators.jabba.indices import indices_of, likelihood
from ctspm._estimators.jabba.model import (
    AUXILIARY_SETTINGS,
    SHAPES,
    STATUS_PRIORS,
    Jabba,
    default_k,
)
from ctspm._estimators.jabba.settings import DEPLETION_BOUNDS, PEAK, soft_bounds
from ctspm._numerics.sampling import sampler
from ctspm._numerics.sampling.sampler import padded
from ctspm._util.errors import InputError
from ctspm._util.shell import quote
from ctspm._util.types import Floats

YEARS = 80
"""The years are padded to a multiple of this, so that most stocks share one compiled function."""
_SOFT_BOUNDS = {"B/K": DEPLETION_BOUNDS, "process_sd": 0.2, "extra_index_sd": 1.0}
_FLOOR = 0.001
_EARLY_SD = 0.01
_USUAL_CATCH_SD = 0.1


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
    last_index = 5 + 2 * len(data["index_log"])
    log_biomass, index_precision, constants = likelihood("index", logs[5:last_index], data)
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
    guide = jnp.stack([(precision * implied).sum(axis=0), precision.sum(axis=0)])
    # Fits without auxiliary series are compiled apart, so that they do none of that work.
    if has_auxiliary := count > last_index:
        peak, fmsy = jnp.exp(production.log_peak(log_n, jnp)), jnp.exp(log_r - log_n)
        further = auxiliary.Likelihood(logs[last_index:], data, process.inputs, peak, fmsy)
        guide += jnp.stack(further.guide(data["reference"]))
    path = paths.guided_path(process, guide[0], guide[1], data["reference"], noise)
    cost += path.cost + constants + penalties.cost(path.log_depletion, log_n, data)
    cost += further.cost(path.log_depletion) if has_auxiliary else 0.0
    cost += (
        0.5 * (precision * (implied - path.log_depletion) ** 2).sum() + 0.5 * (catch_noise**2).sum()
    )
    outputs = {"logs": logs, "path": path.log_depletion, "deviation": path.deviation}
    return cost, outputs | {"log_error": log_error}


def _scalars(data: Annual, model: Jabba, bounds: Mapping[str, Any]) -> tuple[Scalars, float]:
    """The parameters of the dynamics, and a starting K that is too large for a collapse."""
    scalars, largest_catch = Scalars(model), float(data.catch.value.max())
    shape = shape_of(model, SHAPES)
    r = scalars.add("r", LogNormal(0.2, 0.5), 0.3)
    k = scalars.add("K", default_k(data), 5 * largest_catch / r)
    estimated = LogNormal(shape, model.shape_sd or 0.3)
    penalties.add_shape(scalars, estimated if model.shape == "estimate" else shape, shape)
    top, widest = bounds["B/K"][1], bounds["process_sd"]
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
        "status_mean": mean,
        "status_precision": precision,
        "reference": np.full(steps, math.log(0.7)),
    }


def _notes(stock: Stock, data: Annual, model: Jabba, has_status: bool, has_data: bool) -> list[str]:
    notes = [*data.notes, *forecast_notes(model)] + [
        f"{effort.name}: the jabba method uses effort only as an auxiliary series. To fit it, add "
        f"--auxiliary {quote(f'{effort.name}=effort')}."
        for effort in stock.effort
    ]
    if not has_data:
        source = "mainly from its own prior" if has_status else "from the other priors alone"
        notes.append(f"There is no index, so this is a catch-only run. Status follows {source}.")
    if not has_data and not has_status:
        notes.append('Describe what is known about status with a prior such as "B/K" = [0.4, 0.3].')
    return notes


def estimate(stock: Stock, model: Jabba) -> BayesianFit:
    data = annual.annual(stock, model.method)
    if not stock.auxiliary and (
        unused := sorted({*AUXILIARY_SETTINGS} & {*changed_settings(model)})
    ):
        raise InputError(
            f"{unused[0]} is set, but the stock has no auxiliary series. Name one with a flag such "
            "as --auxiliary days=effort, or leave the setting out."
        )
    bounds, status = soft_bounds(model, _SOFT_BOUNDS), _status_years(data, model)
    scalars, k = _scalars(data, model, bounds)
    indices = indices_of(data, model, scalars, 0.6 * k, bounds["extra_index_sd"])
    count, steps = len(data.years), sampler.room_for(len(data.years), YEARS)
    inputs = _data(data, model, steps, status) | indices.data(steps)
    further, sets = auxiliary.Auxiliary(stock, data, model), [indices]
    if further.yearly:
        sets.append(further.observations(scalars, data.catch.value.mean() / (0.6 * k)))
        inputs |= further.data(sets[1], steps)
    scalars.check_names(
        ["catch_sd", PEAK, *(k for k in model.priors if split(k)[0] in STATUS_PRIORS)]
    )
    inputs |= penalties.data(model, bounds["B/K"]) | {"priors": scalars.table}
    outputs = "logs", "path", "deviation", "log_error"
    run = sampler.sample(sampler.Target(density, inputs, scalars.start, 2 * steps, outputs), model)

    values = scalars.values(run.outputs["logs"])
    path, deviation, log_error = (run.outputs[name][..., :count] for name in outputs[1:])
    peak, fmsy = np.exp(production.log_peak(np.log(values["n"]))), values["r"] / values["n"]
    bmsy = peak * values["K"]
    points = {"MSY": fmsy * bmsy, "Bmsy": bmsy, "Fmsy": fmsy, "Bmsy/K": peak}
    biomass, catch = values["K"][..., None] * np.exp(path), data.catch.value * np.exp(log_error)
    history = posterior.status_paths(biomass, catch / biomass, values | points)
    samples = posterior.final_status(history) | points | values
    observed = [Observed("catch", data.catch.series, flat(catch))]
    measured = [biomass] * len(data.indices), further.paths(samples, history)
    for series, quantities in zip(sets, measured, strict=False):
        samples |= series.samples(values)
        observed += series.observed(samples, quantities)
    samples |= {name: history[split(name)[0]][..., at] for name, at in status.items()}
    rate, capacity, shape = (values[name][..., None] for name in ("r", "K", "n"))
    available = available_biomass(biomass, rate, capacity, shape, model.limit_depletion)
    sd = np.where(inputs["early"][:count], _EARLY_SD, values["process_sd"][0, -1])
    notes = _notes(stock, data, model, bool(status), has_data=len(observed) > 1)
    result = posterior.Posterior(
        samples=samples,
        time=data.years,
        paths=history | {"process_deviation": deviation},
        observed=observed,
        priors=scalars.priors | {name: (model.priors[name], "user") for name in status},
        statistics=run.statistics,
        state={"process_residual": deviation[0, -1] / sd},
        checks=[posterior.catch_taken(catch > available)],
        notes=[*notes, *further.notes, *(note for series in sets for note in series.notes)],
        parameter_count=5 + sum(series.parameter_count for series in sets),
    )
    return posterior.conclude(stock, model, result)
