"""Fitting bdm's model: its posterior density, and the fit that is built from the draws.

bdm sets each catchability to its optimum given the states. The log likelihood is a parabola in log
catchability whose width is known, so sampling catchability under a flat prior leaves the posterior
of everything else the same. The sampled value guides the paths, and the fit reports the optimum.
"""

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
from ctspm._bayes.settings import forecast_notes
from ctspm._core import production
from ctspm._core.distributions import Exponential
from ctspm._core.series import Series
from ctspm._core.stock import Stock
from ctspm._estimators.bdm import data as bdm_data
from ctspm._estimators.bdm.data import DEFAULT_R, Steps
from ctspm._estimators.bdm.model import FLOOR, Bdm, before_catch, log_shape
from ctspm._numerics.sampling import sampler
from ctspm._numerics.sampling.sampler import padded, room_for
from ctspm._util.errors import InputError
from ctspm._util.types import Floats

_STEPS, _INDICES = 96, 8
_MOST_HARVEST = 0.95
_USUAL_SD = 0.2


def density(position: Any, data: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The negative log posterior density, and the values to keep from each draw.

    ``position`` holds four parameters, the log catchabilities, and the noise of the states.
    """
    logs, cost = logs_and_cost(data["priors"], position[:4], jnp)
    log_q, noise = jnp.split(position[4:], [len(data["unused"])])
    log_r, log_k, log_first, log_sd = logs
    r, sd, log_n = jnp.exp(log_r) / data["per_year"], jnp.exp(log_sd), data["log_n"]
    process = paths.Process(
        advance=lambda state, taken: before_catch(state, r, log_n, jnp) - taken,
        exact=lambda state, taken: (
            before_catch(state, r, log_n, jnp) - jnp.minimum(taken, jnp.exp(state))
        ),
        inputs=data["catch"] * jnp.exp(-log_k),
        first=log_first,
        sd=sd * jnp.ones_like(noise),
        bias=-(sd**2) / 2,
        floor=lambda ahead: jnp.where(ahead > 0, ahead, FLOOR),
        live=data["live"],
    )
    implied, precision = data["log_index"] - log_q[:, None], data["precision"]
    information = (precision * implied).sum(axis=0)
    path = paths.guided_path(process, information, precision.sum(axis=0), data["reference"], noise)
    excess = data["log_catch"] - log_k - path.log_depletion - math.log(_MOST_HARVEST)
    cost += path.cost + jnp.maximum(excess, 0.0).sum() / sd**2
    cost += 0.5 * (precision * (implied - path.log_depletion) ** 2).sum()
    cost += 0.5 * (data["unused"] * log_q**2).sum()
    return cost, {"logs": logs, "path": path.log_depletion, "deviation": path.deviation}


def _scalars(stock: Stock, data: Steps, model: Bdm) -> Scalars:
    scalars, largest = Scalars(model), float(data.catch.value.max())
    r = scalars.add("r", DEFAULT_R, DEFAULT_R.median)
    scalars.add("K", bdm_data.default_k(stock), 6 * largest * data.per_year / r)
    scalars.add("initial_depletion", 1.0, 0.85)
    scalars.add("process_sd", Exponential(10), 0.07)
    if (top := getattr(scalars.priors.get("K", (None,))[0], "upper", math.inf)) < largest:
        raise InputError(
            f"the prior on K ends at {top:.4g}, below the largest catch ({largest:.4g}). Give it "
            "in the unit of the catches, on the natural scale."
        )
    return scalars


def _index_sd(index: Series, model: Bdm, scalars: Scalars) -> Floats:
    if (fixed := scalars.choose(f"index_sd[{index.name}]", 0.0)) or not model.use_se:
        return index.factor * (fixed or _USUAL_SD)
    known = index.se > 0
    usual = index.se[known].mean() if known.any() else _USUAL_SD
    return index.factor * np.where(known, index.se, usual)


def _data(data: Steps, sds: list[Floats], model: Bdm) -> dict[str, Any]:
    count, catch = len(data.catch), data.catch.value
    steps, rows = room_for(count, _STEPS), room_for(len(sds), _INDICES)
    precision, total = np.zeros((2, rows, steps))
    for row, ((index, at), sd) in enumerate(zip(data.indices, sds, strict=True)):
        precision[row] = np.bincount(at, sd**-2, steps)
        total[row] = np.bincount(at, np.log(index.value) / sd**2 + 0.5, steps)
    return {
        "catch": padded(catch, steps),
        "log_catch": padded(np.log(np.maximum(catch, 1e-300)), steps, -700.0),
        "log_index": total / np.maximum(precision, 1e-300),
        "precision": precision,
        "unused": np.arange(rows) >= len(sds),
        "per_year": data.per_year,
        "log_n": log_shape(model),
        "live": np.arange(steps) < count,
        "reference": np.full(steps, math.log(0.7)),
    }


def _history(data: Steps, biomass: Floats, points: Mapping[str, Floats]) -> dict[str, Floats]:
    """The paths. With short steps, F is the sum of the harvest ratios over the past year."""
    harvest, per_year = data.catch.value / biomass, data.per_year
    windows = np.lib.stride_tricks.sliding_window_view(harvest, per_year, axis=-1).sum(axis=-1)
    yearly = np.pad(windows, [(0, 0), (0, 0), (per_year - 1, 0)], mode="edge")
    history = posterior.status_paths(biomass, yearly, points)
    if per_year > 1:
        history["F_seasonal"] = per_year * harvest
        history["F_seasonal/Fmsy"] = per_year * harvest / points["Fmsy"][..., None]
    return history


def _season(data: Steps, biomass: Floats) -> Floats:
    """Each step's share of the harvest in the last year with a catch, starting at the next step."""
    harvest = data.catch.value / np.median(flat(biomass), axis=0)
    years = harvest[len(harvest) % data.per_year :].reshape(-1, data.per_year)
    last = np.vstack([np.ones(data.per_year), years[years.any(axis=1)]])[-1]
    return last / last.sum()


def estimate(stock: Stock, model: Bdm) -> BayesianFit:
    data = bdm_data.steps(stock, model.step)
    scalars = _scalars(stock, data, model)
    sds = [_index_sd(index, model, scalars) for index, _ in data.indices]
    scalars.check_names([f"index_sd[{index.name}]" for index in stock.indices])
    inputs, count = _data(data, sds, model) | {"priors": scalars.table}, len(data.catch)
    levels = [np.log(index.value / 0.7).mean() for index, _ in data.indices]
    start = np.append(scalars.start, padded(np.array(levels), len(inputs["unused"])))
    outputs = "logs", "path", "deviation"
    # The default prior lets the process sd reach zero, where r and K lie on a very narrow ridge.
    target = sampler.Target(density, inputs, start, len(inputs["live"]), outputs, retries=4)
    run = sampler.sample(target, model)

    values = scalars.values(run.outputs["logs"])
    path, deviation = (run.outputs[name][..., :count] for name in outputs[1:])
    k, fmsy, peak = values["K"], values["r"] / 2, np.exp(production.log_peak(log_shape(model)))
    values |= {"MSY": fmsy * peak * k, "Bmsy": peak * k, "Fmsy": fmsy}
    biomass, observed = k[..., None] * np.exp(path), []
    history = _history(data, biomass, values)
    samples: dict[str, Any] = posterior.final_status(history) | {"Bmsy/K": peak} | values
    samples["n"] = math.exp(log_shape(model))
    for (index, at), sd in zip(data.indices, sds, strict=True):
        log_q = np.average(np.log(index.value) - path[..., at] + sd**2 / 2, -1, sd**-2)
        samples[f"catchability[{index.name}]"] = np.exp(log_q) / k
        samples[f"index_sd[{index.name}]"] = math.sqrt(np.mean(sd**2))
        expected = np.exp(log_q[..., None] + path[..., at] - sd**2 / 2)
        observed.append(Observed("index", index, flat(expected), sd))
    notes = [*data.notes, *posterior.unused_effort(stock, model), *forecast_notes(model)]
    if "K" in scalars.priors and scalars.priors["K"][1] == "default":
        unit = bdm_data.default_k(stock).lower / math.e
        scaled = f"bdm's default range of K is multiplied by {unit:g}, to suit the catches' unit."
        notes += [scaled] * (round(unit, 6) != 1)
    result = posterior.Posterior(
        samples=samples,
        time=data.time,
        paths=history | {"process_deviation": deviation},
        observed=observed,
        priors=scalars.priors,
        statistics=run.statistics,
        state={
            "process_residual": deviation[0, -1] / values["process_sd"][0, -1],
            "season": _season(data, biomass),
        },
        checks=[posterior.catch_taken(data.catch.value > biomass)],
        notes=notes,
        parameter_count=len(scalars.priors) + len(sds),
    )
    return posterior.conclude(stock, model, result)
