"""Several fits in one figure."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ctspm._analysis.comparison.result import Comparison
from ctspm._core.fit import Fit
from ctspm._core.tables import STATUS
from ctspm._plots import canvas, status
from ctspm._plots.canvas import BLUE, Panels
from ctspm._util.errors import NotApplicable
from ctspm._util.types import Floats

_DENSITIES = ("K", "r", "MSY", "Fmsy", *STATUS)


def _styled(found: Comparison) -> Iterator[tuple[str, Fit, dict[str, Any]]]:
    """A fit has one colour and dash everywhere. One that did not converge is faint."""
    for at, (label, fit) in enumerate(found.fits.items()):
        style = canvas.line(at) | {"color": canvas.line(at - 1)["color"] if at % 8 else BLUE}
        yield label, fit, style | {"alpha": 1.0 if fit.converged else 0.35}


def _axis(found: Comparison, name: str) -> str:
    """The quantity with its unit, if all fits agree on that."""
    labels = {canvas.label(fit, name) for fit in found.fits.values()}
    if len(labels) == 1:
        return labels.pop()
    return "F or harvest ratio (per year)" if name == "F" else name


def _key(found: Comparison, figure: Figure, axes: Sequence[Axes], own: bool) -> Figure:
    """One legend: under a figure of our own, or in the first of the user's axes."""
    lines = [
        Line2D([], [], label=canvas.literal(found._name(label)), **style)
        for label, _, style in _styled(found)
    ]
    if own:
        across = min(len(lines), 2 if len(axes) == 1 else 5)
        figure.legend(handles=lines, loc="outside lower center", ncols=across, frameon=False)
    else:
        axes[0].legend(handles=lines, fontsize=8, edgecolor="none")
    return figure


def _over_time(found: Comparison, name: str, ax: Axes) -> None:
    drawn: list[Any] = [[1.0]] if name in STATUS else [[0.0]]
    for _, fit, style in _styled(found):
        table = fit.trajectory()[fit.trajectory().index <= fit.final_time + 1e-6]
        columns = table.reindex(columns=[name, f"{name}_lower", f"{name}_upper"])
        estimate, lower, upper = canvas.finite(columns).T
        ax.plot(table.index, estimate, **style)
        if fit.converged:
            ax.fill_between(table.index, lower, upper, color=style["color"], alpha=0.1, lw=0)
        if fit.converged or not any(one.converged for one in found.fits.values()):
            drawn.append(estimate)
    if name in STATUS:
        ax.axhline(1, color="black", linewidth=0.7)
    ax.set_ylabel(_axis(found, name))
    ax.set_title(f"{name}, with 95% intervals", loc="left", fontsize=11)
    canvas.years(ax)
    canvas.from_zero(ax, *drawn)


def _kobe(found: Comparison, ax: Axes) -> None:
    reach = [np.array([1.8, 1.8])]
    for label, fit, style in _styled(found):
        final, draws = canvas.finite([fit.estimate(name) for name in STATUS]), found._draws[label]
        ax.plot(*final, "o", color=style["color"], alpha=style["alpha"], mec="black", zorder=4)
        if fit.converged:
            reach.append(final)
        if set(STATUS) <= set(draws) and (draws[list(STATUS)] > 0).all(axis=1).sum() > 20:
            outline = status.region(draws[list(STATUS)], 0.95)
            ax.plot(*outline, zorder=3, **style)
            reach.append(np.minimum(outline.max(axis=1), 2 * np.fmax(final, 1)))
    right, top = 1.1 * np.nanmax(reach, axis=0)
    status.quadrants(ax, right, top)
    ax.set_title("Final status, with 95% regions", loc="left", fontsize=11)


def _density(found: Comparison, name: str, ax: Axes) -> None:
    """The state-space fit's draws are its Laplace normal, which is drawn exactly, and filled."""
    from scipy import stats

    logs: dict[str, Floats] = {}
    for label, draws in found._draws.items():
        if name in draws:
            values = np.log(draws[name][(draws[name] > 0) & np.isfinite(draws[name])].to_numpy())
            if len(values) > 20 and values.std() > 1e-9:
                logs[label] = values
    ax.set_title(name, loc="left", fontsize=11)
    ax.set(xlabel=_axis(found, name), ylabel="Density of the log", yticks=[])
    if not logs:
        canvas.remark(ax, "No fit gives its uncertainty")
        return
    ends = np.array([np.quantile(values, [0.003, 0.5, 0.997]) for values in logs.values()])
    low, high = max(ends.min(), ends[:, 1].min() - 3), min(ends.max(), ends[:, 1].max() + 3)
    grid = np.linspace(low - 0.05 * (high - low), high + 0.05 * (high - low), 400)
    for label, fit, style in _styled(found):
        if (values := logs.get(label)) is None:
            continue
        if fit.method == "state-space":
            height = stats.norm.pdf(grid, np.log(fit.estimate(name)), values.std())
            ax.fill_between(np.exp(grid), height, color=style["color"], alpha=0.18, linewidth=0)
        else:
            spread = min(values.std(), np.ptp(np.quantile(values, [0.25, 0.75])) / 1.34 or np.inf)
            centres = np.quantile(values, (np.arange(1000) + 0.5) / 1000)
            width = 1.06 * spread * len(values) ** -0.2
            height = stats.norm.pdf(grid[:, None], centres, width).mean(axis=1)
        ax.plot(np.exp(grid), height, **style)
    ax.set(xlim=np.exp(grid[[0, -1]]), ylim=(0, 1.1 * ax.get_ylim()[1]))
    canvas.log_axis(ax)
    if any(found.fits[label].method == "state-space" for label in logs):
        canvas.remark(ax, "Filled: the Laplace normal")


@canvas.takes(Comparison, "ctspm.compare")
def compared_trajectories(found: Comparison, /, ax: Panels = None) -> Figure:
    """Four panels: B/Bmsy, F/Fmsy, biomass and F of every fit in a comparison."""
    figure, axes = canvas.panels(ax, 4)
    for one, name in zip(axes, (*STATUS, "B", "F"), strict=True):
        _over_time(found, name, one)
    return _key(found, figure, axes, ax is None)


@canvas.takes(Comparison, "ctspm.compare")
def compared_kobe(found: Comparison, /, ax: Axes | None = None) -> Figure:
    """Every fit's final status, with its 95% region."""
    figure, one = canvas.single(ax)
    _kobe(found, one)
    return _key(found, figure, [one], ax is None)


@canvas.takes(Comparison, "ctspm.compare")
def compared_densities(found: Comparison, /, ax: Panels = None) -> Figure:
    """Six panels: each fit's distribution of K, r, MSY, Fmsy and final status."""
    if not any(len(draws) for draws in found._draws.values()):
        raise NotApplicable("none of these fits gives its joint uncertainty.")
    figure, axes = canvas.panels(ax, len(_DENSITIES), columns=3, size=(3.8, 3.0))
    for one, name in zip(axes, _DENSITIES, strict=True):
        _density(found, name, one)
    return _key(found, figure, axes, ax is None)


def overview(found: Comparison) -> Figure:
    figure, axes = canvas.panels(None, 6, columns=3, size=(4.5, 3.5))
    for ax, name in zip(axes, STATUS, strict=False):
        _over_time(found, name, ax)
    _kobe(found, axes[2])
    for ax, name in zip(axes[3:], (*STATUS, "MSY"), strict=True):
        _density(found, name, ax)
    return _key(found, figure, axes, own=True)
