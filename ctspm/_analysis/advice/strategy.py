"""The Kobe II strategy matrix: its three probabilities, their wording and their shades."""

import math
from typing import Any

import numpy as np
import pandas as pd

from ctspm._analysis.advice.policies import catch_label
from ctspm._core.forecast import Forecaster
from ctspm._util.display import percent

EVENTS = {"fishing": "F <= Fmsy", "biomass": "B >= Bmsy", "green": "B >= Bmsy and F <= Fmsy"}
BIOMASS_TIMES = {
    "end": "A year's column has the F of that year, and the biomass at the end of that year, after "
    "its catch.",
    "start": "As in JABBA, a year's column has the F of that year, and the biomass at the start of "
    "that year, before its catch.",
}
SHADES = {50: "#e5f5e0", 60: "#c7e9c0", 70: "#a1d99b", 80: "#74c476", 90: "#41ab5d"}
"""From each percentage upwards, the colour of a cell. They also darken in grey print."""


def chances(before: Forecaster | None, after: Forecaster) -> dict[str, float]:
    """The probability of each event in one year, such as ``green end``, from stocks as draws."""
    fishing: Any = after.now["F/Fmsy"]
    row = {}
    for time, stock in (("start", before), ("end", after)):
        biomass: Any = stock and stock.now["B/Bmsy"]
        high = np.nan if stock is None else np.heaviside(biomass.draws - 1, 1)
        low = np.heaviside(1 - fishing.draws, 1)  # unlike a comparison, this keeps a NaN
        for event, held in {"fishing": low, "biomass": high, "green": low * high}.items():
            share = np.average(np.broadcast_to(held, low.shape), weights=fishing.weights)
            row[f"{event} {time}"] = round(float(share), 12)
    return row


def heading(event: str, biomass: str, typeset: bool = False) -> str:
    """The title of a table. Only pages and figures are sure to have the signs ≥ and ≤."""
    time = "" if event == "fishing" else f" (B at the {biomass} of the year)"
    text = f"Probability that {EVENTS[event]}{time}"
    return text.replace(">=", "≥").replace("<=", "≤") if typeset else text


def shade(probability: float) -> str | None:
    """The colour of a cell. It follows the whole percentage that the cell shows."""
    shown = 0 if math.isnan(probability) else round(100 * probability)
    return next((SHADES[level] for level in reversed(SHADES) if shown >= level), None)


def labelled(matrix: pd.DataFrame) -> pd.DataFrame:
    """A table by policy and year, with text for the names of its rows and columns."""
    names = [x if isinstance(x, str) else catch_label(x) for x in matrix.index]
    rows = pd.Index(names, name="catch" if matrix.index.name == "tac" else "policy")
    return matrix.set_axis(rows).set_axis([f"{year:.7g}" for year in matrix.columns], axis=1)


def as_percent(matrix: pd.DataFrame) -> pd.DataFrame:
    return labelled(matrix).map(percent)
