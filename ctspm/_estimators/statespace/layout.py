"""The parts of a model, put together for the data of one stock. Nothing is estimated here."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ctspm._core import production
from ctspm._core.stock import Stock
from ctspm._estimators.statespace import grid, realistic
from ctspm._estimators.statespace.model import StateSpace
from ctspm._estimators.statespace.parameters import Parameters
from ctspm._estimators.statespace.parts import effects, fishing, growth, observations, seasons
from ctspm._estimators.statespace.parts.closures import Closures
from ctspm._estimators.statespace.parts.dynamics import Dynamics
from ctspm._estimators.statespace.parts.observations import Effort, Index
from ctspm._estimators.statespace.parts.part import Values
from ctspm._estimators.statespace.priors import collect_priors
from ctspm._util.types import Flags, Floats, Ints

_REOPENING_VARIANCE, _INTERIM_VARIANCE = 25.0, 1e4
"""Variances of a jump in log F, so wide that the catches set its size. A reopening is part of the
fit, and there a far wider one would spoil the Hessian by rounding."""


class Layout:
    """The grid, parts, parameters and priors of one fit.

    Args:
        stock: The data.
        model: The settings.
        interim_start: The start of an interim catch that is taken as exact. F may jump there.
        closed_season: That of the fit, if ``stock`` has gained an interim catch since then.

    Attributes:
        data: The data with the zero catches that are closures.
        stock: The observations in the likelihood, which are all above zero.
    """

    def __init__(
        self,
        stock: Stock,
        model: StateSpace,
        interim_start: float | None = None,
        closed_season: Flags | None = None,
    ) -> None:
        self.model, self.data = model, grid.modelled_data(stock, model)
        self.grid = axis = grid.build(self.data, model)
        self.closures = closures = Closures(self.data, axis, closed_season)
        self.stock = stock = self.data
        if not stock.catch.value.all():
            self.stock = stock = stock.select(
                lambda kind, series: (
                    closures.allows(series) if kind == "effort" else series.value > 0
                )
            )
        self.interim_point = (
            None if interim_start is None else int(axis.at_or_before(interim_start))
        )
        jumps = dict.fromkeys(closures.reopenings.tolist(), _REOPENING_VARIANCE)
        if self.interim_point is not None:
            jumps[self.interim_point] = _INTERIM_VARIANCE

        applied = effects.build(stock, model, axis)
        self.curve = growth.Curve(stock, model, axis, applied)
        walk = fishing.MeanReverting if model.fishing == "mean-reverting" else fishing.RandomWalk
        self.fishing = walk(model, axis, jumps)
        self.spline, varying_season = seasons.build(self.data, model, axis, closures)
        self.observed, common = observations.build(stock, model, axis, applied)
        self.indices = [part for part in self.observed if isinstance(part, Index)]
        self.efforts = [part for part in self.observed if isinstance(part, Effort)]
        self.parts = [self.curve, self.fishing, self.spline, *varying_season]
        self.parts += [growth.VaryingGrowth(axis)] if model.varying_growth else []
        self.parts += [growth.PersistentNoise(axis)] if model.persistent_noise else []
        self.parts += [*self.observed, *common, *applied]
        self.dynamics = Dynamics(
            tuple(part.process for part in self.parts if part.process),
            len({effort.state for effort in self.efforts}),
            bool(model.robust),
        )
        self.parameters = Parameters(
            _merged([part.parameters() for part in self.parts]),
            _merged([part.formulas() for part in self.parts]),
            _merged([index.aliases() for index in self.indices]),
            model,
        )
        defaults = self.parameters.expand(
            "priors", _merged([part.default_priors() for part in self.parts])
        )
        if model.prior_set == "realistic":
            in_equilibrium = self.fishing.starts_in_equilibrium
            defaults = realistic.default_priors(
                model, self.parameters, self.curve, defaults, in_equilibrium
            )
        self.priors = collect_priors(model, defaults, self.parameters, closures)

    def observed_series(self, name: str) -> observations.Observed | None:
        """The part that observes the series of this name, if the likelihood has one."""
        return next((part for part in self.observed if part.series.name == name), None)

    def shared(self, v: Values) -> dict[str, Any]:
        """The inputs of the dynamics that are the same at all times."""
        return _merged([part.shared(v) for part in self.parts])

    def varying(self, v: Values, time: Floats) -> dict[str, Any]:
        """For each input that changes over these times, a table of its distinct values."""
        log_step = math.log(self.grid.step)
        log_r = production.log_r(self.curve.values(v, time), v["K"], v["n"])
        log_season = self.spline.values(v) + log_step
        if self.closures.present:  # a last row multiplies F by zero
            log_season = np.concatenate([log_season, np.full_like(log_season[:1], -np.inf)])
        return {
            "growth_rate": np.exp(log_r + log_step),
            "log_season": log_season,
            "fishing_variance": self.fishing.values(v),
        }

    def rows(self, time: Floats) -> dict[str, Ints]:
        """Which row of each of those tables holds over the step that leaves each time."""
        is_open = self.closures.is_open(time)
        return {
            "growth_rate": self.curve.rows(time),
            "log_season": np.where(is_open, self.spline.rows(time), len(self.spline.matrix)),
            "fishing_variance": self.fishing.rows(time),
        }

    def columns(self, time: Floats) -> dict[str, Floats]:
        """The inputs that are data, for the step that leaves each time."""
        columns = {"moves": np.ones(len(time))}
        for part in self.parts:
            for name, column in part.columns(time).items():
                columns[name] = np.maximum(columns.get(name, 0.0), column)
        return columns

    def steps(self, v: Values, time: Floats, fished: bool | None = None) -> list[dict[str, Any]]:
        """Every input of the step that leaves each time, to run the dynamics in NumPy.

        ``fished`` says whether management opens the fishery. By default the data's closures hold.
        """
        shared, varying, columns = self.shared(v), self.varying(v, time), self.columns(time)
        closures = self.closures
        is_open = closures.is_open(time) if fished is None else closures.in_season(time) & fished
        log_season = varying["log_season"][self.spline.rows(time)]
        columns["log_season"] = np.where(is_open[:, None], log_season, -np.inf)
        columns["growth_rate"] = varying["growth_rate"][self.curve.rows(time)]
        columns["fishing_variance"] = varying["fishing_variance"][self.fishing.sd_rows(time)]
        return [
            shared | {name: column[at] for name, column in columns.items()}
            for at in range(len(time))
        ]


def _merged(mappings: Sequence[Any]) -> dict[str, Any]:
    return {name: value for mapping in mappings for name, value in mapping.items()}
