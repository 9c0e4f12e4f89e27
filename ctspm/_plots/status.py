"""The Kobe plot and the production curve."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from ctspm._core import status
from ctspm._core.estimator import estimator_for
from ctspm._core.fit import KOBE_DRAWS, Fit
from ctspm._core.pooled import Pooled
from ctspm._core.protocols import CanDraw, require
from ctspm._core.tables import STATUS
from ctspm._plots import canvas
from ctspm._plots.canvas import BLUE, GREEN, GREY, ORANGE, RED, YELLOW
from ctspm._plots.regions import region
from ctspm._util.errors import NotApplicable
from ctspm._util.types import Floats

_COLOURS = {"red": RED, "orange": ORANGE, "yellow": YELLOW, "green": GREEN}
_NOTE: dict[str, Any] = {"ha": "center", "va": "top", "fontsize": 8, "color": GREY}
_FEWEST_DRAWS = 20
"""A region needs more draws than this."""


def quadrants(ax: Axes, right: float, top: float, kobe: pd.DataFrame | None = None) -> None:
    """Colour the four quadrants. With the table of `Fit.kobe`, write the probability in each."""
    shares = {} if kobe is None else kobe["probability"].to_dict()
    for name, colour in _COLOURS.items():
        high_biomass, high_fishing = status.QUADRANTS[name]
        x, y = (1, right) if high_biomass else (0, 1), (1, top) if high_fishing else (0, 1)
        ax.fill_between(x, *y, color=colour, alpha=0.22, linewidth=0)
        if shares:
            # The bottom corners are kept free, because a history often starts or ends there.
            ax.text(
                0.985 if high_biomass else 0.015,
                0.98 if high_fishing else 1 / top - 0.02,
                f"{shares[name]:.0%}",
                transform=ax.transAxes,
                fontweight="bold",
                ha="right" if high_biomass else "left",
                va="top",
            )
    ax.set(xlim=(0, right), ylim=(0, top), xlabel="B/Bmsy", ylabel="F/Fmsy")


@canvas.takes(Fit, "ctspm.fit")
def kobe(fit: Fit, ax: Axes | None = None) -> Figure:
    """Plot F/Fmsy against B/Bmsy, from the first time (a square) to final status (a circle).

    If the fit has joint uncertainty, the plot also shows the 50% and 95% regions of final status,
    and the probability of each quadrant. For an ensemble, a diamond marks each member.

    Example:
        ```python
        ctspm.plots.kobe(fit)
        ```
    """
    path = fit.trajectory().loc[: fit.final_time]
    if path.empty or (fit.converged and path[list(STATUS)].dropna().empty):
        raise NotApplicable(f"this {fit.method} fit has no trajectory of B/Bmsy and F/Fmsy.")
    figure, ax = canvas.single(ax)
    try:
        draws = require(fit.method, CanDraw).draws(fit, STATUS, KOBE_DRAWS, 0).dropna()
    except NotApplicable:
        draws = pd.DataFrame()
    history = canvas.finite(path[list(STATUS)])
    final = canvas.finite([fit.estimate(name) for name in STATUS])
    limits = np.nanmax(1.1 * np.vstack([history, final]), axis=0, initial=2.0)
    title = "Kobe plot"
    # After a closure F is 0 in every draw, and 0 has no region on the log scale.
    if ((draws > 0) & (draws < np.inf)).all(axis=1).sum() > _FEWEST_DRAWS:
        for level in (0.5, 0.95):
            outline = region(draws, level)
            style: dict[str, Any] = {"fc": (0, 0, 0, 0.1), "ec": GREY, "lw": 0.6, "zorder": 2}
            ax.add_patch(PathPatch(Path(outline.T), **style))
        limits = np.clip(1.05 * np.nanmax(outline, axis=1, initial=0), limits, 1.6 * limits)
        title += ", with 50% and 95% regions"
        if (np.nanmax(outline, axis=1, initial=0) > limits).any():
            ax.annotate(
                "The 95% region runs off the axes", (0.5, 0.98), None, "axes fraction", **_NOTE
            )
    if isinstance(fit, Pooled):
        runs = canvas.finite([[x.estimate(name) for name in STATUS] for x in fit.members.values()])
        ax.plot(*runs.T, "D", color="black", markersize=2.5, zorder=3, label="Members")
        limits = np.fmax(limits, 1.05 * runs.max(axis=0))
    quadrants(ax, limits[0], limits[1], fit.kobe() if len(draws) else None)
    ax.plot(*history.T, color=BLUE, linewidth=1.2, clip_on=False)
    for point, time, marker in ((history[0], path.index[0], "s"), (final, fit.final_time, "o")):
        ax.plot(*point, marker, color="black", markerfacecolor="white", zorder=4, clip_on=False)
        ax.annotate(
            f"{np.floor(time + 1e-6):.0f}",
            tuple(point),
            (-14, 8),
            textcoords="offset points",
            fontsize=9,
            zorder=5,
            path_effects=[withStroke(linewidth=2.5, foreground="white")],
        )
    canvas.finish(ax, fit, title)
    return figure


def _yearly_production(fit: Fit) -> tuple[Floats, Floats]:
    """Each year's mean biomass, and its change in biomass plus its catch.

    Production is NaN for a year that the catches do not cover.
    """
    table, catch = fit.trajectory(), fit.stock.catch
    if table.empty:
        return np.empty(0), np.empty(0)
    first, last = max(catch.time[0], table.index[0]), min(catch.end[-1], table.index[-1])
    edges = np.arange(np.ceil(first - 1e-6), last + 1e-6)
    caught, covered = (
        np.diff(np.interp(edges, np.append(catch.time[0], catch.end), np.append(0, x.cumsum())))
        for x in (catch.value, catch.interval)
    )
    biomass = np.interp(edges, table.index, canvas.finite(table["B"]))
    surplus = np.where(covered > 0.99, np.diff(biomass) + caught, np.nan)
    return (biomass[1:] + biomass[:-1]) / 2, surplus


@canvas.takes(Fit, "ctspm.fit")
def production(fit: Fit, ax: Axes | None = None) -> Figure:
    """Plot the production curve, and each year's change in estimated biomass plus its catch.

    Example:
        ```python
        ctspm.plots.production(fit)
        ```
    """
    k, n, bmsy = (fit.estimate(name) for name in ("K", "n", "Bmsy"))
    biomass = k * np.linspace(1e-6, 1, 300) if np.isfinite(k) else np.empty(0)
    curve = canvas.finite(estimator_for(fit).surplus(fit, biomass) if len(biomass) else [])
    yearly_biomass, yearly_surplus = _yearly_production(fit)
    if fit.converged and np.isnan([*curve, *yearly_surplus]).all():
        raise NotApplicable(f"the {fit.method} method has no curve against biomass.")
    figure, ax = canvas.single(ax)
    if len(yearly_surplus):
        style: dict[str, Any] = canvas.points(0) | {"linestyle": "-", "linewidth": 0.5}
        ax.plot(yearly_biomass, yearly_surplus, label="Each year", **style)
    if np.isnan(curve).all():
        canvas.remark(ax, "This fit has no production curve")
    else:
        label = f"Curve, n = {n:.2f}" if np.isfinite(n) else "Curve"
        ax.plot(biomass, curve, color=BLUE, label=label)
    if np.isfinite(bmsy):
        ax.axvline(bmsy, color="black", linestyle="--", linewidth=1, label="Bmsy")
    ax.axhline(0, color=GREY, linewidth=0.6)
    ax.set(xlabel=canvas.label(fit, "B"), xlim=(0, None))
    ax.set_ylabel(canvas.label(fit, "catch").replace("Catch", "Surplus"))
    canvas.finish(ax, fit, "Production")
    return figure
