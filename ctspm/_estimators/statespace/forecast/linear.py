"""The stock's future, with the uncertainty of parameters, present states and coming noise.

No observation lies ahead, so the most probable future follows the model without noise. The delta
method then only has to follow each direction of uncertainty through the steps, in NumPy.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ctspm._core.catch_equation import CLOSED, scalar_fishing_for_catch
from ctspm._core.forecast import FUTURES, SEASON_FREE, Lognormal, StockDraws, Uncertain
from ctspm._estimators.statespace.forecast.ensemble import MOST_FISHING, REOPENED, ensemble
from ctspm._estimators.statespace.forecast.outlook import MOST_ROUNDING
from ctspm._estimators.statespace.inference.posterior import Posterior
from ctspm._estimators.statespace.parts.part import Values
from ctspm._numerics.laplace import delta
from ctspm._util.errors import InputError
from ctspm._util.types import Floats


def begin(posterior: Posterior, fitted: Posterior | None = None) -> "LinearForecast":
    """The stock at the start of management. The mean season is that of ``fitted``, if given."""
    grid, chain = posterior.layout.grid, posterior.layout.dynamics
    at = grid.management[0]
    state = np.array([posterior.state[name][at] for name in chain.states])
    season = posterior.log_mean_season
    if fitted is not None:
        season = fitted.log_mean_season[0].real + 1j * season.imag
    if closed := posterior.layout.closures.at_end:
        state[1] = _closed_fishing(math.log(CLOSED), state[0], season)
    return LinearForecast(posterior, season, float(grid.time[at]), state, None, closed)


def _closed_fishing(log_fishing: float, log_biomass: Floats, mean_season: Floats) -> Floats:
    """The state of F in a closure, from which a harvest rule can multiply it up.

    A quota reopens the fishery. So, as in an open fishery, F B is known and F is as uncertain as B.
    """
    return (
        log_fishing
        - (log_biomass - log_biomass.real)
        - _with_directions(mean_season, len(log_biomass))
    )


@dataclass(frozen=True)
class LinearForecast:
    """A `Forecaster`. Arrays hold the posterior's directions, then those of noise since then."""

    posterior: Posterior
    mean_season: Floats
    time: float
    state: Floats
    total: Floats | None
    """The catch since management started."""
    closed: bool
    """Whether the data end in a closure, and no rule has reopened the fishery yet."""

    @property
    def _free(self) -> Floats:
        return np.array([self.posterior.v[name] for name in self.posterior.layout.parameters.free])

    def _values(self, directions: int) -> Values:
        return self.posterior.layout.parameters.values(
            _with_directions(self._free[:, :directions], directions)
        )

    @cached_property
    def now(self) -> Mapping[str, Uncertain]:
        posterior, directions = self.posterior, self.state.shape[1]
        state = dict(zip(posterior.layout.dynamics.states, self.state[:, None], strict=True))
        season = _with_directions(self.mean_season, directions)
        with np.errstate(all="ignore"):
            status = posterior.status(
                np.array([self.time]), state, self._values(directions), season
            )
            logs = {name: status[name][0] for name in ("B", "F", "B/Bmsy", "F/Fmsy")}
            if posterior.layout.model.advice_fishing == "seasonal" and "F_seasonal" in status:
                logs[SEASON_FREE] = logs["F/Fmsy"]
                logs["F"], logs["F/Fmsy"] = status["F_seasonal"][0], status["F_seasonal/Fmsy"][0]
            sums = {"catch": state["catch"][0], "total_catch": self.total}
            for name, value in sums.items():
                if value is not None:
                    logs[name] = np.where(value.real == 0, -np.inf, np.log(value))
        estimates = {name: posterior.estimate(values) for name, values in logs.items()}
        return {name: Lognormal(float(e.mean), float(e.sd)) for name, e in estimates.items()}

    def sampled(self, seed: int) -> StockDraws:
        return self.simulated(seed, FUTURES)

    def simulated(self, seed: int, count: int) -> StockDraws:
        layout, directions = self.posterior.layout, self.state.shape[1]
        half = np.random.default_rng(seed).standard_normal((directions, count // 2))

        def drawn(values: Floats) -> Floats:
            wide = _with_directions(values, directions)
            return wide[..., :1].real + delta.shifts(wide) @ np.hstack([half, -half])

        free, states, season = map(drawn, (self._free, self.state, self.mean_season))
        return ensemble(
            layout, free, states, self.time, season, seed, self.posterior.stochastic, self.closed
        )

    def _steps(self, years: float) -> Floats:
        step = self.posterior.layout.grid.step
        if (count := round(years / step)) < 1 or abs(count * step / years - 1) > MOST_ROUNDING:
            raise InputError(
                f"a period of {years:g} years is no whole number of steps of {step:g}. "
                "Change the interval, or fit with a smaller step."
            )
        return self.time + step * np.arange(count)

    def _run(
        self, state: Floats, v: Values, time: Floats, noisy: bool, fished: bool = True
    ) -> Floats:
        """The state after these steps, with the catch summed over them."""
        layout = self.posterior.layout
        chain, next_direction = layout.dynamics, self.state.shape[1]
        for at, inputs in enumerate(layout.steps(v, time, fished)):
            inputs["resets_catch"] = float(at == 0)
            mean, variance = chain.move(list(state), inputs, np)
            state = np.array(mean)
            for k, spread in enumerate(variance[: chain.unknown] if noisy else ()):
                state[k, next_direction] += (
                    1j * delta.STEP * math.sqrt(np.real(np.ravel(spread)[0]))
                )
                next_direction += 1
        return state

    def _largest_log_multiplier(self, time: Floats) -> float:
        """The log of the largest multiplier of F for which the Euler steps stay valid."""
        layout = self.posterior.layout
        season = layout.spline.values(self.posterior.v)[layout.spline.rows(time), 0].real.max()
        return math.log(MOST_FISHING / layout.grid.step) - season - self.state[1, 0].real

    def fish(self, multiplier: float, years: float) -> "LinearForecast":
        return self._advance(multiplier, years, exact_catch=False)

    def take(self, catch: float, years: float) -> "LinearForecast":
        time, v, chain = self._steps(years), self._values(1), self.posterior.layout.dynamics

        def taken(multiplier: float) -> float:
            state = self.state[:, :1].copy()
            state[1] += math.log(multiplier)
            with np.errstate(all="ignore"):
                after = self._run(state, v, time, noisy=False)
            return float(after[chain.states.index("catch"), 0].real)

        guess = catch / years / math.exp(self.state[:2, 0].real.sum())
        most = math.exp(self._largest_log_multiplier(time))
        multiplier = scalar_fishing_for_catch(taken, catch, guess, most) if catch else CLOSED
        return self._advance(multiplier, years, exact_catch=CLOSED < multiplier < most)

    def _advance(self, multiplier: float, years: float, exact_catch: bool) -> "LinearForecast":
        """Multiply F and run on. With ``exact_catch``, F adjusts so that the catch is certain."""
        chain, time = self.posterior.layout.dynamics, self._steps(years)
        directions, summed = (
            self.state.shape[1] + chain.unknown * len(time),
            chain.states.index("catch"),
        )
        state = _with_directions(self.state, directions + 1)
        state[1] += min(
            math.log(max(multiplier, 1e-12)), max(0.0, self._largest_log_multiplier(time))
        )
        log_fishing = (state[1, 0] + self.mean_season[0]).real
        closed = self.closed and log_fishing < math.log(REOPENED) and not exact_catch
        state[1, -1] += 1j * delta.STEP
        with np.errstate(all="ignore"):
            state = self._run(
                state, self._values(directions + 1), time, noisy=True, fished=not closed
            )
        state, by_fishing = state[:, :-1], state[:, -1:].imag
        if exact_catch:
            state = state - 1j * by_fishing * (state[summed].imag / by_fishing[summed])
        if closed:
            state[1] = _closed_fishing(log_fishing, state[0], self.mean_season)
        total = state[summed] + (
            0 if self.total is None else _with_directions(self.total, directions)
        )
        kept = _with_fewer_directions(np.vstack([state, total]), self.posterior.shared)
        after = float(time[-1] + self.posterior.layout.grid.step)
        return replace(self, time=after, state=kept[:-1], total=kept[-1], closed=closed)


def _with_directions(values: Floats, directions: int) -> Floats:
    """The same values with more directions, along which they do not move."""
    wide = np.repeat(values[..., :1].real, directions, axis=-1).astype(complex)
    wide[..., : values.shape[-1]] = values
    return wide


def _with_fewer_directions(values: Floats, shared: int) -> Any:
    """The same joint distribution, with no more directions past the shared ones than rows."""
    if not np.isfinite(values).all():
        return values[:, : shared + len(values)]
    own = np.linalg.qr(values[:, shared:].imag.T).R.T
    return np.hstack([values[:, :shared], values[:, :1].real + 1j * own])
