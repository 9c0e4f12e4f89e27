"""The members' distributions and futures, mixed in proportion to their weights."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist

import numpy as np

from ctspm._core.forecast import (
    FUTURES,
    SEASON_FREE,
    Forecaster,
    Lognormal,
    Sampled,
    SimulatesFutures,
    Uncertain,
)
from ctspm._util.errors import InputError
from ctspm._util.types import Floats

_ALL_FUTURES, _FEWEST_FUTURES = 20_000, 100
_LEVELS = (np.arange(1001) + 0.5) / 1001
_NORMAL_SCORES = np.array([NormalDist().inv_cdf(level) for level in _LEVELS])


@contextmanager
def for_member(name: str) -> Iterator[None]:
    """Name the member in any input error. A `NotApplicable` keeps its class."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"member {name}: {error}") from None


def _as_draws(part: Uncertain) -> Floats:
    """The draws of a quantity, or else its quantiles at evenly spaced probabilities."""
    if isinstance(part, Sampled):
        return part.draws
    if isinstance(part, Lognormal):
        with np.errstate(over="ignore"):
            return np.exp(part.mean + part.sd * _NORMAL_SCORES)
    return np.array([part.quantile(level) for level in _LEVELS])


@dataclass(frozen=True)
class Mixture:
    """One quantity of all members. A member's draws share its weight, however many they are."""

    parts: Sequence[Uncertain]
    shares: Sequence[float]

    @cached_property
    def _weighted_draws(self) -> tuple[Floats, Floats]:
        parts = [
            (x.draws, x.weights) if isinstance(x, Mixture) else (_as_draws(x), None)
            for x in self.parts
        ]
        weights = [
            share * (np.full(len(draws), 1 / len(draws)) if own is None else own)
            for share, (draws, own) in zip(self.shares, parts, strict=True)
        ]
        return np.concatenate([draws for draws, _ in parts]), np.concatenate(weights)

    @property
    def draws(self) -> Floats:
        return self._weighted_draws[0]

    @property
    def weights(self) -> Floats:
        return self._weighted_draws[1]

    @cached_property
    def _distribution(self) -> tuple[Floats, Floats]:
        """The probability below each draw, and the draws, in rising order."""
        order = np.argsort(self.draws)
        weights = self.weights[order]
        return np.cumsum(weights) - weights / 2, self.draws[order]

    @property
    def estimate(self) -> float:
        return self.quantile(0.5)

    def quantile(self, probability: float) -> float:
        levels, values = self._distribution
        return float(np.nan if np.isnan(values[-1]) else np.interp(probability, levels, values))

    def below(self, limit: float) -> float:
        return float(np.average([part.below(limit) for part in self.parts], weights=self.shares))


def pooled_limits(limits: Floats, shares: Floats) -> Floats:
    """The median and 95% limits of a mixture of quantities that are known only by their limits.

    Each half of a member's distribution is taken as lognormal, through its estimate and its limit.

    Args:
        limits: Its axes are the member; the estimate, lower limit and upper limit; and the time.
        shares: The weight of each member.

    Returns:
        The estimate, lower limit and upper limit at each time. The limits are NaN where a member
        has none.
    """
    from scipy.special import ndtr

    tiny = 1e-200
    logs = np.log(np.clip(limits, tiny, 1 / tiny))
    sds = np.fmax(abs(logs[:, 1:] - logs[:, :1]) / NormalDist().inv_cdf(0.975), 1e-9)
    # Where the members do not overlap, a range of values has the same probability below it. The
    # search finds both ends of that range, and takes its middle.
    levels = np.array([0.5, 0.025, 0.975])[:, None] + np.array([-1e-9, 1e-9])[:, None, None]
    known = np.where(np.isnan(logs), logs[:, :1], logs)
    low, high = np.stack([known.min(axis=0)] * 2), np.stack([known.max(axis=0)] * 2)
    for _ in range(40):
        middle = (low + high) / 2
        distance = middle[:, None] - logs[:, :1]
        scores = distance / np.where(distance < 0, sds[:, :1], sds[:, 1:])
        too_low = np.einsum("m,emlt->elt", shares, ndtr(scores)) < levels
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    pooled = np.exp(((low + high) / 2).mean(axis=0))
    return np.where(np.isnan(limits).any(axis=0), np.nan, np.where(pooled < 1e-100, 0.0, pooled))


@dataclass(frozen=True)
class PooledForecast:
    """A `Forecaster` whose members each follow their own model, under the same catch or effort."""

    stocks: Mapping[str, Forecaster]
    shares: Sequence[float]

    @cached_property
    def now(self) -> Mapping[str, Uncertain]:
        members = [dict(stock.now) for stock in self.stocks.values()]
        if any(SEASON_FREE in now for now in members):
            members = [{SEASON_FREE: now["F/Fmsy"]} | now for now in members]
        return {
            name: Mixture([now[name] for now in members], self.shares)
            for name in members[0]
            if all(name in now for now in members)
        }

    def _each(self, move: Callable[[Forecaster], Forecaster]) -> "PooledForecast":
        stocks = {}
        for name, stock in self.stocks.items():
            with for_member(name):
                stocks[name] = move(stock)
        return replace(self, stocks=stocks)

    def fish(self, multiplier: float, years: float) -> "PooledForecast":
        return self._each(lambda stock: stock.fish(multiplier, years))

    def take(self, catch: float, years: float) -> "PooledForecast":
        return self._each(lambda stock: stock.take(catch, years))

    def sampled(self, seed: int) -> "PooledForecast":
        """Members that simulate their futures share them out, so that a large grid stays quick."""
        stocks = {}
        for at, (name, stock) in enumerate(self.stocks.items()):
            count = max(round(_ALL_FUTURES * self.shares[at]), _FEWEST_FUTURES)
            if isinstance(stock, SimulatesFutures) and count < FUTURES:
                # With one seed for all, the members' sampling errors would not average out.
                own_seed = int(np.random.SeedSequence([seed, at]).generate_state(1)[0])
                stocks[name] = stock.simulated(own_seed, count)
            else:
                stocks[name] = stock.sampled(seed)
        return replace(self, stocks=stocks)
