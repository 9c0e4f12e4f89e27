"""Figures for a report.

Each function returns a matplotlib ``Figure``. To draw into your own Axes, pass them as ``ax``: one
Axes, or a list for a plot with several panels. If a fit lacks what a plot shows, the function
raises `ctspm.NotApplicable` with the reason.
"""

from ctspm._analysis.advice.figures import risk, rule, scenarios, sensitivity
from ctspm._analysis.advice.strategy_figure import strategy_matrix
from ctspm._analysis.comparison.figures import (
    compared_densities,
    compared_kobe,
    compared_trajectories,
)
from ctspm._analysis.diagnostics.figures import hindcast, profile, residuals, retrospective
from ctspm._analysis.simulation.figures import closed_loop, self_test
from ctspm._bayes.figures import chains, predictive, projection
from ctspm._plots.ensemble import members, spread
from ctspm._plots.estimates import priors
from ctspm._plots.residuals import deviations, runs
from ctspm._plots.status import kobe, production
from ctspm._plots.trajectories import biomass, catch, fishing, indices, season

__all__ = [
    "biomass",
    "catch",
    "chains",
    "closed_loop",
    "compared_densities",
    "compared_kobe",
    "compared_trajectories",
    "deviations",
    "fishing",
    "hindcast",
    "indices",
    "kobe",
    "members",
    "predictive",
    "priors",
    "production",
    "profile",
    "projection",
    "residuals",
    "retrospective",
    "risk",
    "rule",
    "runs",
    "scenarios",
    "season",
    "self_test",
    "sensitivity",
    "spread",
    "strategy_matrix",
]
