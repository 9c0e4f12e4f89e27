"""Simulated data with the truth behind them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ctspm._core.series import SAME_TIME, Series
from ctspm._core.stock import Stock
from ctspm._core.tables import HEADLINE
from ctspm._util.display import Displayed, Section
from ctspm._util.types import Floats

_STREAMS = (
    *("history", "parameters", "process", "observation"),
    *("future process", "future data", "implementation"),
)


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Displayed):
    """One simulated data set. `ctspm.simulate` returns it.

    Attributes:
        stock: The data, ready to fit.
        truth: The true value of each quantity, named as in a fit's summary.
        final_time: The time of the status in ``truth``.
        assumptions: What was drawn anew, and what was held or assumed.
    """

    stock: Stock
    truth: Mapping[str, float]
    final_time: float
    assumptions: tuple[str, ...]
    _trajectory: pd.DataFrame

    def trajectory(self) -> pd.DataFrame:
        """The true B, F, B/Bmsy and F/Fmsy up to ``final_time``."""
        return self._trajectory.loc[: self.final_time + SAME_TIME].copy()

    def _truth_for(self, time: float, fitted: pd.DataFrame) -> dict[str, float]:
        """The truth with status as a fit reports it: B at its final time, and F over its step.

        That is the step which starts then, or the last one if the catches have ended.
        """
        table = self._trajectory
        step, own_step = _last_step(fitted), _last_step(table)
        if max(abs(time - self.final_time), abs(step - own_step)) < SAME_TIME:
            return dict(self.truth)
        start = time if time < self.stock.catch.end[-1] - SAME_TIME else time - step
        first = max(int(np.searchsorted(table.index, start + SAME_TIME)) - 1, 0)
        after = max(int(np.searchsorted(table.index, start + step - SAME_TIME)), first + 1)
        return {
            **self.truth,
            **{k: float(np.interp(time, table.index, table[k])) for k in ("B", "B/Bmsy")},
            **{k: float(table[k].iloc[first:after].mean()) for k in ("F", "F/Fmsy")},
        }

    def _sections(self) -> list[Section]:
        shown = {name: self.truth[name] for name in HEADLINE if name in self.truth}
        table = pd.Series(shown, name="value").rename_axis("quantity").to_frame()
        return [
            ("", repr(self.stock)),
            (f"Truth (status at {self.final_time:.7g})", table),
            ("Assumptions", self.assumptions),
        ]


def _last_step(trajectory: pd.DataFrame) -> float:
    return float(trajectory.index[-1] - trajectory.index[-2]) if len(trajectory) > 1 else 1.0


Simulator = Callable[[int], Simulation]
"""From the number of a replicate. What it draws depends on that and the seed alone."""


def stream(seed: int, replicate: int, purpose: str, count: int = 0) -> np.random.Generator:
    """Random numbers that no other replicate, purpose or count shares."""
    key = (replicate, _STREAMS.index(purpose), count)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def with_values(stock: Stock, drawn: Mapping[str, Floats]) -> Stock:
    """The stock with new values, by series, in place of those above zero.

    A zero is a closure, and stays. Fleets keep their shares of the catch.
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
            replace(one, value=one.value * np.interp(one.time, catch.time, change))
            for one in stock.fleets
        ],
        name=f"{stock.name} (simulated)",
        notes=(),
        checks=(),
    )
