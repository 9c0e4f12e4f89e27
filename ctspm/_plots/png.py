"""A finished figure as a PNG file, with the pixels of ``savefig`` but in less time."""

import struct
import zlib

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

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
    return _encoded(np.asarray(canvas.buffer_rgba()), dpi)


def _fix_title(ax: Axes) -> None:
    """Keep matplotlib from measuring all tick labels, again and again, to place the title.

    The title has to move only for labels at the top, or for a factor such as 1e6.
    """
    formatter = ax.yaxis.get_major_formatter()
    formatter.set_locs(ax.get_yticks().tolist())
    if not formatter.get_offset() and ax.xaxis.get_ticks_position() == "bottom":
        ax.set_title(ax.get_title("right"), loc="right", y=1.0)  # this holds for the left one too


def _encoded(pixels: np.ndarray, dpi: int) -> bytes:
    """The rows have no filter. Pillow tries five on each, which gains nothing for flat colours."""
    height, width, _ = pixels.shape
    rows = np.pad(pixels.reshape(height, -1), ((0, 0), (1, 0)))
    per_metre = round(dpi / 0.0254)
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 6, 0, 0, 0),  # 8-bit RGBA
        b"pHYs" + struct.pack(">IIB", per_metre, per_metre, 1),
        b"IDAT" + zlib.compress(rows.data, 3),
        b"IEND",
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in chunks
    )
