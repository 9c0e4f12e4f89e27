"""Writing tables and figures into a folder of results."""

import re
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ctspm._io.spreadsheets import write_csv
from ctspm._util.errors import NotApplicable
from ctspm._util.progress import progress
from ctspm._workflows import folder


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


def write_figures(
    figures: Mapping[str, Callable[[], Any]], place: Path
) -> tuple[dict[str, Path], list[str]]:
    """Draw each figure that applies. Return the paths by name, and a warning for each failure."""
    from ctspm._plots.canvas import write
    from ctspm._plots.fonts import MissingFontWarning

    pictures, failures = {}, []
    for name, draw in progress(figures.items(), "Figures"):
        try:
            with warnings.catch_warnings(action="ignore", record=True) as caught:
                warnings.simplefilter("always", MissingFontWarning)
                write(draw(), path := place / folder.FIGURES / f"{name}.png")
            pictures[name] = path
            failures += [str(warning.message) for warning in caught or ()]
        except NotApplicable:
            continue
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            failures.append(f"The figure {name} failed and is left out ({cause}).")
    return pictures, list(dict.fromkeys(failures))
