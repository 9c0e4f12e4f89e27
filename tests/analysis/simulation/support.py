"""Stocks to simulate like, and estimators that misbehave on cue."""

import os
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import ctspm
from ctspm import Series, Stock

QUIET = dict.fromkeys(("process_sd", "catch_sd", "index_sd", "fishing_sd"), 1e-9)
SCHAEFER = {"K": 1000.0, "r": 0.6, "n": 2.0}
LIFE = {
    "max_age": 15,
    "mortality": 0.3,
    "l_inf": 80,
    "growth_rate": 0.25,
    "t0": -0.5,
    "maturity_age": 3,
    "steepness": 0.7,
}


def design(years=30, periods=1, index_periods=1, effort=False):
    def blank(name, count, shift, interval):
        time = 2000 + (np.arange(years * count) + shift) / count
        return Series(name, time, np.ones(len(time)), interval)

    return Stock(
        blank("catch", periods, 0, 1 / periods),
        [blank("index", index_periods, 0.5, 0)],
        [blank("effort", periods, 0, 1 / periods)] if effort else [],
    )


def write_stocks(folder, fit, count):
    paths = [folder / f"stock-{seed:02}.csv" for seed in range(count)]
    for seed, path in enumerate(paths):
        catch, survey, *_ = (one for _, one in ctspm.simulate(fit, seed=seed).stock.series())
        rows = zip(catch.time, catch.value, survey.value, strict=True)
        path.write_text(
            "year,catch,survey\n" + "".join(f"{t:.0f},{c:.1f},{i:.3f}\n" for t, c, i in rows)
        )
    return paths


def wait_for(condition):
    """The limit only keeps a broken test from hanging."""
    limit = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < limit
        time.sleep(0.01)
    return found


def fails(fit):
    return replace(fit, verdict=ctspm.Verdict((ctspm.Check("optimum", False, "None.", True),)))


@dataclass(frozen=True, kw_only=True, repr=False)
class Unruly(ctspm.Model):
    """The state-space model, but for the stocks that are named."""

    method = "unruly"

    crashes: str = ""
    raises: str = ""
    waits: str = ""
    gate: str = ""
    """A folder. The waiting fit writes its process ids there, and goes on once it holds `open`."""


@ctspm.register
class UnrulyEstimator(ctspm.Estimator):
    model = Unruly

    def fit(self, stock, model):
        if stock.name == model.crashes:
            os._exit(3)
        if stock.name == model.raises:
            raise ZeroDivisionError("on cue")
        if stock.name == model.waits:
            Path(model.gate, f"{os.getppid()}-{os.getpid()}").touch()
            wait_for(Path(model.gate, "open").exists)
        return ctspm.fit(stock)


@dataclass(frozen=True, kw_only=True, repr=False)
class Scripted(ctspm.Model):
    """An estimator that is any function. It cannot leave the process."""

    method = "scripted"

    answer: object


@ctspm.register
class ScriptedEstimator(ctspm.Estimator):
    model = Scripted

    def fit(self, stock, model):
        return model.answer(stock)
