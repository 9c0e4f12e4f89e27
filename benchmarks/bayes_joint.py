"""Compare the mcmc method with joint sampling of parameters and states, on a coarse time grid.

Joint sampling needs no Laplace approximation. Its density is written here from the equations.
"""

import argparse
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import lax

import ctspm
from benchmarks import bayes_models
from benchmarks.bayes_models import STATE_SPACE_PRIORS, STEP
from ctspm._bayes import mixing
from ctspm._bayes.draws import flat_draws
from ctspm._numerics.sampling import sampler
from ctspm._util.display import text_table

LEVELS = (0.025, 0.5, 0.975)


def density(position, data):
    """Negative log posterior. The position is the log parameters, then the noise of B and of F."""
    logs, noise = position[:9], position[9:].reshape(2, -1)
    k, r, q, process_sd, fishing_sd, catch_sd, index_sd, depletion, first = jnp.exp(logs)

    def step(state, shocks):
        biomass, fishing = state
        drift = r * (1 - biomass / k) - fishing - process_sd**2 / 2
        biomass *= jnp.exp(drift * STEP + process_sd * STEP**0.5 * shocks[0])
        return (biomass, fishing * jnp.exp(fishing_sd * STEP**0.5 * shocks[1])), state

    biomass, fishing = lax.scan(step, (k * depletion, first), noise.T)[1]
    catch = (STEP * biomass * fishing).reshape(len(data["catch"]), -1).sum(axis=1)
    index = q * biomass.reshape(len(data["index"]), -1)[:, 0]
    cost = (((logs - data["centre"]) / data["sd"]) ** 2).sum() / 2 + (noise**2).sum() / 2
    for observed, expected, sd in (
        (data["catch"], catch, catch_sd),
        (data["index"], index, index_sd),
    ):
        cost += (jnp.log(sd) + (jnp.log(observed / expected) / sd) ** 2 / 2).sum()
    return cost, {"status": jnp.stack([2 * biomass[-1] / k, 2 * fishing[-1] / r])}


def jointly(stock, model):
    """Sample parameters and states together. Return the draws of the log of each quantity."""
    medians, sd = np.transpose(list(STATE_SPACE_PRIORS.values()))
    data = {"catch": stock.catch.value, "index": stock.indices[0].value}
    data |= {"centre": np.log(medians), "sd": sd}
    start = np.pad(data["centre"], (0, 2 * round(len(stock.catch) / STEP)))
    run = sampler.sample(sampler.Target(density, data, start, outputs=("status",)), model)
    logs = np.concatenate([run.positions[..., :9], np.log(run.outputs["status"])], axis=-1)
    return dict(
        zip([*STATE_SPACE_PRIORS, "B/Bmsy", "F/Fmsy"], np.moveaxis(logs, -1, 0), strict=True)
    )


def compare(seed, draws):
    """The ratio of each quantile, and the largest difference in Monte Carlo standard errors."""
    stock, model, _ = bayes_models.mcmc(np.random.default_rng(seed))
    fit = ctspm.fit(stock, replace(model, draws=draws, warmup=60))
    joint = jointly(stock, replace(model, draws=3 * draws, warmup=600))
    sizes, rows = (fit.mixing(), mixing.table(joint)), {}
    for name, logs in joint.items():
        difference = np.log(np.quantile(flat_draws(fit, name), LEVELS)) - np.quantile(logs, LEVELS)
        bulk, tail = np.sqrt(sum(1 / table.loc[name, ["ess_bulk", "ess_tail"]] for table in sizes))
        # The standard errors of a normal's quantiles.
        error = logs.std() * np.array([2.67 * tail, 1.25 * bulk, 2.67 * tail])
        rows[name] = [*np.exp(difference), abs(difference / error).max()]
    columns = ["lower", "median", "upper", "standard errors"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("quantity")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stocks", type=int, default=3)
    parser.add_argument("--draws", type=int, default=1000, help="for each of 4 chains")
    arguments = parser.parse_args()
    for seed in range(arguments.stocks):
        print(
            f"\nStock {seed}: mcmc / joint sampling\n{text_table(compare(seed, arguments.draws))}"
        )


if __name__ == "__main__":
    main()
