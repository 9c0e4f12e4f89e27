"""The arrays that the compiled solver takes."""

from typing import Any, NamedTuple


class Inputs(NamedTuple):
    """What the problems of a batch share. Observations that only pad an array have weight 0."""

    years: Any
    catch: Any
    effort: Any
    """The effort by year and series."""
    by_effort: Any
    """For each year, whether F comes from the effort instead of the catch."""
    steps: Any
    """The integration steps a year, or 0 for the exact logistic."""
    most_fishing: Any
    """The highest F in a year conditioned on catch, and in one conditioned on effort."""
    form: Any
    """A value of `dynamics.SCALES`."""
    row: Any
    """For each observation: `data.START`, `data.MEAN` or `data.FISHED`."""
    column: Any
    series: Any
    weight: Any
    penalty: Any
    shortfall_weight: Any
    smoothing: Any
    """If above 0, errors count by their absolute value, which is smoothed this close to 0."""
    precision: Any
    """For each quantity, 1 over the sd of its prior, or 0 if it has none."""
    natural: Any
    """For each quantity, whether its prior is normal instead of lognormal."""
    profile_weight: Any
    """For each quantity, the weight of the penalty that draws it to the target of a profile."""
