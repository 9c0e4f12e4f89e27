"""Simulated data, the true values behind them, and the random numbers of simulations."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self, runtime_checkable

import numpy as np
import pandas as pd

from ctspm._core.series import SAME_TIME, Series
from ctspm._core.stock import Stock
from ctspm._core.tables import HEADLINE, STATUS
from ctspm._util.display import Displayed, View
from ctspm._util.errors import InputError, items, located, number
from ctspm._util.frozen import FrozenMap, named
from ctspm._util.types import Floats

TRAJECTORY = ("B", "F", *STATUS)
"""The columns that every true trajectory has."""

_STREAMS = (
    *("history", "parameters", "process", "observation"),
    *("future process", "future data", "implementation"),
)


@runtime_checkable
class FittedHistory(Protocol):
    """The parts of a `Fit` that say when its final status is."""

    @property
    def final_time(self) -> float: ...
    def trajectory(self) -> pd.DataFrame: ...


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Displayed):
    """One simulated data set. `ctspm.simulate` returns it.

    Attributes:
        stock: The data, ready to fit.
        truth: The true value of each quantity, named as in a fit's summary.
        final_time: The time of the status in ``truth``.
        assumptions: What was drawn at random, and what was fixed or assumed.

    Example:
        ```python
        data = ctspm.simulate(fit, seed=1)
        print(data.truth["MSY"], ctspm.fit(data.stock).estimate("MSY"))
        ```
    """

    stock: Stock
    truth: Mapping[str, float]
    final_time: float
    assumptions: tuple[str, ...]
    _trajectory: pd.DataFrame

    @classmethod
    def from_truth(
        cls,
        stock: Stock,
        *,
        truth: Mapping[str, float],
        time: Any,
        trajectory: Mapping[str, Any],
        assumptions: Sequence[str] = (),
    ) -> Self:
        """Build a simulation from data that your own code has drawn, as `CanSimulate` must do.

        Args:
            stock: The simulated data.
            truth: True values, named as in a fit's summary. Final B/Bmsy and F/Fmsy are taken from
                the trajectory.
            time: The times of the trajectory, in rising order. Final status is at the last one.
            trajectory: The true ``B``, ``F``, ``B/Bmsy`` and ``F/Fmsy`` at those times. F applies
                from its time until the next.
            assumptions: Sentences that say how the data were drawn.

        Example:
            ```python
            path = fit.trajectory().loc[: fit.final_time]
            data = ctspm.Simulation.from_truth(
                stock, truth={"MSY": 1500}, time=path.index, trajectory=dict(path)
            )
            ```
        """
        if not isinstance(stock, Stock):
            raise InputError(f"stock must be a ctspm.Stock, not a {type(stock).__name__}.")
        if missing := [name for name in TRAJECTORY if name not in named("trajectory", trajectory)]:
            raise InputError(f"the trajectory needs {', '.join(missing)}. Give NaN if unknown.")
        with located("trajectory"):
            paths = [Series(name, time, trajectory[name]) for name in TRAJECTORY]
        if not len(paths[0]):
            raise InputError("the trajectory is empty. Give it at least one time.")
        index = pd.Index(paths[0].time, name="time")
        table = pd.DataFrame({path.name: path.value for path in paths}, index)
        values = {k: number(f"the true {k}", x) for k, x in named("truth", truth).items()}
        values |= {name: float(table[name].iloc[-1]) for name in TRAJECTORY}
        sentences = tuple(map(str, items("assumptions", assumptions)))
        return cls(stock, FrozenMap(values), float(index[-1]), sentences, table)

    def trajectory(self) -> pd.DataFrame:
        """The true B, F, B/Bmsy and F/Fmsy up to ``final_time``."""
        return self._trajectory.loc[: self.final_time + SAME_TIME].copy()

    def truth_for(self, fit: FittedHistory) -> dict[str, float]:
        """The true values to compare with the summary of a fit to these data.

        Methods report final status at different times. Here B is the true biomass at the fit's
        final time. F is the true mean over the fit's time step that starts then, or over its last
        step if the catches have ended.
        """
        if not isinstance(fit, FittedHistory):
            raise InputError(f"truth_for takes a fit, not a {type(fit).__name__}.")
        table, time, step = self._trajectory, fit.final_time, _last_step(fit.trajectory())
        if max(abs(time - self.final_time), abs(step - _last_step(table))) < SAME_TIME:
            return dict(self.truth)
        start = time if time < self.stock.catch.end[-1] - SAME_TIME else time - step
        first = max(int(np.searchsorted(table.index, start + SAME_TIME)) - 1, 0)
        after = max(int(np.searchsorted(table.index, start + step - SAME_TIME)), first + 1)
        return {
            **self.truth,
            **{k: float(np.interp(time, table.index, table[k])) for k in ("B", "B/Bmsy")},
            **{k: float(table[k].iloc[first:after].mean()) for k in ("F", "F/Fmsy")},
        }

    def _view(self) -> View:
        shown = {name: self.truth[name] for name in HEADLINE if name in self.truth}
        table = pd.Series(shown, name="value").rename_axis("quantity").to_frame()
        sections = {
            "truth": (f"Truth (status at {self.final_time:.7g})", table),
            "assumptions": ("Assumptions", self.assumptions),
        }
        return View("", repr(self.stock), sections)


def _last_step(trajectory: pd.DataFrame) -> float:
    return float(trajectory.index[-1] - trajectory.index[-2]) if len(trajectory) > 1 else 1.0


Simulator = Callable[[int], Simulation]
"""A function of the number of a replicate. The result depends only on that number and the seed."""


def stream(seed: int, replicate: int, purpose: str, count: int = 0) -> np.random.Generator:
    """Return a generator that is independent of that of any other replicate, purpose or count."""
    key = (replicate, _STREAMS.index(purpose), count)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def with_values(stock: Stock, drawn: Mapping[str, Floats]) -> Stock:
    """Return the stock with the ``drawn`` values of each series in place of its positive values.

    A zero is a closure, so it stays zero. Fleets keep their shares of the catch.
    """

    def filled(series: Series) -> Series:
        value = series.value.copy()
        value[value > 0] = drawn.get(series.name, value[value > 0])
        return replace(series, value=value)

    catch = filled(stock.catch)
    change = catch.value / np.where(stock.catch.value > 0, stock.catch.value, 1.0)
    return replace(
        stock,
        catch=catch,
        indices=[filled(series) for series in stock.indices],
        effort=[filled(series) for series in stock.effort],
        fleets=[
            replace(fleet, value=fleet.value * np.interp(fleet.time, catch.time, change))
            for fleet in stock.fleets
        ],
        name=f"{stock.name} (simulated)",
        notes=(),
        checks=(),
    )
