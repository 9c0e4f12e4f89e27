"""Simulated stocks with a known truth, by code that is independent of the estimators."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

import ctspm

STEPS = 48
"""Steps per year. That is more than the estimator uses, and divides into quarters and months."""


NAMES = dict(enumerate(("survey", "cpue", "acoustic")))


@dataclass(frozen=True)
class Simulated:
    stock: ctspm.Stock
    truth: dict[str, float]


def simulate(
    seed: int,
    *,
    years: int = 35,
    k: float = 12_000.0,
    fmsy: float = 0.25,
    n: float = 2.0,
    depletion: float = 0.9,
    peak: float = 1.8,
    final: float = 0.7,
    process_sd: float = 0.08,
    fishing_sd: float = 0.08,
    catch_sd: float = 0.05,
    index_sds: tuple[float, ...] = (0.12, 0.15),
    late: tuple[int, ...] = (0, 10),
    periods: int = 1,
    seasonality: float = 0.0,
    creep: float = 0.0,
    productivity: Callable[[np.ndarray], np.ndarray] = np.ones_like,
    start: int = 1990,
) -> Simulated:
    """Simulate a stock whose F/Fmsy rises from 0.3 to ``peak``, and then moves to ``final``.

    ``late`` is the number of years before each index starts. The catchability of the last index
    rises by ``creep`` percent per year.
    """
    random, dt = np.random.default_rng(seed), 1 / STEPS
    time = np.arange(years * STEPS) * dt
    random_walk = np.cumsum(random.normal(0, fishing_sd * dt**0.5, len(time)))
    trend = np.interp(time / years, [0, 0.55, 0.85, 1], np.log([0.3, peak, final, final]))
    fishing = fmsy * np.exp(trend + random_walk - random_walk.mean())
    season = np.exp(seasonality * np.sin(2 * np.pi * time))
    seasonal = fishing * season / season.mean()
    growth = fmsy * n * productivity(start + time)
    noise = random.normal(-0.5 * process_sd**2 * dt, process_sd * dt**0.5, len(time))
    biomass = np.empty(len(time))
    now = depletion * k
    for at in range(len(time)):
        biomass[at] = now
        rate = growth[at] / (n - 1) * (1 - (now / k) ** (n - 1)) - seasonal[at]
        now *= np.exp(rate * dt + noise[at])
    caught = (seasonal * biomass * dt).reshape(years * periods, -1).sum(axis=1)
    caught *= random.lognormal(0, catch_sd, len(caught))
    indices = []
    for number, (sd, first) in enumerate(zip(index_sds, late, strict=True)):
        at = np.arange(first, years) * STEPS + STEPS // 2
        drift = (1 + creep / 100) ** (time[at] - time[at[0]]) if number == len(late) - 1 else 1
        value = 0.01 * 0.1 ** (number % 3) * drift * biomass[at] * random.lognormal(0, sd, len(at))
        indices.append(ctspm.Series(NAMES.get(number, f"index{number}"), start + time[at], value))
    catch = ctspm.Series("catch", start + np.arange(len(caught)) / periods, caught, 1 / periods)
    bmsy = k * n ** (1 / (1 - n))
    truth = {"K": k, "n": n, "MSY": fmsy * bmsy, "Bmsy": bmsy, "Fmsy": fmsy}
    truth |= {"B/Bmsy": biomass[-3] / bmsy, "F/Fmsy": fishing[-3] / fmsy}
    return Simulated(ctspm.Stock(catch, indices, name=f"simulated {seed}"), truth)


def log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def varied(seed: int) -> Simulated:
    """A stock with random length, contrast, noise, units, seasons and starts of the indices."""
    random = np.random.default_rng([seed, 1])
    between = partial(log_uniform, random)

    years, count = int(random.integers(18, 61)), int(random.integers(1, 4))
    peak, quarterly = between(0.9, 2.2), random.random() < 0.25
    return simulate(
        seed,
        years=years,
        k=between(10, 1e9),
        fmsy=between(0.08, 0.5),
        n=between(1.1, 3),
        depletion=random.uniform(0.4, 1),
        peak=peak,
        final=peak if random.random() < 0.3 else between(0.4, 1),
        process_sd=between(0.03, 0.2),
        fishing_sd=between(0.05, 0.2),
        catch_sd=between(0.03, 0.2),
        index_sds=tuple(between(0.08, 0.35) for _ in range(count)),
        late=tuple(
            int(years * random.uniform(0, 0.55) * (random.random() < 0.7)) for _ in range(count)
        ),
        periods=4 if quarterly else 1,
        seasonality=random.uniform(0, 0.8) * quarterly,
    )
