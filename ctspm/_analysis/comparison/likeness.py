"""Where fits differ in their data or definitions, and which of them can be ranked by AIC."""

import math
from collections.abc import Mapping
from dataclasses import fields

import numpy as np
import pandas as pd

from ctspm._core.estimator import estimator_for
from ctspm._core.fit import Fit
from ctspm._core.series import SAME_TIME
from ctspm._core.stock import Stock
from ctspm._util.errors import NotApplicable

_SAME_LIKELIHOOD = {"shape", "grid", "fixed", "start", "estimate_depletion"}
"""Settings that restrict the parameters, but do not change the data or their weights."""

_ONLY_FOR_INTERVALS = {"seed", "trials", "level"}


def marked_label(label: str, fit: Fit) -> str:
    return label if fit.converged else f"{label} (NOT CONVERGED)"


def _same_data(stock: Stock, other: Stock) -> bool:
    """Whether the observations are the same. The names of series and the fleets are ignored."""
    ours, theirs = (
        [*data.series(), *((k, x) for k, group in data.auxiliary.items() for x in group)]
        for data in (stock, other)
    )
    return len(ours) == len(theirs) and all(
        kind == its_kind
        and len(a) == len(b)
        and np.allclose(a.middle, b.middle, rtol=0, atol=SAME_TIME)
        and np.allclose(
            [a.value, a.factor, a.se], [b.value, b.factor, b.se], atol=0, equal_nan=True
        )
        for (kind, a), (its_kind, b) in zip(ours, theirs, strict=True)
    )


def differences(fits: Mapping[str, Fit]) -> list[str]:
    """Warn if the fits differ in their data or units, and not only in their methods."""
    (first, base), lines = next(iter(fits.items())), []
    if others := [label for label, fit in fits.items() if not _same_data(fit.stock, base.stock)]:
        lines.append(f"The data of {', '.join(others)} are not those of {first}.")
    if len(units := sorted({fit.stock.unit for fit in fits.values()} - {""})) > 1:
        lines.append(f"The units differ ({', '.join(units)}), so compare only rates and ratios.")
    return lines


def definitions(fits: Mapping[str, Fit]) -> list[str]:
    """Say what each fit means by its numbers, if they do not all mean the same."""
    by_text: dict[str, list[str]] = {}
    for label, fit in fits.items():
        by_text.setdefault(fit.model.definitions or "No definitions are given.", []).append(label)
    lines = [f"{', '.join(labels)}: {text}" for text, labels in by_text.items() if len(by_text) > 1]
    times = [fit.final_time for fit in fits.values()]
    if max(times) - min(times) > 0.1:
        lines.append(f"Final status is at different times, from {min(times):g} to {max(times):g}.")
    shapes = [n for fit in fits.values() if np.isfinite(n := fit.estimate("n"))]
    if shapes and max(shapes) > 1.05 * min(shapes):
        lines.append("The shapes n differ, and with them the meaning of r: compare Fmsy instead.")
    return lines


def _aic(fit: Fit) -> float:
    try:
        return estimator_for(fit).aic(fit) if fit.converged else math.nan
    except NotApplicable:
        return math.nan


def _comparable(fit: Fit, other: Fit) -> bool:
    if type(fit.model) is not type(other.model) or fit.stock != other.stock:
        return False
    settings = {item.name for item in fields(fit.model)} - _SAME_LIKELIHOOD - _ONLY_FOR_INTERVALS
    return fit.details.get("approximation") == other.details.get("approximation") and all(
        getattr(fit.model, name) == getattr(other.model, name) for name in settings
    )


def ranking(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """AIC, within each group of fits that maximise the same likelihood of the same data."""
    scores = {label: aic for label, fit in fits.items() if math.isfinite(aic := _aic(fit))}
    groups: list[list[str]] = []
    for label in sorted(scores, key=scores.__getitem__):
        if matching := next((x for x in groups if _comparable(fits[x[0]], fits[label])), None):
            matching.append(label)
        else:
            groups.append([label])
    rows = [
        (label, number, scores[label], scores[label] - scores[group[0]])
        for number, group in enumerate((group for group in groups if len(group) > 1), start=1)
        for label in group
    ]
    return pd.DataFrame(rows, columns=["fit", "group", "AIC", "delta_AIC"]).set_index("fit")
