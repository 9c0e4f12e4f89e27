"""Figures that show several fits together."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ctspm._analysis.comparison.likeness import marked_label
from ctspm._core.fit import KOBE_DRAWS, Fit
from ctspm._core.protocols import CanDraw, require
from ctspm._core.tables import STATUS
from ctspm._plots import canvas, status
from ctspm._plots.canvas import BLUE, Panels
from ctspm._plots.regions import region
from ctspm._util.errors import InputError, NotApplicable
from ctspm._util.types import Floats

_DENSITIES = ("K", "r", "MSY", "Fmsy", *STATUS)
_FEWEST_DRAWS = 20

Fits = Mapping[str, Fit]
Draws = Mapping[str, pd.DataFrame]


@runtime_checkable
class Compared(Protocol):
    """What the figures read from a `Comparison`."""

    @property
    def fits(self) -> Fits: ...

    @property
    def seed(self) -> int: ...


def _draws(comparison: Compared) -> Draws:
    """Joint draws of the plotted quantities, for each converged fit that can give them."""
    draws = {}
    for label, fit in comparison.fits.items():
        estimated = [name for name in _DENSITIES if np.isfinite(fit.estimate(name))]
        for names in (estimated, STATUS) if fit.converged else ():
            with suppress(InputError):
                estimator = require(fit.method, CanDraw)
                draws[label] = estimator.draws(fit, names, KOBE_DRAWS, comparison.seed)
                break
    return draws


def _styled(fits: Fits) -> Iterator[tuple[str, Fit, dict[str, Any]]]:
    """Give each fit the same line in every panel. A fit that did not converge is faint."""
    for at, (label, fit) in enumerate(fits.items()):
        style = canvas.line(at) | {"color": canvas.line(at - 1)["color"] if at % 8 else BLUE}
        yield label, fit, style | {"alpha": 1.0 if fit.converged else 0.35}


def _axis_label(fits: Fits, name: str) -> str:
    """The name of a quantity, with its unit if all fits have the same one."""
    labels = {canvas.label(fit, name) for fit in fits.values()}
    if len(labels) == 1:
        return labels.pop()
    return "F or harvest ratio (per year)" if name == "F" else name


def _with_legend(fits: Fits, figure: Figure, axes: Sequence[Axes], new_figure: bool) -> Figure:
    """Add one legend: under a new figure, or in the first of the user's axes."""
    lines = [
        Line2D([], [], label=canvas.literal(marked_label(label, fit)), **style)
        for label, fit, style in _styled(fits)
    ]
    if new_figure:
        columns = min(len(lines), 2 if len(axes) == 1 else 5)
        figure.legend(handles=lines, loc="outside lower center", ncols=columns, frameon=False)
    else:
        axes[0].legend(handles=lines, fontsize=8, edgecolor="none")
    return figure


def _trajectory(fits: Fits, name: str, ax: Axes) -> None:
    in_view: list[Any] = [[1.0]] if name in STATUS else [[0.0]]
    for _, fit, style in _styled(fits):
        table = fit.trajectory()[fit.trajectory().index <= fit.final_time + 1e-6]
        columns = table.reindex(columns=[name, f"{name}_lower", f"{name}_upper"])
        estimate, lower, upper = canvas.finite(columns).T
        ax.plot(table.index, estimate, **style)
        if fit.converged:
            ax.fill_between(table.index, lower, upper, color=style["color"], alpha=0.1, lw=0)
        if fit.converged or not any(other.converged for other in fits.values()):
            in_view.append(estimate)
    if name in STATUS:
        ax.axhline(1, color="black", linewidth=0.7)
    ax.set_ylabel(_axis_label(fits, name))
    canvas.title(ax, f"{name}, with 95% intervals")
    canvas.years(ax)
    canvas.from_zero(ax, *in_view)


def _kobe(fits: Fits, draws: Draws, ax: Axes) -> None:
    in_view = [np.array([1.8, 1.8])]
    for label, fit, style in _styled(fits):
        final = canvas.finite([fit.estimate(name) for name in STATUS])
        ax.plot(*final, "o", color=style["color"], alpha=style["alpha"], mec="black", zorder=4)
        if fit.converged:
            in_view.append(final)
        points = draws.get(label, pd.DataFrame()).reindex(columns=STATUS)
        if (points > 0).all(axis=1).sum() > _FEWEST_DRAWS:
            outline = region(points, 0.95)
            ax.plot(*outline, zorder=3, **style)
            in_view.append(np.minimum(np.nanmax(outline, axis=1, initial=0), 2 * np.fmax(final, 1)))
    right, top = 1.1 * np.nanmax(in_view, axis=0)
    status.quadrants(ax, right, top)
    canvas.title(ax, "Final status, with 95% regions")


