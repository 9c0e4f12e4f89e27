"""The parameters of a fit: which are estimated, their bounds, and their starting values."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np

from ctspm._core import production
from ctspm._estimators.aspic.data import Data
from ctspm._estimators.aspic.dynamics import CATCHABILITY, SCALE, SCALES, SHAPE, log_curve
from ctspm._estimators.aspic.model import ABSOLUTE, Aspic, catchability
from ctspm._util.errors import InputError, choice
from ctspm._util.types import Flags, Floats

_CATCHABILITY_RANGE = 100.0
"""As in ASPIC 5, a catchability stays within this factor of a start that is given."""


def _in_terms_of_n(values: Mapping[str, Any]) -> dict[str, Any]:
    """Replace an entry for Bmsy/K by the equivalent n."""
    by_name = dict(values)
    if "Bmsy/K" in by_name:
        by_name["n"] = production.shape_at(np.array(by_name.pop("Bmsy/K")))
    return by_name


class Parameters:
    """The arrays hold logs, in the order of a position (see `dynamics.DEPLETION`)."""

    def __init__(self, data: Data, model: Aspic) -> None:
        self._data = data
        q_names = [catchability(abundance.name) for abundance in data.abundances]
        for setting in (model.fixed, model.start, model.bounds, model.priors):
            for name in setting:
                if name.startswith("catchability["):
                    choice("catchability", name, q_names)
        self.scale = next((k for k in (*model.fixed, *model.bounds) if k in SCALES), "K")
        self.form = SCALES[self.scale]
        self.names = ["initial_depletion", "MSY", self.scale, "n", *q_names]
        fixed, self._start, bounds = map(_in_terms_of_n, (model.fixed, model.start, model.bounds))
        shape: Any = production.SHAPES.get(str(model.shape), model.shape)
        if shape != "estimate":
            fixed.setdefault("n", 2.0 if shape == "grid" else shape)
        self.logistic = fixed.get("n") == 2 and shape != "grid"
        for name, abundance in zip(q_names, data.abundances, strict=True):
            if abundance.code in ABSOLUTE and fixed.setdefault(name, 1.0) != 1:
                raise InputError(
                    f"{abundance.name} is absolute biomass ({abundance.code}), so its "
                    f"catchability is 1. To fix another value, use the type I{abundance.code[1]}."
                )
            if "catchability" in fixed:
                fixed.setdefault(name, fixed["catchability"])
            if name in self._start:
                reach = np.array([1 / _CATCHABILITY_RANGE, _CATCHABILITY_RANGE])
                bounds.setdefault(name, self._start[name] * reach)
        self.fixed = np.log([fixed.get(name, np.nan) for name in self.names])
        self.free: Flags = np.isnan(self.fixed)
        self.given_bounds: Flags = np.array([name in bounds for name in self.names])
        pairs = np.log([bounds.get(name, self._default_bounds(name)) for name in self.names]).T
        self.low, self.high = np.where(self.free, pairs, -np.inf * np.array([[1], [-1]]))

    def _default_bounds(self, name: str) -> tuple[float, float]:
        """These are so wide that an estimate on one of them is not determined by the data."""
        catch = float(np.nanmax(self._data.catch))
        low, high = {
            "initial_depletion": (0.01, 10.0),
            "MSY": (catch / 1000, catch * 30),
            "K": (catch / 2, catch * 1000),
            "Fmsy": (0.001, 5.0),
            "r": (0.002, 10.0),
            "n": (0.1, 20.0),
        }.get(name, (1e-100, 1e100))
        start = self._start.get(name)
        return (min(low, start / 2), max(high, start * 2)) if start else (low, high)

    def position(self, depletion: float, msy: float, fmsy: float, n: float = 2.0) -> Floats:
        """A start with these values, and with the catchabilities of a stock at half of K."""
        n = n if self.free[SHAPE] else float(np.exp(self.fixed[SHAPE]))
        scales = {"K": msy / fmsy / np.exp(production.log_peak(np.log(n))), "Fmsy": fmsy}
        position = np.zeros(len(self.names))
        position[:CATCHABILITY] = np.log([depletion, msy, scales.get(self.scale, fmsy * n), n])
        log_k = log_curve(self.inside(position), self.form)[1]
        for at, abundance in enumerate(self._data.abundances, CATCHABILITY):
            typical = np.log(abundance.value).mean() if len(abundance.value) else 0.0
            position[at] = typical - log_k + np.log(2)
        return self.inside(position)

    def inside(self, positions: Floats) -> Floats:
        """Move free parameters within their bounds, and set the others to their fixed values."""
        return np.where(self.free, np.clip(positions, self.low, self.high), self.fixed)

    def own_start(self) -> Floats:
        """The model's starting values, completed from the data."""
        start = self._start
        n, msy = start.get("n", 2.0), start.get("MSY", self._typical_catch())
        fmsy = start.get("Fmsy", start.get("r", 0.15 * n) / n)
        if "K" in start:
            fmsy = msy / start["K"] / np.exp(production.log_peak(np.log(n)))
        position = self.position(start.get("initial_depletion", 0.9), msy, fmsy, n)
        chosen = np.log([start.get(name, np.nan) for name in self.names])
        return self.inside(np.where(np.isnan(chosen), position, chosen))

    def varied_starts(self) -> Floats:
        """Starts for slow and fast stocks, both lightly and heavily fished."""
        catch, depletions = self._typical_catch(), (0.9, 0.35)
        cases = product(depletions, (0.7 * catch, 1.2 * catch, 2.5 * catch), (0.03, 0.1, 0.25, 0.6))
        return np.unique([self.position(*case) for case in cases], axis=0)

    def _typical_catch(self) -> float:
        return float(np.nanmean(self._data.catch) + np.nanmax(self._data.catch)) / 2

    def with_shape(self, position: Floats, log_n: float) -> Floats:
        """The position that has the same MSY and Fmsy under another shape."""
        moved = position.copy()
        moved[SHAPE] = log_n
        before, after = (log_curve(point, self.form) for point in (position, moved))
        moved[SCALE] += self.form[0] * ((after[0] - after[2]) - (before[0] - before[2]))
        moved[SCALE] = np.clip(moved[SCALE], self.low[SCALE], self.high[SCALE])
        return np.where(self.free, moved, np.where(np.arange(len(moved)) == SHAPE, log_n, position))
