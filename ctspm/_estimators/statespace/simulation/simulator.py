"""Data from the state-space model, at a fit's estimates or at given values."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ctspm._core.series import Series
from ctspm._core.simulation import Simulation, stream, with_values
from ctspm._core.stock import Stock
from ctspm._estimators.statespace import names, starts
from ctspm._estimators.statespace.inference import tables
from ctspm._estimators.statespace.inference.trajectory import Trajectory
from ctspm._estimators.statespace.layout import Layout
from ctspm._estimators.statespace.model import StateSpace, fixed_values
from ctspm._estimators.statespace.result import StateSpaceFit
from ctspm._estimators.statespace.search.problem import Problem
from ctspm._estimators.statespace.simulation import paths
from ctspm._numerics.laplace import sampling
from ctspm._util.display import figure
from ctspm._util.errors import InputError, choice, number
from ctspm._util.frozen import FrozenMap, named
from ctspm._util.types import Floats

_BLOCK = 32
"""How many paths are drawn together. That takes little longer than drawing one."""
_USUAL_DEPLETION, _USUAL_FISHING = 0.8, 0.5
_FISHING = ("fishing", "season", "season_ahead")


def _parameter(name: str) -> tuple[str, str | None]:
    """The family and the member that a value of this name sets."""
    family, member = names.split(name)
    return names.RATIOS.get(family, family), member


def _overridden(earlier: Mapping[str, float], later: Mapping[str, float]) -> dict[str, float]:
    """Both sets of values, without the earlier ones that set the same parameter as a later one."""
    taken = set(map(_parameter, later))
    kept = [k for k in earlier if not {_parameter(k), (_parameter(k)[0], None)} & taken]
    return {**{name: earlier[name] for name in kept}, **later}


class StateSpaceSimulator:
    """A `Simulator`. The arguments are those of `ctspm.simulate`."""

    def __init__(
        self,
        source: StateSpaceFit | StateSpace,
        like: Stock,
        parameters: Mapping[str, float],
        fishing: str | float | Series | None,
        seed: int,
    ) -> None:
        self.like, self.seed, self.assumptions = like, seed, list[str]()
        self.fit = source if isinstance(source, StateSpaceFit) else None
        model = source.model if isinstance(source, StateSpaceFit) else source
        chosen = {
            name: names.check_value("start", name, value, model.effects)
            for name, value in named("parameters", parameters).items()
        }
        chosen = chosen if self.fit else _overridden({**model.start, **fixed_values(model)}, chosen)
        creep = dict.fromkeys(model.creep, "estimate")
        held = {k: x for k, x in (dict(model.fixed) | chosen).items() if k == "initial_depletion"}
        freed = replace(model, shape=None, fixed=held, creep=creep, start=chosen)
        self.layout = Layout(like, freed)
        self.depletion = chosen.get("initial_depletion")
        self.v = self.layout.parameters.values(self._position()[:, None])
        self.fishing = self._checked(fishing)
        self._block: tuple[int, Floats] | None = None

    def _position(self) -> Floats:
        parameters, fit = self.layout.parameters, self.fit
        if fit is None:
            families = {_parameter(name)[0] for name in parameters.start}
            if not {"K", "m"} <= families:
                raise InputError(
                    "a model needs K and r to simulate from. Give them in parameters, such as "
                    '{"K": 10000, "r": 0.5}.'
                )
            position = starts.build(self.layout).position
            assumed = [
                f"{name} {figure(float(self.layout.parameters.link(name).natural(value)))}"
                for name, value in zip(parameters.free, position, strict=True)
                if names.split(name)[0] not in families
            ]
            self.assumptions += (
                [f"Not given, so taken as: {', '.join(assumed)}."] if assumed else []
            )
            return position
        layout = Layout(fit.stock, fit.model)
        estimated = layout.parameters
        fitted = estimated.values(estimated.vector(fit.state["position"])[:, None])
        self.fitted_season = layout.spline.log_mean(fitted)[0]
        if extra := [name for name in parameters.free if name not in estimated.names]:
            raise InputError(f"the fit has no {extra[0]}. Simulate from a model, and give it.")
        values = {name: float(fitted[name][0]) for name in parameters.free} | parameters.start
        for ratio in [name for name in parameters.start if name not in parameters.usual]:
            name, formula = parameters.tie(ratio, values[ratio])
            values[name] = float(formula(parameters.values(parameters.vector(values)[:, None]))[0])
        return parameters.vector(values)

    def _checked(self, fishing: str | float | Series | None) -> str | Series:
        if fishing is None:
            fishing = "fitted" if self.fit else "random"
        if isinstance(fishing, str):
            choice("fishing", fishing, ("fitted", "random") if self.fit else ("random",))
            self.assumptions.append(
                "F is drawn from what the fit knows of its history; process noise and observation "
                "errors are new."
                if fishing == "fitted"
                else "F wanders freely, so the stock may be barely fished or may collapse."
            )
            if fishing == "fitted" and self.fit:
                covered, time = self.fit.trajectory().index, self.layout.grid.time
                if time[0] < covered[0] - 1e-6 or time[self.layout.grid.final] > covered[-1]:
                    raise InputError(
                        f"the fit knows F from {covered[0]:g} to {covered[-1]:g} only. For other "
                        'years, set fishing to "random" or to values of F/Fmsy.'
                    )
                fitted = Layout(self.fit.stock, self.fit.model).closures
                closed = ~fitted.is_open(time) & self.layout.closures.is_open(time)
                if closed[: self.layout.grid.final].any():
                    raise InputError(
                        f"the fitted F is 0 at {time[closed][0]:g}, where `like` is fished. "
                        'Give a zero catch there, or set fishing to "random" or to F/Fmsy.'
                    )
            return fishing
        if not isinstance(fishing, Series):
            return Series("F/Fmsy", [0.0], [number("fishing, as F/Fmsy,", fishing, above=0)])
        if not len(fishing) or not (fishing.value > 0).all():
            raise InputError(
                "fishing must hold values of F/Fmsy above 0, with none missing. "
                "For a closure, give zero catches in `like`."
            )
        return fishing

    def _fitted_histories(self, fit: StateSpaceFit, block: int) -> Floats:
        """Draws of the fitted states. The most probable F would be smoother than any real one."""
        # From what a fit stores, so that a saved fit gives exactly the same data.
        problem = Problem(Layout(fit.stock, fit.model))
        position = problem.layout.parameters.vector(fit.state["position"])
        point = problem.evaluate(position, fit.state["states"], fit.approximation != "exact")
        random, vector = stream(self.seed, block, "history"), problem.vector(position)
        drawn = sampling.draw(problem.marginal, vector, point.solution, _BLOCK, random)[0]
        drawn = drawn[problem.first_node]
        return np.where(np.isfinite(drawn).all(axis=(0, 1)), drawn, fit.state["states"][..., None])

    def _first(self, random: np.random.Generator) -> Floats:
        """The first state of a model without a fit. Each stationary state is a random draw."""
        v, states = self.v, self.layout.dynamics.states
        first = np.zeros(len(states))
        first[0] = v["K"][0] + math.log(_USUAL_DEPLETION)
        first[1] = v["first Fmsy"][0] + math.log(_USUAL_FISHING) - self.layout.spline.log_mean(v)[0]
        if "season_ahead" in states:
            sd = np.exp(v["oscillator_sd"] - 0.5 * (math.log(2) + v["oscillator_damping"]))
            first[[states.index(name) for name in _FISHING[1:]]] = random.normal(0, sd, 2)
        for terms in (terms for part in self.layout.parts for terms in part.terms()):
            if terms.series is None:
                drawn = random.normal(-terms.offset(v), np.exp(terms.log_sd(v)))
                first[states.index(next(iter(terms.weights)))] = np.nan_to_num(
                    np.ravel(drawn)[0], nan=first[0]
                )
        return first

    def _paths(self, block: int) -> Floats:
        """The paths of one block of replicates, which are on the last axis."""
        layout, fit, imposed = self.layout, self.fit, {}
        time, states = layout.grid.time, layout.dynamics.states
        randoms = [stream(self.seed, block * _BLOCK + at, "process") for at in range(_BLOCK)]
        if fit is None:
            first = np.column_stack([self._first(random) for random in randoms])
        else:
            known = fit.trajectory().index.to_numpy()
            first = np.zeros((len(states), _BLOCK))
            for k in range(len(states) - len(layout.dynamics.sums)):
                first[k] = np.interp(time[0], known, fit.state["states"][:, k])
            first[0] += self.v["K"][0] - math.log(fit.estimate("K"))
            # Other seasons, or none, must leave the deseasonalised F as it was fitted.
            shift = self.fitted_season - layout.spline.log_mean(self.v)[0]
            first[1] += shift
            if self.fishing == "fitted":
                histories = self._fitted_histories(fit, block)
                columns = [k for k, name in enumerate(states) if name in _FISHING]
                imposed = {
                    k: np.column_stack([np.interp(time, known, x) for x in histories[:, k].T])
                    for k in columns
                }
                imposed[1] += shift
        if self.depletion is not None:
            first[0] = self.v["K"][0] + math.log(self.depletion)
        if isinstance(self.fishing, Series):
            relative = np.interp(time, self.fishing.time, np.log(self.fishing.value))
            zero = Trajectory(layout, self.v, np.zeros((len(time), len(states), 1)))
            at_zero = zero.status(time, zero.state, self.v, zero.log_mean_season)
            imposed = {1: relative - at_zero["F/Fmsy"][:, 0]}
        normal = np.dstack([x.standard_normal((len(time) - 1, len(states))) for x in randoms])
        return paths.run(layout, self.v, first, time[:-1], normal, imposed)

    def __call__(self, replicate: int) -> Simulation:
        block, column = divmod(replicate, _BLOCK)
        if (latest := self._block) is None or latest[0] != block:
            self._block = latest = block, self._paths(block)
        layout, v, path, drawn = self.layout, self.v, latest[1][..., column], {}
        for at, part in enumerate(layout.observed):
            random, series = stream(self.seed, replicate, "observation", at), part.series
            if part.kind == "effort":  # with any values in a closure, which become zero
                series = next(x for x in layout.data.effort if x.name == series.name)
            error = paths.errors(v, part, series.relative_sd(), random)
            drawn[series.name] = paths.expected(layout, v, path, part, series) * error
        known, grid = Trajectory(layout, v, path[:, :, None]), layout.grid
        covered = slice(max(grid.final, int(grid.at_or_before(self.like.catch.end[-1]))) + 1)
        rows = tables.quantities(known) | {"initial_depletion": path[0, 0] - v["K"]}
        truth = {
            name: float(self.layout.parameters.link(name).natural(row[0]))
            for name, row in rows.items()
        }
        history = {name: np.exp(logs[covered, 0]) for name, logs in known.history.items()}
        trajectory = pd.DataFrame(history, index=pd.Index(grid.time[covered], name="time"))
        stock, final = with_values(self.like, drawn), float(grid.time[grid.final])
        return Simulation(stock, FrozenMap(truth), final, tuple(self.assumptions), trajectory)
