"""The arrays that the compiled solver takes."""

from typing import Any, NamedTuple


class Inputs(NamedTuple):
    """What the problems of a batch share. Arrays are padded, with weights of 0."""

    years: Any
    catch: Any
    effort: Any
    """By year and series."""
    by_effort: Any
    """By year, whether F comes from effort and not from the catch."""
    steps: Any
    most_fishing: Any
    """For a year conditioned on catch, and for one conditioned on effort."""
    form: Any
    row: Any
    """By observation: 0 sees the year's first biomass, 1 its mean, and 2 its catch over F."""
    column: Any
    series: Any
    weight: Any
    penalty: Any
    shortfall_weight: Any
    smoothing: Any
    """If above 0, errors count by their absolute value, rounded off within this much of 0."""
    precision: Any
    """By quantity, one over the sd of its prior."""
    natural: Any
    """By quantity, whether that prior is normal and not lognormal."""
    pull: Any
    """By quantity, how hard a profile draws it to a target."""
