"""A stock's status as rows of tables: its limits, its risks and its Kobe quadrant."""

from collections.abc import Mapping

import pandas as pd

from ctspm._core.forecast import SEASON_FREE, Uncertain
from ctspm._core.tables import limit_columns
from ctspm._util.types import Floats

QUANTITIES = ("catch", "B/Bmsy", "F/Fmsy", "B", "F")
RISKS = ("P(B<limit)", "P(F>Fmsy)")

QUADRANTS = {
    "green": (True, False),
    "yellow": (False, False),
    "orange": (True, True),
    "red": (False, True),
}
"""Whether B is at least Bmsy, and whether F is above Fmsy."""


def quadrants(biomass: Floats, fishing: Floats) -> dict[str, float]:
    """The share of the draws of B/Bmsy and F/Fmsy that falls in each quadrant."""
    return {
        colour: float((((biomass >= 1) == high) & ((fishing > 1) == over)).mean())
        for colour, (high, over) in QUADRANTS.items()
    }


def risks(now: Mapping[str, Uncertain], limit: float) -> dict[str, float]:
    """The probabilities of B/Bmsy below ``limit`` and of deseasonalised F above Fmsy."""
    chances = now["B/Bmsy"].below(limit), 1 - now.get(SEASON_FREE, now["F/Fmsy"]).below(1.0)
    return dict(zip(RISKS, chances, strict=True))


def describe(now: Mapping[str, Uncertain], limit: float, catch: str = "catch") -> dict[str, float]:
    """One row of a table of advice: the catch, the status with 95% limits, and the risks."""
    chosen = {name: now[catch if name == "catch" else name] for name in QUANTITIES}
    limits = {k: (x.estimate, x.quantile(0.025), x.quantile(0.975)) for k, x in chosen.items()}
    return limit_columns(limits) | risks(now, limit)


def kobe_table(biomass: Floats, fishing: Floats) -> pd.DataFrame:
    """The table behind `Fit.kobe`, from draws of B/Bmsy and F/Fmsy."""
    return pd.DataFrame({"probability": quadrants(biomass, fishing)}).rename_axis("quadrant")
