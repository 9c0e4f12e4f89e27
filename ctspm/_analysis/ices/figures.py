"""ICES's standard graphs."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ctspm._analysis.ices.sheet import BIOMASS_LIMIT, FISHING_LIMIT, TRIGGER, Sheet
from ctspm._core.fit import Fit
from ctspm._plots import canvas

_STATUS_PANELS = {
    "F/Fmsy": ("Relative fishing pressure", {"Fmsy": 1.0, "Flim": FISHING_LIMIT}),
    "B/Bmsy": ("Relative biomass", {"MSY Btrigger": TRIGGER, "Blim": BIOMASS_LIMIT}),
}


def _catch_bars(ax: Axes, summary: pd.DataFrame) -> None:
    landings = summary["landings"]
    bars = {
        "Catch": (summary["catch"].where(landings.isna()), canvas.GREY, 0),
        "Landings": (landings, canvas.BLUE, 0),
        "Discards": (summary["discards"], canvas.ORANGE, landings.fillna(0)),
    }
    for label, (heights, colour, bottom) in bars.items():
        if heights.notna().any():
            ax.bar(summary.index, heights.fillna(0), bottom=bottom, color=colour, label=label)
    ax.set_ylim(0, 1.25 * summary[["catch", "landings"]].max().max())


def standard_graphs(fit: Fit, sheet: Sheet, mark: str) -> Figure:
    """Catches, F/Fmsy and B/Bmsy with their reference points. ``mark`` is added to each title."""
    figure, axes = canvas.panels(None, 3, columns=3, size=(3.7, 3.3))
    summary, suffix = sheet.summary, f"\n{mark}" if mark else ""
    _catch_bars(axes[0], summary)
    axes[0].set_ylabel(f"Catch ({canvas.literal(sheet.unit)})")
    canvas.finish(axes[0], fit, f"Catches{suffix}")
    for ax, (name, (title, points)) in zip(axes[1:], _STATUS_PANELS.items(), strict=True):
        canvas.band(ax, summary.dropna(subset=name), name)
        styles = zip(points.items(), (canvas.ORANGE, "black"), ("--", ":"), strict=True)
        for (label, level), colour, dashes in styles:
            ax.axhline(level, color=colour, linestyle=dashes, linewidth=1.3, label=label)
        canvas.from_zero(ax, summary[name], list(points.values()))
        ax.set_ylabel(name)
        canvas.finish(ax, fit, title + suffix)
    for ax in axes:
        canvas.years(ax)
        ax.locator_params(axis="x", nbins=5)
    return figure
