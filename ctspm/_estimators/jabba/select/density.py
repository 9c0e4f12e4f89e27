"""The posterior density of JABBA-Select."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp

from ctspm._bayes import paths
from ctspm._bayes.scalars import logs_and_cost
from ctspm._core import production
from ctspm._estimators.jabba import penalties
from ctspm._estimators.jabba.dynamics import before_catch
from ctspm._estimators.jabba.indices import likelihood
from ctspm._estimators.jabba.select.model import FLOOR
from ctspm._lifehistory.exploitable import Ratio

_DYNAMIC_PARAMETERS = 5


def _correlation_term(logs: Any, joint: Any) -> Any:
    """The negative log density of a joint lognormal prior, minus those of its two margins."""
    first, second = (logs - joint[:2]) / joint[2:4]
    rho = joint[4]
    return rho * (0.5 * rho * (first**2 + second**2) - first * second) / (1 - rho**2)


def density(position: Any, data: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The negative log posterior density, and the values to keep from each draw.

    ``position`` holds the parameters, and then the noise of the states.
    """
    count, first_index = data["priors"].shape[1], _DYNAMIC_PARAMETERS + len(data["shares"])
    logs, cost = logs_and_cost(data["priors"], position[:count], jnp)
    log_harvest, log_n, log_k, log_first, log_sd = logs[:_DYNAMIC_PARAMETERS]
    relative = (jnp.exp(logs[_DYNAMIC_PARAMETERS:first_index, None]) * data["shares"]).sum(axis=0)
    exponent, sd = production.exponent(log_n, jnp), jnp.exp(log_sd)
    process = paths.Process(
        advance=lambda state, year: before_catch(state, year[0], exponent, 0.0, jnp) - year[1],
        inputs=(jnp.exp(log_harvest + log_n) * relative, data["catch"] * jnp.exp(-log_k)),
        first=log_first,
        sd=sd * jnp.ones_like(relative),
        bias=-(sd**2) / 2,
        floor=lambda ahead: jnp.maximum(ahead, FLOOR),
        live=data["live"],
    )

    def log_exploitable(log_depletion: Any) -> Any:
        """The log of exploitable biomass over SB₀, with a row for each index."""
        depletion = jnp.exp(jnp.minimum(log_depletion, 1.0))
        return log_depletion + jnp.log(Ratio(*data["ratio"]).at(depletion, jnp))

    log_biomass, precision, constants = likelihood("index", logs[first_index:], data)
    implied, reference = log_biomass - log_k, data["reference"]
    # The indices are linearised in log depletion to guide the path. The likelihood stays exact.
    level, slope = jax.jvp(log_exploitable, (reference,), (jnp.ones_like(reference),))
    information = (precision * slope * (implied - level + slope * reference)).sum(axis=0)
    state_precision = (precision * slope**2).sum(axis=0)
    path = paths.guided_path(process, information, state_precision, reference, position[count:])
    cost += path.cost + constants + penalties.cost(path.log_depletion, log_n, data)
    cost += 0.5 * (precision * (implied - log_exploitable(path.log_depletion)) ** 2).sum()
    cost += _correlation_term(logs[:2], data["joint"])
    return cost, {"logs": logs, "path": path.log_depletion, "deviation": path.deviation}
