"""The previous assessment, the bridging fit and this assessment in one figure."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ctspm._analysis.previous.bridge import RUNS, Bridge
from ctspm._core.tables import STATUS
from ctspm._plots import canvas
from ctspm._util.display import amount

_COLOURS = {"previous": canvas.GREY, "bridge": canvas.ORANGE, "current": canvas.BLUE}
_SHORT_LABELS = {"previous": "Previous", "bridge": "New data\nonly", "current": "Current"}


def _trajectories(ax: Axes, bridge: Bridge, name: str) -> None:
    fits, shown = bridge.fits, []
    for run, fit in fits.items():
        path = fit.trajectory().loc[: fit.stock.catch.end[-1]]
        label = RUNS[run] + " (NOT CONVERGED)" * (not fit.converged)
        if run == "current":
            canvas.band(ax, path, name, label=label, zorder=1.5)
        elif run == "previous" or fit not in (fits["previous"], fits["current"]):
            dashes = "--" if run == "previous" else "-."
            ax.plot(path.index, canvas.finite(path[name]), dashes, color=_COLOURS[run], label=label)
        shown.append(path[name])
    ax.axhline(1, color="black", linewidth=0.7)
    ax.set_ylabel(name)
    canvas.years(ax)
    ax.locator_params(axis="x", nbins=5)
    canvas.from_zero(ax, *shown)


def _advised_catches(ax: Axes, bridge: Bridge) -> None:
    for run, advice in bridge.advice.items():
        catch, supported = advice.advised.catch, advice.advised.supported
        bar = ax.bar(_SHORT_LABELS[run], canvas.finite(catch), color=_COLOURS[run], width=0.6)
        ax.bar_label(bar, [amount(catch) + "\nnot supported" * (not supported)], fontsize=8)
    ax.margins(y=0.2)
    ax.set_ylabel(f"Catch ({canvas.literal(bridge.fits['current'].stock.unit or 'catch unit')})")


def bridge_figure(bridge: Bridge) -> Figure:
    """B/Bmsy and F/Fmsy over time, and the advised catch if there is one."""
    figure, axes = canvas.panels(None, 3 if bridge.advice else 2, columns=3, size=(3.7, 3.4))
    fit = bridge.fits["current"]
    titles = ("Relative biomass", "Relative fishing mortality")
    for ax, name, title in zip(axes, STATUS, titles, strict=False):
        _trajectories(ax, bridge, name)
        canvas.finish(ax, fit, title, legend=False)
    handles, labels = axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=3, frameon=False)
    if bridge.advice:
        _advised_catches(axes[2], bridge)
        canvas.finish(axes[2], fit, "Advised catch", legend=False)
    return figure
