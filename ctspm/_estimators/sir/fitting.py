"""Prager's model over a stock's data: its likelihood, and the result of its draws."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from ctspm._bayes import posterior
from ctspm._bayes.informative import enough
from ctspm._bayes.residuals import Observed
from ctspm._bayes.result import BayesianFit
from ctspm._bayes.scalars import Choices
from ctspm._core import annual
from ctspm._core.distributions import LogNormal, to_scipy
from ctspm._core.series import Series
from ctspm._core.stock import Stock
from ctspm._estimators.sir.model import GONE, Sir, fished, fishing_for
from ctspm._numerics.sampling import importance
from ctspm._util.errors import InputError
from ctspm._util.types import Floats


def _with_early_years(stock: Stock, model: Sir) -> tuple[Stock, int]:
    """The stock with a catch of 0 in each year from the first index value to the first catch."""
    catch = stock.catch
    if not (count := model._early_years(stock)):
        return stock, 0
    time = np.append(catch.time[0] - np.arange(count, 0, -1), catch.time)
    value, interval = np.pad(catch.value, (count, 0)), np.append(np.ones(count), catch.interval)
    return replace(stock, catch=Series(catch.name, time, value, interval), fleets=()), count


class Likelihood:
    """Each index's catchability and sd are integrated out, as by Walters and Ludwig (1994)."""

    def __init__(self, stock: Stock, model: Sir) -> None:
        longer, self.early = _with_early_years(stock, model)
        self.data = data = annual.annual(longer, model.method)
        self.notes = [*data.notes, *posterior.unused_effort(stock, model)]
        indices = [(one.series, np.flatnonzero(one.present)) for one in data.indices]
        self.indices = enough(indices, model.method, self.notes)
        scaled = model._scaled_priors(stock)
        usual = {"r": LogNormal(0.07, 0.7), "initial_depletion": LogNormal(math.exp(-0.02), 0.2)}
        defaults = {"K": scaled["K"], **usual, **scaled}
        if self.early:
            self.notes.append(
                f"There are indices but no catches from {data.years[0]:g} to "
                f"{data.years[self.early - 1]:g}, so each of those years has the estimated "
                "early_catch."
            )
        choices = Choices(model)
        chosen = {name: choices.settle(name, prior) for name, prior in defaults.items()}
        choices.check_names()
        self.priors = choices.priors
        self._fixed = {name: value for name, value in chosen.items() if name not in self.priors}
        if not self.priors:
            raise InputError("fixed: every parameter is fixed. Leave at least one to estimate.")
        if self.priors.get("r", (None, ""))[1] == "default":
            self.notes.append("The default prior on r is for large sharks. Give the species' own.")

    def values(self, scores: Floats) -> dict[str, Floats]:
        """The parameters, from their normal scores under the priors."""
        levels = special.ndtr(np.clip(scores, -8, 8))
        found = {name: np.full(len(scores), value) for name, value in self._fixed.items()}
        for at, (name, (prior, _)) in enumerate(self.priors.items()):
            found[name] = to_scipy(prior).ppf(levels[:, at])
        return found

    def history(self, values: Mapping[str, Floats]) -> Floats:
        """Abundance, F and the share of the catch that was not there to take, by draw and year."""
        r, k, depletion, years = values["r"], values["K"], values["initial_depletion"], []
        for at, recorded in enumerate(self.data.catch.value):
            catch = (values["early_catch"] if at < self.early else recorded) / k
            fishing = fishing_for(depletion, r, catch)
            after, taken = fished(depletion, r, fishing)
            years.append((depletion * k, fishing, (catch - taken) / (catch + 1e-300)))
            depletion = after
        return np.array(years).transpose(1, 2, 0)

    def scatter(self, size: Floats) -> list[tuple[Floats, Floats]]:
        """For each index: the weighted mean of log(index / abundance), and the sum of squares."""
        found = []
        for index, at in self.indices:
            logs, weights = np.log(index.value / size[:, at]), index.relative_sd() ** -2
            mean = logs @ weights / weights.sum()
            found.append((mean, (logs - mean[:, None]) ** 2 @ weights))
        return found

    def __call__(self, scores: Floats) -> Floats:
        """A stock held at the floor is constant, which would pass for a fit to a flat index."""
        values = self.values(scores)
        size = self.history(values)[0]
        pairs = zip(self.indices, self.scatter(size), strict=True)
        logs = sum((1 - len(at)) / 2 * np.log(squares) for (_, at), (_, squares) in pairs)
        return np.where(size.min(axis=1) > 2 * GONE * values["K"], logs, -np.inf)


def estimate(stock: Stock, model: Sir) -> BayesianFit:
    likelihood, random = Likelihood(stock, model), np.random.default_rng(model.seed)
    with np.errstate(all="ignore"):
        weighted = importance.sample(
            likelihood, len(likelihood.priors), model.max_proposals, random
        )
        values = likelihood.values(weighted.resampled(model.draws, random))
        size, fishing, missing = likelihood.history(values)
    r, k, observed = values["r"], values["K"], []
    values |= {"MSY": r * k / 4, "Bmsy": k / 2, "Fmsy": r / 2}
    for (index, at), (mean, squares) in zip(
        likelihood.indices, likelihood.scatter(size), strict=True
    ):
        sd, relative = (
            np.sqrt(squares / random.chisquare(len(at) - 1, len(k))),
            index.relative_sd(),
        )
        scale = np.exp(random.normal(mean, sd / np.linalg.norm(1 / relative)))
        values |= {f"catchability[{index.name}]": scale, f"index_sd[{index.name}]": sd}
        observed.append(
            Observed("index", index, scale[:, None] * size[:, at], sd[:, None] * relative)
        )
    chain = {name: draws[None] for name, draws in values.items()}
    history = posterior.status_paths(size[None], fishing[None], chain)
    samples: dict[str, Any] = posterior.final_status(history) | {"n": 2.0, "Bmsy/K": 0.5} | chain
    found = posterior.Posterior(
        samples=samples,
        time=likelihood.data.years,
        paths=history,
        observed=observed,
        priors=likelihood.priors,
        checks=[*importance.checks(weighted), posterior.catch_taken(missing > 1e-3)],
        notes=likelihood.notes,
        parameter_count=len(likelihood.priors) + 2 * len(observed),
    )
    return posterior.conclude(stock, model, found)
