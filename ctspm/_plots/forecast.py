"""The forecast that a figure shows, as plain values."""

from typing import NamedTuple

import pandas as pd


class Forecast(NamedTuple):
    """The forecast of some advice, which a figure draws in place of the fit's own.

    Attributes:
        history: The table of `Advice.history`.
        periods: The table of `Advice.forecast`.
        supported: Whether the data support the advice.
    """

    history: pd.DataFrame
    periods: pd.DataFrame
    supported: bool
