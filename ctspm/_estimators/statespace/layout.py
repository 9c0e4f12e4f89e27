"""A model laid over a stock's data: its parts composed, with no computation yet."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ctspm._core import production
from ctspm._core.stock import Stock
from ctspm._estimators.statespace import beliefs, fishing, grid, growth, observations, seasons
from ctspm._estimators.statespace.dynamics import Dynamics
from ctspm._estimators.statespace.model import StateSpace
from ctspm._estimators.statespace.observations import Effort, Index
from ctspm._estimators.statespace.parameters import Parameters
from ctspm._estimators.statespace.part import Values
from ctspm._util.types import Floats, Ints


class Layout:
    """The grid, parts, parameters and priors of one fit. ``stock`` holds no zeros.

    At the time ``released``, if one is given, F may jump to any value.
    """

    def __init__(self, stock: Stock, model: StateSpace, released: float | None = None) -> None:
        self.stock, self.model = stock, model
        self.grid = axis = grid.build(stock, model)
        self.curve, wandering = growth.build(stock, model, axis)
        self.fishing = fishing.build(model, axis, released)
        self.spline, varied = seasons.build(stock, model, axis)
        self.observed, common = observations.build(stock, model, axis)
        self.indices = [part for part in self.observed if isinstance(part, Index)]
        self.efforts = [part for part in self.observed if isinstance(part, Effort)]
        self.parts = [self.curve, self.fishing, self.spline, *varied, *wandering]
        self.parts += [*self.observed, *common]
        self.dynamics = Dynamics(
            tuple(part.process for part in self.parts if part.process),
            len({effort.sees for effort in self.efforts}),
            bool(model.robust),
        )
        self.parameters = Parameters(
            _merged([part.parameters() for part in self.parts]),
            _merged([part.formulas() for part in self.parts]),
            _merged([index.aliases() for index in self.indices]),
            model,
        )
        defaults = _merged([part.default_priors() for part in self.parts])
        self.beliefs = beliefs.collect(model, defaults, self.parameters, axis)

    def shared(self, v: Values) -> dict[str, Any]:
        """The inputs of the dynamics that are the same at every node."""
        return _merged([part.shared(v) for part in self.parts])

    def varying(self, v: Values) -> dict[str, Any]:
        """The values that each of the other inputs takes, one a row."""
        log_step = math.log(self.grid.step)
        rate = np.exp(production.log_r(self.curve.values(v), v["K"], v["n"]) + log_step)
        return {
            "growth_rate": rate,
            "log_season": self.spline.values(v) + log_step,
            "fishing_variance": self.fishing.values(v),
        }

    def rows(self, time: Floats) -> dict[str, Ints]:
        """Which of those rows holds over the step that leaves each time."""
        parts = {"growth_rate": self.curve, "log_season": self.spline}
        return {k: p.rows(time) for k, p in (parts | {"fishing_variance": self.fishing}).items()}

    def columns(self, time: Floats) -> dict[str, Floats]:
        """The data of the step that leaves each time."""
        columns = {"moves": np.ones(len(time))}
        for part in self.parts:
            for name, column in part.columns(time).items():
                columns[name] = np.maximum(columns.get(name, 0.0), column)
        return columns

    def steps(self, v: Values, time: Floats) -> list[dict[str, Any]]:
        """Every input of the step that leaves each time, to run the dynamics in NumPy."""
        shared, varying, columns = self.shared(v), self.varying(v), self.columns(time)
        columns |= {name: varying[name][rows] for name, rows in self.rows(time).items()}
        return [
            shared | {k: column[at] for k, column in columns.items()} for at in range(len(time))
        ]


def _merged(mappings: Sequence[Any]) -> dict[str, Any]:
    return {name: value for mapping in mappings for name, value in mapping.items()}


def usable(stock: Stock) -> Stock:
    """The stock without its zeros, which have no log."""
    if all(series.value.all() for _, series in stock.series()):
        return stock
    return stock.select(lambda _, series: series.value > 0)
