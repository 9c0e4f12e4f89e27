"""Fitting Prager's model: its likelihood, and the fit that is built from the draws."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from ctspm._bayes import posterior
from ctspm._bayes.residuals import Observed
from ctspm._bayes.result import BayesianFit
from ctspm._bayes.scalars import ChosenPriors
from ctspm._bayes.usable_indices import usable_indices
from ctspm._core import annual
from ctspm._core.distributions import LogNormal, to_scipy
from ctspm._core.series import Series
from ctspm._core.stock import Stock
from ctspm._core.verdict import Check
from ctspm._estimators.sir.dynamics import COLLAPSED, after_year, fishing_for
from ctspm._estimators.sir.model import Sir, early_years, scaled_priors
from ctspm._numerics.sampling import importance
from ctspm._util.errors import InputError
from ctspm._util.types import Floats


def _with_early_years(stock: Stock, model: Sir) -> tuple[Stock, int]:
    """The stock with a catch of 0 in each year from the first index value to the first catch."""
    catch = stock.catch
    if not (count := early_years(stock, model)):
        return stock, 0
    time = np.append(catch.time[0] - np.arange(count, 0, -1), catch.time)
    value, interval = np.pad(catch.value, (count, 0)), np.append(np.ones(count), catch.interval)
    return replace(stock, catch=Series(catch.name, time, value, interval), fleets=()), count


class Likelihood:
    """The likelihood, with each catchability and sd integrated out (Walters and Ludwig 1994)."""

    def __init__(self, stock: Stock, model: Sir) -> None:
        longer, self.early = _with_early_years(stock, model)
        self.data = data = annual.annual(longer, model.method)
        self.notes = [*data.notes, *posterior.unused_effort(stock, model)]
        indices = [(index.series, np.flatnonzero(index.present)) for index in data.indices]
        self.indices = usable_indices(indices, model.method, self.notes)
        scaled = scaled_priors(stock, model)
        usual = {"r": LogNormal(0.07, 0.7), "initial_depletion": LogNormal(math.exp(-0.02), 0.2)}
        defaults = {"K": scaled["K"], **usual, **scaled}
        if self.early:
            self.notes.append(
                f"There are indices but no catches from {data.years[0]:g} to "
                f"{data.years[self.early - 1]:g}, so each of those years has the estimated "
                "early_catch."
            )
        choices = ChosenPriors(model)
        chosen = {name: choices.choose(name, prior) for name, prior in defaults.items()}
        choices.check_names()
        self.priors = choices.priors
        self._fixed = {name: value for name, value in chosen.items() if name not in self.priors}
        if not self.priors:
            raise InputError("fixed: every parameter is fixed. Leave at least one to estimate.")
        if self.priors.get("r", (None, ""))[1] == "default":
            self.notes.append("The default prior on r is for large sharks. Give your own.")

    def values(self, scores: Floats) -> dict[str, Floats]:
        """The parameters, from their normal scores under the priors."""
        levels = special.ndtr(np.clip(scores, -8, 8))
        result = {name: np.full(len(scores), value) for name, value in self._fixed.items()}
        for at, (name, (prior, _)) in enumerate(self.priors.items()):
            result[name] = to_scipy(prior).ppf(levels[:, at])
        return result

    def history(self, values: Mapping[str, Floats]) -> Floats:
        """Abundance, F and the share of the catch that could not be taken, by draw and year."""
        r, k, depletion, years = values["r"], values["K"], values["initial_depletion"], []
        for at, recorded in enumerate(self.data.catch.value):
            catch = (values["early_catch"] if at < self.early else recorded) / k
            fishing = fishing_for(depletion, r, catch)
            after, taken = after_year(depletion, r, fishing)
            years.append((depletion * k, fishing, (catch - taken) / (catch + 1e-300)))
            depletion = after
        return np.array(years).transpose(1, 2, 0)

    def index_errors(self, abundance: Floats) -> list[tuple[Floats, Floats]]:
        """For each index: the weighted mean of log(index / abundance), and the sum of squares."""
        result = []
        for index, at in self.indices:
            logs, weights = np.log(index.value / abundance[:, at]), index.relative_sd() ** -2
            mean = logs @ weights / weights.sum()
            result.append((mean, (logs - mean[:, None]) ** 2 @ weights))
        return result

    def __call__(self, scores: Floats) -> Floats:
        """The log likelihood of each draw.

        A stock that collapses is excluded. It stays constant, and so would fit a flat index well.
        """
        values = self.values(scores)
        abundance = self.history(values)[0]
        pairs = zip(self.indices, self.index_errors(abundance), strict=True)
        logs = sum((1 - len(at)) / 2 * np.log(squares) for (_, at), (_, squares) in pairs)
        return np.where(abundance.min(axis=1) > 2 * COLLAPSED * values["K"], logs, -np.inf)


def _weight_checks(sample: importance.Weighted) -> list[Check]:
    count, largest = len(sample.weights), sample.weights.max()
    weight = (
        f"The largest of {count} importance weights is {largest:.2%} of their total "
        f"(essential: under {importance.LARGEST_WEIGHT:.0%})."
    )
    size = (
        f"The effective sample size of the weights is {sample.size:.0f} (essential: "
        f"{importance.LEAST_SIZE} or more), and their CV is {sample.weights.std() * count:.2g}."
    )
    cure = " Raise max_proposals, or make the priors on r and K narrower."
    return [
        Check(
            name, passed, detail if passed else detail + cure, essential=True, group="convergence"
        )
        for name, passed, detail in (
            ("largest weight", largest < importance.LARGEST_WEIGHT, weight),
            ("effective sample size", sample.size >= importance.LEAST_SIZE, size),
        )
    ]


def estimate(stock: Stock, model: Sir) -> BayesianFit:
    likelihood, random = Likelihood(stock, model), np.random.default_rng(model.seed)
    with np.errstate(all="ignore"):
        weighted = importance.sample(
            likelihood, len(likelihood.priors), model.max_proposals, random
        )
        values = likelihood.values(weighted.resampled(model.draws, random))
        abundance, fishing, missing = likelihood.history(values)
    r, k, observed = values["r"], values["K"], []
    values |= {"MSY": r * k / 4, "Bmsy": k / 2, "Fmsy": r / 2}
    for (index, at), (mean, squares) in zip(
        likelihood.indices, likelihood.index_errors(abundance), strict=True
    ):
        sd, relative = (
            np.sqrt(squares / random.chisquare(len(at) - 1, len(k))),
            index.relative_sd(),
        )
        q = np.exp(random.normal(mean, sd / np.linalg.norm(1 / relative)))
        values |= {f"catchability[{index.name}]": q, f"index_sd[{index.name}]": sd}
        observed.append(
            Observed("index", index, q[:, None] * abundance[:, at], sd[:, None] * relative)
        )
    chain = {name: draws[None] for name, draws in values.items()}
    history = posterior.status_paths(abundance[None], fishing[None], chain)
    samples: dict[str, Any] = posterior.final_status(history) | {"n": 2.0, "Bmsy/K": 0.5} | chain
    result = posterior.Posterior(
        samples=samples,
        time=likelihood.data.years,
        paths=history,
        observed=observed,
        priors=likelihood.priors,
        checks=[*_weight_checks(weighted), posterior.catch_taken(missing > 1e-3)],
        notes=likelihood.notes,
        parameter_count=len(likelihood.priors) + 2 * len(observed),
    )
    return posterior.conclude(stock, model, result)
