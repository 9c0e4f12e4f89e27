"""The Kobe plot and the production curve."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from ctspm._core.estimator import estimator_for
from ctspm._core.fit import Fit
from ctspm._core.protocols import CanDraw, require
from ctspm._core.tables import STATUS
from ctspm._plots import canvas
from ctspm._plots.canvas import BLUE, GREEN, GREY, ORANGE, RED, YELLOW
from ctspm._util.errors import NotApplicable

_DRAWS = 20_000


def region(draws: pd.DataFrame, level: float) -> np.ndarray:
    """The outline of the ellipse, on the log scale, that holds this share of two columns' draws."""
    logs = np.log(draws.to_numpy()[(draws > 0).all(axis=1) & np.isfinite(draws).all(axis=1)])
    values, vectors = np.linalg.eigh(np.cov(logs.T))
    root, centre = vectors * np.sqrt(np.maximum(values, 1e-12)), logs.mean(axis=0)
    radius = np.quantile(np.linalg.norm(np.linalg.solve(root, (logs - centre).T), axis=0), level)
    angle = np.linspace(0, 2 * np.pi, 200)
    return np.exp(np.minimum(centre[:, None] + radius * root @ [np.cos(angle), np.sin(angle)], 50))


def quadrants(ax: Axes, right: float, top: float, draws: pd.DataFrame | None = None) -> None:
    """The four coloured fields, each with its probability if there are draws."""
    fields = (
        (False, True, RED),
        (True, True, ORANGE),
        (False, False, YELLOW),
        (True, False, GREEN),
    )
    for healthy, overfished, colour in fields:
        across, up = (1, right) if healthy else (0, 1), (1, top) if overfished else (0, 1)
        ax.fill_between(across, *up, color=colour, alpha=0.22, linewidth=0)
        if draws is not None:
            share = np.mean(
                ((draws["B/Bmsy"] >= 1) == healthy) & ((draws["F/Fmsy"] > 1) == overfished)
            )
            corner: dict[str, Any] = {
                "ha": "right" if healthy else "left",
                "va": "top" if overfished else "bottom",
            }
            x, y = 0.985 if healthy else 0.015, 0.98 if overfished else 0.02
            ax.text(x, y, f"{share:.0%}", transform=ax.transAxes, fontweight="bold", **corner)
    ax.set(xlim=(0, right), ylim=(0, top), xlabel="B/Bmsy", ylabel="F/Fmsy")


@canvas.takes(Fit, "ctspm.fit")
def kobe(fit: Fit, ax: Axes | None = None) -> Figure:
    """The path of status, with the final point's 50% and 95% regions and quadrant probabilities."""
    path = fit.trajectory().loc[: fit.final_time]
    if path.empty:
        raise NotApplicable(f"the {fit.method} method has no trajectory.")
    figure, ax = canvas.single(ax)
    try:
        draws = require(fit.method, CanDraw).draws(fit, STATUS, _DRAWS, 0)
    except NotApplicable:
        draws = None
    x, y = (canvas.finite(path[name]) for name in STATUS)
    final = canvas.finite([fit.estimate(name) for name in STATUS])
    limits = [
        np.nanmax([2.0, *(1.1 * values), 1.1 * end])
        for values, end in zip((x, y), final, strict=True)
    ]
    # After a closure F is 0 in every draw, which has no region on the log scale.
    outlined = draws is not None and (draws > 0).all(axis=1).sum() > 20
    if draws is not None and outlined:
        for level in (0.5, 0.95):
            outline = region(draws, level)
            ax.fill(*outline, facecolor=(0, 0, 0, 0.1), edgecolor=GREY, linewidth=0.6, zorder=2)
        limits = np.clip(1.05 * outline.max(axis=1), limits, 1.6 * np.array(limits)).tolist()
    quadrants(ax, limits[0], limits[1], draws)
    ax.plot(x, y, color=BLUE, linewidth=1.2)
    for at, time, marker in (((x[0], y[0]), path.index[0], "s"), (final, fit.final_time, "o")):
        ax.plot(*at, marker, color="black", markerfacecolor="white", zorder=4)
        ax.annotate(
            f"{np.floor(time + 1e-6):.0f}",
            tuple(at),
            (-14, 8),
            textcoords="offset points",
            fontsize=9,
            zorder=5,
            path_effects=[withStroke(linewidth=2.5, foreground="white")],
        )
    canvas.finish(ax, fit, "Kobe plot, with 50% and 95% regions" if outlined else "Kobe plot")
    return figure


@canvas.takes(Fit, "ctspm.fit")
def production(fit: Fit, ax: Axes | None = None) -> Figure:
    """The production curve, and each year's change in estimated biomass plus its catch."""
    k, n = fit.estimate("K"), fit.estimate("n")
    if fit.converged and np.isnan(k):
        raise NotApplicable(f"the {fit.method} method has no curve against biomass.")
    figure, ax = canvas.single(ax)
    table, catch = fit.trajectory(), fit.stock.catch
    if len(table):
        first, last = np.ceil(catch.time[0] - 1e-6), min(catch.end[-1], table.index[-1])
        edges = np.arange(first, last + 1e-6)
        totals = np.interp(
            edges, np.append(catch.time[0], catch.end), np.append(0, catch.value.cumsum())
        )
        covered = np.interp(
            edges, np.append(catch.time[0], catch.end), np.append(0, catch.interval.cumsum())
        )
        biomass = np.interp(edges, table.index, canvas.finite(table["B"]))
        made = np.where(np.diff(covered) > 0.99, np.diff(biomass) + np.diff(totals), np.nan)
        style: dict[str, Any] = canvas.points(0) | {"linestyle": "-", "linewidth": 0.5}
        ax.plot((biomass[1:] + biomass[:-1]) / 2, made, label="Each year", **style)
    if np.isfinite(k):
        size = k * np.linspace(1e-6, 1, 300)
        ax.plot(
            size,
            canvas.finite(estimator_for(fit).surplus(fit, size)),
            color=BLUE,
            label=f"Curve, n = {n:.2f}" if np.isfinite(n) else "Curve",
        )
        ax.axvline(fit.estimate("Bmsy"), color="black", linestyle="--", linewidth=1, label="Bmsy")
    ax.axhline(0, color=GREY, linewidth=0.6)
    ax.set(xlabel=canvas.label(fit, "B"), xlim=(0, None))
    ax.set_ylabel(canvas.label(fit, "catch").replace("Catch", "Surplus"))
    canvas.finish(ax, fit, "Production")
    return figure
