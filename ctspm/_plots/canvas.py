"""Colours, axes and labels for all figures, without pyplot or matplotlib's global settings."""

import functools
import inspect
import io
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from ctspm._core.fit import Fit
from ctspm._plots import fonts, png
from ctspm._util.errors import InputError, choice, expect
from ctspm._util.files import PathLike, as_path, replacing

BLUE, ORANGE, GREEN, RED, PURPLE, SKY, YELLOW, GREY = COLOURS = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#F0E442",
    "#555555",
)
"""The palette of Okabe and Ito, which colour-blind readers can tell apart."""

_SERIES = (ORANGE, GREEN, PURPLE, RED, SKY, GREY, BLUE, "black")
_MARKERS = "os^Dv<>P"
_DASHES = ("-", "--", "-.", ":")

Plot = TypeVar("Plot", bound=Callable[..., Figure])
Panels = Axes | Sequence[Axes] | None


class NotebookFigure(Figure):
    """A figure that a notebook displays, although it was not made by pyplot."""

    def draw(self, renderer: Any) -> None:
        fonts.add_fallbacks(self)
        super().draw(renderer)

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def takes(kind: type, source: str) -> Callable[[Plot], Plot]:
    """Make a plot raise an input error if its first argument is not a result of ``source``.

    ``kind`` is the class of that result, or a runtime-checkable protocol that describes it.
    """

    def decorate(plot: Any) -> Any:
        first = next(iter(inspect.signature(plot).parameters))

        @functools.wraps(plot)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            result = arguments[0] if arguments else keywords.get(first)
            expect(f"plots.{plot.__name__}", result, kind, source)
            figure = plot(*arguments, **keywords)
            fonts.add_fallbacks(figure)  # the figure may be the user's own
            return figure

        return checked

    return decorate


def literal(text: object) -> str:
    """Escape text, so that matplotlib neither reads it as mathematics nor drops its legend."""
    escaped = fonts.drawable(str(text)).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def points(at: int) -> dict[str, Any]:
    """The style of the points of a series. Series differ in shape as well as in colour."""
    return {
        "color": _SERIES[at % 8],
        "marker": _MARKERS[at % 8],
        "linestyle": "",
        "markersize": 3.5,
    }


def line(at: int) -> dict[str, Any]:
    """The style of the line of a series. Series differ in dashes as well as in colour."""
    return {"color": _SERIES[at % 8], "linestyle": _DASHES[at % 4], "linewidth": 1.3}


def panels(
    ax: Panels, count: int, columns: int = 2, size: tuple[float, float] = (5.2, 3.5)
) -> tuple[Figure, list[Axes]]:
    """Return the user's axes, or a new figure with ``count`` panels of ``size`` inches each."""
    if ax is not None:
        axes = list(np.ravel(np.array(ax, dtype=object)))
        if not all(isinstance(panel, Axes) for panel in axes):
            raise InputError(f"ax must be a matplotlib Axes or a list of them, not {ax!r:.60}.")
        if len(axes) < count:
            raise InputError(f"this plot has {count} panels. Give that many Axes, or none.")
        return axes[0].figure.figure, axes[:count]
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = NotebookFigure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    axes = [figure.add_subplot(rows, columns, at + 1) for at in range(count)]
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def single(ax: Axes | None) -> tuple[Figure, Axes]:
    """Return the user's axes, or a new figure with one panel."""
    figure, axes = panels(ax, 1, size=(6.4, 4.2))
    return figure, axes[0]


def label(fit: Fit, name: str) -> str:
    """The axis label of a quantity, with its unit."""
    unit = literal(fit.stock.unit or "catch unit")
    labels = {
        "B": f"Biomass ({unit})",
        "F": f"{fit.model.fishing_label} (per year)",
        "catch": f"Catch ({unit} per year)",
        "MSY": f"MSY ({unit} per year)",
        "K": f"K ({unit})",
        "Bmsy": f"Bmsy ({unit})",
        "Fmsy": "Fmsy (per year)",
        "r": "r (per year)",
    }
    return labels.get(name, literal(name))


def years(ax: Axes) -> None:
    """Label the x axis with whole years."""
    ax.set_xlabel("Year")
    ax.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    ax.ticklabel_format(axis="x", useOffset=False)


def log_axis(ax: Axes) -> None:
    """Make the x axis logarithmic, and label it with plain numbers."""
    ax.set_xscale("log")
    low, high = ax.get_xlim()
    subs = (1.0,) if high > 60 * low else (1.0, 2.0, 5.0)
    ax.xaxis.set_major_locator(
        LogLocator(subs=subs, numticks=6) if high > 5 * low else MaxNLocator(5)
    )
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    if high > 1000 * low:  # nine ticks for each power of ten would run together
        ax.xaxis.set_minor_locator(LogLocator(numticks=20))


def _remarks(ax: Axes) -> int:
    return sum(note.get_gid() == "remark" for note in ax.texts)


