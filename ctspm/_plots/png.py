"""A finished figure as a PNG file, with the pixels of ``savefig`` but in less time."""

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave

from ctspm._plots import fonts

DPI = 130


def picture(figure: Figure, dpi: int = DPI) -> bytes:
    """Lay the figure out, and draw it once. It should not be changed afterwards.

    ``savefig`` would draw it twice, the first time only to lay it out.
    """
    canvas = FigureCanvasAgg(figure)
    figure.set_dpi(dpi)
    fonts.add_fallbacks(figure)
    for ax in figure.axes:
        _fix_title(ax)
    canvas.draw()
    pixels, quick = np.asarray(canvas.buffer_rgba()), {"compress_level": 3}
    imsave(file := io.BytesIO(), pixels, format="png", origin="upper", dpi=dpi, pil_kwargs=quick)
    return file.getvalue()


def _fix_title(ax: Axes) -> None:
    """Keep matplotlib from measuring all tick labels, again and again, to place the title.

    The title has to move only for labels at the top, or for a factor such as 1e6.
    """
    formatter = ax.yaxis.get_major_formatter()
    formatter.set_locs(ax.get_yticks().tolist())
    if not formatter.get_offset() and ax.xaxis.get_ticks_position() == "bottom":
        ax.set_title(ax.get_title("right"), loc="right", y=1.0)  # this holds for the left one too
