"""An option of the state-space model must reach everything that is built on the model.

The engine's densities are the standard. They are run in NumPy here, so nothing is compiled.
"""

import json
from dataclasses import dataclass, fields, replace
from functools import cache
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pytest

import ctspm
from benchmarks.stocks import simulate
from ctspm import InputError, Series, StateSpace
from ctspm._core.estimator import estimator_for
from ctspm._estimators.statespace import names, starts
from ctspm._estimators.statespace.forecast.ensemble import reference_points
from ctspm._estimators.statespace.inference.trajectory import Trajectory
from ctspm._estimators.statespace.layout import Layout
from ctspm._estimators.statespace.search.problem import Problem
from ctspm._estimators.statespace.simulation import paths
from ctspm._io import codec
from tests.support import ROOT


@dataclass(frozen=True)
class Cycle(ctspm.Effect):
    def parameters(self):
        return [ctspm.Parameter("size", 0.1, "log"), ctspm.Parameter("share[cycle]", 0.4, "logit")]

    def log_catchability(self, values, time):
        return values["size"] * np.sin(time)

    def log_productivity(self, values, time):
        return values["share[cycle]"] * np.cos(time) / 10


PLAIN = {"step": 0.25, "seasons": 2}
OPTIONS = [
    {"shape": "fox"},
    {"step": 0.125},
    {"shared_catchability": [["survey", "cpue"]]},
    {"shared_sd": [["survey", "cpue"]]},
    {"robust": ["cpue"]},
    {"creep": {"cpue": "estimate", "days": 3}},
    {"seasons": 1},
    {"season_form": "spline-ar"},
    {"season_form": "oscillator"},
    {"fishing": "mean-reverting"},
    {"preserve_mean_fishing": True},
    {"fishing_sd_break": 1996},
    {"spin_up": 2},
    {"varying_growth": True},
    {"persistent_noise": True},
    {"regimes": [1996]},
    {"regimes": [1993, 1996], "regime_order": [1, 2, 1]},
    {"covariate": {"time": list(range(1990, 2000)), "value": [1, 3, 2, 0, -1, -2, 0, 1, 2, 1]}},
    {"effects": [Cycle(series=["cpue", "days"])]},
]
"""Each as a config file would give it."""

NO_DENSITIES = {
    *("priors", "fixed", "start", "use_priors", "stabilise", "reference_points", "approximation"),
    *("management_interval", "evaluation_time", "advice_fishing", "interim", "zero_catch"),
    "prior_set",
}
"""Settings that change neither the dynamics nor the observations."""

every_option = pytest.mark.parametrize("option", OPTIONS, ids=lambda one: "+".join(one))


@cache
def data():
    stock = simulate(6, years=8, periods=2, seasonality=0.3, late=(0, 1)).stock
    return replace(stock, effort=[Series("days", stock.catch.time, stock.catch.value / 50)])


def model_of(option):
    return StateSpace(**PLAIN | option)


def without_engine(chain, nodes, count):
    return SimpleNamespace(nodes=nodes)


class Run:
    """One path through the engine's own nodes, at parameters where no effect is zero."""

    def __init__(self, option):
        self.layout = layout = Layout(data(), model_of(option))
        with patch("ctspm._estimators.statespace.search.problem.Marginal", without_engine):
            self.problem = Problem(layout)
        self.chain, start, random = layout.dynamics, starts.build(layout), np.random.default_rng(0)
        self.position = start.position + random.uniform(0.02, 0.05, len(start.position))
        self.v = layout.parameters.values(self.position[:, None])
        self.normal = 0.3 * random.standard_normal((layout.grid.size, self.chain.size))
        self.inputs, states = self.inputs_at(self.position), [start.states[0]]
        for node, point in enumerate(self.problem.point_of_node[:-1]):
            given = {name: values[node] for name, values in self.inputs.items()}
            mean, variance = self.chain.move(states[-1], given, np)
            states.append(mean + np.sqrt(variance) * self.normal[point])
        self.states = np.transpose(states)
        self.path = self.states.T[self.problem.first_node]

    def inputs_at(self, position):
        return self.problem.marginal.nodes.inputs(self.chain, self.problem.vector(position))

    def densities(self, position=None, states=None):
        """Rows of means, then of variances, then the cost of each node's observation."""
        inputs = self.inputs if position is None else self.inputs_at(position)
        states = self.states if states is None else states
        mean, variance = self.chain.move(states, inputs, np)
        cost = self.chain.cost(self.chain.residual(states, inputs, np) ** 2 / 2, inputs, np)
        return np.array(np.broadcast_arrays(*mean, *variance, cost))

    def expected(self):
        """By series, the values that the likelihood compares the observations with."""
        nodes = self.problem.node_of_term
        errors = self.chain.residual(self.states, self.inputs, np)[nodes]
        ratios = np.exp(errors / self.inputs["precision"][nodes])
        return {
            terms.series.name: terms.series.value * ratios[span]
            for terms, span in zip(self.problem.terms, self.problem.spans, strict=True)
            if terms.series is not None
        }


def test_every_setting_is_listed_here_and_described():
    settings = {item.name for item in fields(StateSpace)}
    assert settings == NO_DENSITIES.union(*OPTIONS), "add the setting to OPTIONS"
    assert [name for name in settings if f" {name}: " not in StateSpace.__doc__] == []
    page = (ROOT / "docs" / "state-space.md").read_text(encoding="utf-8")
    assert [name for name in names.PARAMETERS if name not in page] == []


