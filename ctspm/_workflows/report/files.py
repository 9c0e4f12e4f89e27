"""Writing tables and figures into a folder of results."""

import re
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from ctspm._io.spreadsheets import write_csv
from ctspm._workflows import folder
from ctspm._workflows.report.drawing import Drawing, Figures


def file_stem(text: str) -> str:
    """Reduce a user's text to a short name that every file system accepts."""
    return re.sub("[^A-Za-z0-9]+", "-", text).strip("-")[:40]


def write_tables(tables: Mapping[str, pd.DataFrame], place: Path) -> dict[str, Path]:
    """Write each table that has rows as a CSV file. Return the paths by name."""
    paths = {}
    for name, table in tables.items():
        if len(table):
            paths[name] = place / ("" if "/" in name else folder.TABLES) / f"{name}.csv"
            paths[name].parent.mkdir(exist_ok=True)
            write_csv(table, paths[name])
    return paths


def write_texts(texts: Mapping[str, str], place: Path) -> dict[str, Path]:
    """Write each text to the file that it is named after. Return the paths by name."""
    paths = {name: place / name for name in texts}
    for name, path in paths.items():
        path.parent.mkdir(exist_ok=True)
        path.write_text(texts[name], encoding="utf-8", newline="\n")
    return paths


def write_figures(figures: Figures, place: Path) -> tuple[dict[str, Path], list[str]]:
    """Draw each figure that applies. Return the paths by name, and a warning for each failure."""
    drawing = Drawing()
    drawing.add(figures)
    return drawing.write(place)