def _density(fits: Fits, draws: Draws, name: str, ax: Axes) -> None:
    """Draw each fit's kernel density of the log, with Silverman's rule for the bandwidth."""
    from scipy import stats

    logs: dict[str, Floats] = {}
    for label, table in draws.items():
        if name in table:
            values = np.log(table[name][(table[name] > 0) & np.isfinite(table[name])].to_numpy())
            if len(values) > _FEWEST_DRAWS and values.std() > 1e-9:
                logs[label] = values
    canvas.title(ax, name)
    ax.set(xlabel=_axis_label(fits, name), ylabel="Density of the log", yticks=[])
    if not logs:
        canvas.remark(ax, "No fit gives its uncertainty")
        return
    ends = np.array([np.quantile(values, [0.003, 0.5, 0.997]) for values in logs.values()])
    low, high = max(ends.min(), ends[:, 1].min() - 3), min(ends.max(), ends[:, 1].max() + 3)
    grid = np.linspace(low - 0.05 * (high - low), high + 0.05 * (high - low), 400)
    for label, _, style in _styled(fits):
        if (values := logs.get(label)) is None:
            continue
        spread = min(values.std(), np.ptp(np.quantile(values, [0.25, 0.75])) / 1.34 or np.inf)
        centres = np.quantile(values, (np.arange(1000) + 0.5) / 1000)
        width = 1.06 * spread * len(values) ** -0.2
        ax.plot(np.exp(grid), stats.norm.pdf(grid[:, None], centres, width).mean(axis=1), **style)
    ax.set(xlim=np.exp(grid[[0, -1]]), ylim=(0, 1.1 * ax.get_ylim()[1]))
    canvas.log_axis(ax)


@canvas.takes(Compared, "ctspm.compare")
def compared_trajectories(comparison: Compared, /, ax: Panels = None) -> Figure:
    """Draw four panels: B/Bmsy, F/Fmsy, biomass and F of every fit in a comparison.

    Example:
        ```python
        figure = ctspm.plots.compared_trajectories(ctspm.compare([fit, "regression"]))
        ```
    """
    figure, axes = canvas.panels(ax, 4)
    for panel, name in zip(axes, (*STATUS, "B", "F"), strict=True):
        _trajectory(comparison.fits, name, panel)
    return _with_legend(comparison.fits, figure, axes, ax is None)


@canvas.takes(Compared, "ctspm.compare")
def compared_kobe(comparison: Compared, /, ax: Axes | None = None) -> Figure:
    """Draw the final status of every fit in a comparison, with its 95% region.

    Example:
        ```python
        figure = ctspm.plots.compared_kobe(ctspm.compare([fit, "regression"]))
        ```
    """
    figure, panel = canvas.single(ax)
    _kobe(comparison.fits, _draws(comparison), panel)
    return _with_legend(comparison.fits, figure, [panel], ax is None)


@canvas.takes(Compared, "ctspm.compare")
def compared_densities(comparison: Compared, /, ax: Panels = None) -> Figure:
    """Draw six panels: each fit's distribution of K, r, MSY, Fmsy and final status.

    Example:
        ```python
        figure = ctspm.plots.compared_densities(ctspm.compare([fit, "regression"]))
        ```
    """
    if not (draws := _draws(comparison)):
        raise NotApplicable("none of these fits gives its joint uncertainty.")
    figure, axes = canvas.panels(ax, len(_DENSITIES), columns=3, size=(3.8, 3.0))
    for panel, name in zip(axes, _DENSITIES, strict=True):
        _density(comparison.fits, draws, name, panel)
    return _with_legend(comparison.fits, figure, axes, ax is None)


def overview(comparison: Compared) -> Figure:
    fits, draws = comparison.fits, _draws(comparison)
    figure, axes = canvas.panels(None, 6, columns=3, size=(4.5, 3.5))
    for panel, name in zip(axes, STATUS, strict=False):
        _trajectory(fits, name, panel)
    _kobe(fits, draws, axes[2])
    for panel, name in zip(axes[3:], (*STATUS, "MSY"), strict=True):
        _density(fits, draws, name, panel)
    return _with_legend(fits, figure, axes, new_figure=True)