@every_option
def test_it_acts_and_so_does_each_parameter_and_state(option):
    run = Run(option)
    usual, advice = run.densities(), "make Dynamics read it"
    assert not np.array_equal(usual, Run({}).densities()), advice
    for name, shift in zip(run.layout.parameters.free, np.eye(len(run.position)), strict=True):
        assert not np.array_equal(run.densities(run.position + shift), usual), f"{name}: {advice}"
    for process in run.chain.processes:
        shift = np.array(run.chain.states)[:, None] == process.unknown[0]
        moved = run.densities(states=run.states + shift)
        assert not np.array_equal(moved[[0, 1, -1]], usual[[0, 1, -1]]), f"{process}: {advice}"


@every_option
def test_fitted_values_and_hindcasts_are_those_of_the_likelihood(option, fit):
    run = Run(option)
    known, expected = Trajectory(run.layout, run.v, run.path[:, :, None]), run.expected()
    for series, logs in map(known.log_fitted, run.layout.observed):
        np.testing.assert_allclose(np.exp(logs[:, 0]), expected[series.name], err_msg="log_fitted")
    position = dict(zip(run.layout.parameters.free, run.position, strict=True))
    posed = replace(
        fit, stock=data(), model=run.layout.model, state={"position": position, "states": run.path}
    )
    for index in data().indices:
        predicted = estimator_for(posed).predict_index(posed, index)
        np.testing.assert_allclose(predicted, expected[index.name], err_msg="predict_index")


@every_option
def test_simulated_data_are_those_of_the_likelihood(option):
    run = Run(option)
    layout, expected = run.layout, run.expected()
    path = paths.run(layout, run.v, run.path[0], layout.grid.time[:-1], run.normal, {})
    for part in layout.observed:
        found = paths.expected(layout, run.v, path, part, part.series)
        np.testing.assert_allclose(found, expected[part.series.name], err_msg="_simulation/paths")
    truth = ctspm.simulate(layout.model, like=data(), parameters={"K": 1e4, "m": 1e3}).truth
    for name, value in layout.parameters.held.items():
        assert truth[name] == pytest.approx(layout.parameters.link(name).natural(value)), name


@every_option
def test_forecasts_move_as_the_fit_does(option):
    run = Run(option)
    moving = np.flatnonzero(run.inputs["moves"])
    usual, size = run.densities(), run.chain.size
    for node, inputs in zip(moving, run.layout.steps(run.v, run.layout.grid.time), strict=False):
        mean, variance = run.chain.move(run.states[:, node, None], inputs, np)
        found = np.ravel(np.broadcast_arrays(*mean, *variance))
        np.testing.assert_allclose(found, usual[:-1, node], err_msg="Layout.steps")
    others = slice(2, size - len(run.chain.sums))
    fished = run.densities(states=run.states + (np.arange(size) < 2)[:, None])
    assert np.array_equal(fished[others], usual[others]), "ensemble.py draws these before B and F"


@every_option
def test_msy_is_the_most_that_the_dynamics_yield(option):
    run = Run(option)
    step, state = run.layout.grid.step, np.zeros((run.chain.size, 3))
    time = run.layout.grid.time[[run.layout.grid.final]]
    bmsy, fmsy = reference_points(run.layout, run.v, time[0], state[:, :1], stochastic=False)
    biomass = bmsy * np.array([0.99, 1, 1.01])
    state[0], state[1] = np.log(biomass), -100
    (inputs,) = run.layout.steps(run.v, time)
    after = run.chain.move(state, inputs | {"process_variance": 0}, np)[0][0]
    surplus = biomass * (after - state[0]) / step
    assert surplus[1] == pytest.approx((bmsy * fmsy).item()), "growth.log_reference_points"
    assert surplus.argmax() == 1, "growth.log_reference_points"


@every_option
def test_it_is_frozen_and_survives_saving(option):
    model, arrays = model_of(option), []
    stored = json.loads(json.dumps(codec.encode(model, arrays)))
    assert codec.decode(stored, arrays.__getitem__) == model, "settle it in __post_init__"
    assert hash(model) == hash(model_of(option))


@every_option
def test_a_part_of_the_data_drops_the_settings_that_it_cannot_use(option):
    whole = data()
    every = Layout(whole, model_of(option)).parameters
    start = {name: float(every.link(name).natural(x)) for name, x in every.usual.items()}
    model = model_of(option | {"start": start})
    for keep in (
        lambda _, series: series.time < 1995,
        lambda _, series: np.full(len(series), series.name not in ("cpue", "days")),
    ):
        part = whole.select(keep)
        parameters = Layout(part, model.for_subset(whole, part)).parameters
        assert set(parameters.start) == set(parameters.names), "subsets.py"


@pytest.mark.parametrize(
    "option", [one for one in OPTIONS if "cpue" in str(one) and "effects" not in one], ids=str
)
def test_a_misspelt_series_is_refused(option):
    with pytest.raises(InputError, match="Did you mean 'cpue'"):
        Layout(data(), model_of(json.loads(json.dumps(option).replace("cpue", "cpeu"))))