def remark(ax: Axes, text: str) -> None:
    """Write a note in the top left corner, below any earlier note."""
    earlier = _remarks(ax)
    place: dict[str, Any] = {
        "xycoords": "axes fraction",
        "textcoords": "offset points",
        "va": "top",
    }
    if text not in (note.get_text() for note in ax.texts):
        ax.annotate(
            text, (0, 1), (5, -6 - 11 * earlier), fontsize=8, color=GREY, gid="remark", **place
        )


def title(ax: Axes, text: str, legend: bool = False) -> None:
    """Add a title, and a legend if one is wanted and anything has a label."""
    ax.set_title(text, loc="left", fontsize=11)
    if legend and (count := len(ax.get_legend_handles_labels()[1])):
        below_remarks = (0, 0, 1, 1 - 0.06 * _remarks(ax))
        style: dict[str, Any] = {"fontsize": 8, "framealpha": 0.7, "edgecolor": "none"}
        ax.legend(ncols=1 + count // 6, bbox_to_anchor=below_remarks, **style)


def finish(ax: Axes, fit: Fit, text: str, legend: bool = True) -> None:
    """Add a title and a legend, and mark the panel if the fit did not converge."""
    title(ax, text, legend)
    if not fit.converged:
        mark: dict[str, Any] = {"ha": "center", "va": "center", "transform": ax.transAxes}
        ax.text(0.5, 0.5, "NOT CONVERGED", color=RED, alpha=0.6, fontsize=18, rotation=15, **mark)


def mark_unsupported(ax: Axes) -> None:
    """Write over a panel that the data do not support its advice."""
    style = {"ha": "center", "va": "center", "alpha": 0.6, "fontsize": 16, "rotation": 15}
    ax.text(0.5, 0.5, "NOT SUPPORTED", style, color=RED, transform=ax.transAxes)


def by_time(rows: pd.DataFrame) -> pd.DataFrame:
    """Index rows of `Fit.fitted` by the middle of their intervals, and name columns for `band`."""
    rows = rows.assign(estimate_lower=rows["lower"], estimate_upper=rows["upper"])
    return rows.set_axis(rows["time"] + rows["interval"] / 2)


def finite(values: Any) -> np.ndarray:
    """Convert values to floats, with NaN for any that is too large to draw."""
    array = np.asarray(values, dtype=float)
    return np.where(np.abs(array) < 1e100, array, np.nan)


def band(ax: Axes, table: pd.DataFrame, name: str, colour: str = BLUE, **style: Any) -> None:
    """Draw the column ``name`` against the table's index, with its interval where finite."""
    estimate, lower, upper = (finite(table[name + end]) for end in ("", "_lower", "_upper"))
    step: Any = "post" if style.get("drawstyle") == "steps-post" else None
    ax.fill_between(table.index, lower, upper, step=step, color=colour, alpha=0.18, linewidth=0)
    ax.plot(table.index, estimate, color=colour, **style)
    if np.isnan(lower + upper).all():
        remark(ax, "No finite intervals")
    elif np.isnan(lower + upper + estimate).any():
        remark(ax, "Values that are not finite are left out")


def from_zero(ax: Axes, *shown: Any) -> None:
    """Start the y axis at zero. Cut off an interval that is far above the ``shown`` values."""
    values = np.concatenate([np.ravel(finite(part)) for part in shown])
    top, most = ax.get_ylim()[1], 2.5 * np.nanmax(values, initial=0)
    ax.set_ylim(0, np.clip(top, 0.46 * most, most) if most > 0 else None)
    if 0 < most < ax.dataLim.y1:
        corners = [path.vertices for shape in ax.collections for path in shape.get_paths()]
        times = np.unique([time for points in corners for time, y in np.array(points) if y > most])
        spaced = np.unique((times - ax.dataLim.x0) // (ax.dataLim.width / 30), return_index=True)[1]
        arrowheads(ax, times[spaced], np.full(len(spaced), most), "^")
        remark(ax, "The interval runs off the axis")


def arrowheads(ax: Axes, x: Any, y: Any, marker: str) -> None:
    """Mark the places at the edge of a panel where an interval is cut off."""
    style: dict[str, Any] = {"markersize": 4, "clip_on": False, "scalex": False, "scaley": False}
    ax.plot(x, y, marker, color=GREY, gid="cut off", in_layout=False, **style)


def write(figure: Figure, path: PathLike, dpi: int = png.DPI, *, overwrite: bool = True) -> None:
    """Save a figure as PNG, PDF or SVG, as the ending of the file name says."""
    suffix = as_path(path, "a picture").suffix.lower()
    choice(f"type of picture for {path}:", suffix, (".png", ".pdf", ".svg"))
    with replacing(path, overwrite=overwrite) as partial:
        if suffix == ".png":
            partial.write_bytes(png.picture(figure, dpi))
        else:
            figure.savefig(partial, format=suffix[1:], dpi=dpi)
