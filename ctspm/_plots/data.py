"""The figure of the data, as they were read from the files."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ctspm._core.series import Series
from ctspm._plots import canvas
from ctspm._util.errors import InputError

_MOST_PANELS = 24


def draw(all_series: Sequence[tuple[str, Series]], name: str, unit: str) -> Figure:
    """Plot each series in a panel. The catches of fleets are stacked inside the total catch."""
    shown = [(kind, series) for kind, series in all_series if kind != "fleet"]
    fleets = [series for kind, series in all_series if kind == "fleet"]
    if not 0 < len(shown) <= _MOST_PANELS:
        raise InputError(f"a plot takes 1 to {_MOST_PANELS} series. Choose them with --index.")
    figure, axes = canvas.panels(None, len(shown), 2 if len(shown) < 7 else 3, (5.2, 2.8))
    start = min(series.time[0] for _, series in shown)
    end = max(series.end[-1] for _, series in shown)
    for ax, (kind, series) in zip(axes, shown, strict=True):
        if kind.startswith(("index", "auxiliary")):
            _index(ax, series, kind[0].upper() + kind[1:])
        else:
            _bars(ax, series, fleets if kind == "catch" else [])
            amount = f"Catch ({canvas.literal(unit)})" if unit else "Catch"
            per = "" if (series.interval == 1).all() else " per interval"
            ax.set_ylabel((amount if kind == "catch" else "Effort") + per)
        ax.set_title(canvas.literal(series.name), loc="left", fontsize=11)
        ax.set_xlim(start - 0.5, end + 0.5)
        ax.set_ylim(0, 1.03 * ax.get_ylim()[1])
        canvas.years(ax)
    figure.suptitle(canvas.literal(name))
    return figure


def _index(ax: Axes, index: Series, label: str) -> None:
    ax.plot(index.middle, index.value, "o", color=canvas.BLUE, markersize=3.5)
    ax.set_ylabel(label)
    if (index.se > 0).any():
        limits = (index.value * np.exp(side * np.minimum(index.se, 5)) for side in (-1, 1))
        ax.vlines(index.middle, *limits, color=canvas.BLUE, linewidth=0.8)
        ax.set_ylabel(f"{label} ± 1 se")


def _bars(ax: Axes, total: Series, fleets: list[Series]) -> None:
    ax.bar(total.middle, total.value, 0.9 * total.interval, color="#bbbbbb")
    below = np.zeros(len(total))
    for at, fleet in enumerate(fleets):
        rows = np.abs(total.time[:, None] - fleet.time).argmin(axis=0)
        colour, label = canvas.COLOURS[at % 8], canvas.literal(fleet.name)
        width = 0.9 * fleet.interval
        ax.bar(fleet.middle, fleet.value, width, below[rows], color=colour, label=label)
        below[rows] += fleet.value
    if (zero := total.value == 0).any():
        ax.plot(
            total.middle[zero],
            total.value[zero],
            "x",
            color=canvas.RED,
            clip_on=False,
            label="zero",
        )
    if fleets or zero.any():
        ax.legend(fontsize=8, framealpha=0.7, edgecolor="none", ncols=1 + len(fleets) // 6)
