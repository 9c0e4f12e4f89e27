"""The figures of a second opinion, and of how far the priors move the advice."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ctspm._analysis.advice.second_opinion import Opinion
from ctspm._core.fit import Fit
from ctspm._core.tables import STATUS
from ctspm._plots import canvas
from ctspm._util.display import amount

_STYLES = ((canvas.BLUE, "--"), (canvas.ORANGE, "-"))
_TITLES = ("Relative biomass", "Relative fishing mortality")


def _catch_label(fit: Fit) -> str:
    return f"Advised catch ({canvas.literal(fit.stock.unit or 'catch unit')})"


def _trajectories(ax: Axes, opinions: dict[str, Opinion], name: str) -> None:
    shown = []
    for (label, opinion), (colour, dashes) in zip(opinions.items(), _STYLES, strict=True):
        fit = opinion.fit
        if fit.converged:
            path = fit.trajectory().loc[: fit.stock.catch.end[-1]]
            label = canvas.literal(f"{label} ({fit.method})")
            canvas.band(ax, path, name, colour, linestyle=dashes, label=label)
            shown.append(path[name])
    ax.axhline(1, color="black", linewidth=0.7)
    ax.set_ylabel(name)
    canvas.years(ax)
    ax.locator_params(axis="x", nbins=5)
    canvas.from_zero(ax, *shown, 1)


def two_opinions(opinions: dict[str, Opinion]) -> Figure:
    """Status over time and the advised catch, of each of two fits that converged."""
    figure, axes = canvas.panels(None, 3, columns=3, size=(3.7, 3.4))
    for ax, name, title in zip(axes, STATUS, _TITLES, strict=False):
        _trajectories(ax, opinions, name)
        canvas.title(ax, title)
    handles, labels = axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=2, frameon=False)
    for (label, opinion), (colour, _) in zip(opinions.items(), _STYLES, strict=True):
        catch, text = 0.0, "no advice" if opinion.fit.converged else "NOT CONVERGED"
        if opinion.fit.converged and (advised := opinion.advised).catch >= 0:
            catch = advised.catch
            text = amount(catch) + "\nnot supported" * (not advised.supported)
        bar = axes[2].bar(label, canvas.finite(catch), color=colour, width=0.6)
        axes[2].bar_label(bar, [text], fontsize=8)
    axes[2].margins(y=0.2)
    axes[2].set_ylim(bottom=0)
    axes[2].set_ylabel(_catch_label(opinion.fit))
    canvas.title(axes[2], "Advised catch")
    return figure


def moved_priors(effects: pd.DataFrame, fit: Fit, base: float) -> Figure:
    """Bars from the advised catch, ``base``, to the catch under each moved prior."""
    names = list(effects["quantity"].unique())
    figure, (ax,) = canvas.panels(None, 1, size=(8, 1.5 + 0.28 * len(names)))
    for moved, offset, colour in (("down", -0.19, canvas.BLUE), ("up", 0.19, canvas.ORANGE)):
        catches = canvas.finite(effects.loc[effects["moved"] == moved, "catch"])
        places = [at + offset for at in range(len(names))]
        ax.barh(places, catches - base, 0.38, base, color=colour, label=f"Prior moved {moved}")
        for place, catch in zip(places, catches, strict=True):
            if pd.isna(catch):
                ax.text(base, place, " not known", va="center", fontsize=7, color=colour)
    ax.axvline(base, color="black", linewidth=0.9)
    ax.set_yticks(range(len(names)), [canvas.literal(name) for name in names])
    ax.set_ylim(len(names) - 0.4, -0.6)
    # A least width keeps effects of a fraction of a percent from filling the panel.
    low, high = ax.get_xlim()
    ax.set_xlim(max(min(low, 0.9 * base), 0), max(high, 1.1 * base))
    ax.set_xlabel(_catch_label(fit))
    canvas.title(ax, f"Effect of each prior ({fit.method})")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure
