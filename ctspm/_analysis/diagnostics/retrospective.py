"""Retrospective analysis: fits without the last years of data (peels), and Mohn's rho."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ctspm._analysis.diagnostics.refits import Refit, refit
from ctspm._core.fit import Fit
from ctspm._core.peel_indices import stocks_by_peel
from ctspm._core.series import SAME_TIME, Series, list_times
from ctspm._core.stock import Stock
from ctspm._core.tables import STATUS
from ctspm._core.verdict import Check
from ctspm._util.threads import each
from ctspm._util.types import Flags

_ACCEPTED = (-0.22, 0.30)
"""Hurtado-Ferro et al. (2015) give this for short-lived species, and ICES applies it to SPiCT."""


@dataclass(frozen=True)
class Retrospective:
    fits: Mapping[int, Fit]
    """The usable peels, by the number of years dropped."""
    table: pd.DataFrame
    rho: Mapping[str, float]
    warnings: tuple[str, ...]
    own_indices: bool = False


def _last_moment(kind: str, series: Series) -> np.ndarray:
    return series.middle if kind == "index" else series.end - 2 * SAME_TIME


def _up_to(cut: float, kind: str, series: Series) -> Flags:
    return _last_moment(kind, series) <= cut + SAME_TIME / 2


def _yearly_mean(fit: Fit, name: str, year: int) -> float:
    """The mean over a calendar year. As in spict, F includes its seasonal pattern."""
    table = fit.trajectory()
    column = "F_seasonal/Fmsy" if name == "F/Fmsy" and "F_seasonal" in table else name
    return float(table[column][np.floor(table.index + 1e-6) == year].mean())


def _last_full_year(fit: Fit) -> int:
    ends = [series.end[-1] for _, series in fit.stock.series()]
    return math.floor(max(ends) + SAME_TIME) - 1


def _mismatches(full: Stock, peeled: Stock, own: list[Series], cut: float) -> list[str]:
    """Where a peel's own indices do not cover the same years as the peel."""
    sentences = []
    times = {index.name: index.time for index in peeled.indices}
    for index in full.indices:
        wanted = _up_to(cut, "index", index)
        if len(absent := np.setdiff1d(index.time[wanted], times[index.name])):
            sentences.append(f"its own {index.name} has no value at {list_times(absent)}")
        later = np.intersect1d(index.time[~wanted], times[index.name])
        if len(later) and index.name in [series.name for series in own if series != index]:
            sentences.append(
                f"its own {index.name} has values at {list_times(later)}, which the peel leaves out"
            )
    return sentences


def run(fit: Fit, peels: int, peel_indices: Any = None) -> Retrospective:
    """Fit each peel. ``peel_indices`` is as in `ctspm.diagnose`."""
    own = stocks_by_peel(fit.stock, peel_indices, peels)
    last = max(_last_moment(kind, series)[-1] for kind, series in fit.stock.series())
    counts = range(1, peels + 1)

    def peel(count: int) -> Refit:
        return refit(fit, partial(_up_to, last - count), own[count][0] if own else None)

    rows, fits = [], {}
    warnings = [
        f"Peel {count}: {mismatch}. Check that it was given the right index."
        for count in (counts if own else ())
        for mismatch in _mismatches(fit.stock, *own[count], last - count)
    ]
    for count, result in zip(counts, each(peel, counts, "Retrospective"), strict=True):
        year = _last_full_year(result.fit) if result.fit else _last_full_year(fit) - count
        full, differences = {name: _yearly_mean(fit, name, year) for name in STATUS}, {}
        for name, value in full.items():
            peel_value = _yearly_mean(result.fit, name, year) if result.fit else math.nan
            differences[name] = peel_value / value - 1 if value else math.nan
        # A year without fishing has no relative difference in F, but it has one in biomass.
        used = all(math.isfinite(differences[name]) for name in STATUS if full[name])
        remark = result.remark if used or result.fit is None else "its status is not finite."
        if used and result.fit:
            fits[count] = result.fit
        if remark:
            treatment = "is used, but" if used else "is left out of Mohn's rho and the plots:"
            warnings.append(f"Peel {count} (to {year}) {treatment} {remark}")
        objective = result.fit.objective if result.fit else math.nan
        rows.append(
            {"peel": count, "last_year": year, "used": used, "objective": objective}
            | differences
            | {"remark": remark}
        )
    columns = ["peel", "last_year", "used", "objective", *STATUS, "remark"]
    table = pd.DataFrame(rows, columns=columns).set_index("peel")
    rho = {name: float(table.loc[list(fits), name].mean()) if fits else math.nan for name in STATUS}
    return Retrospective(fits, table, rho, tuple(warnings), bool(own))


def check(result: Retrospective) -> Check:
    if not result.fits:
        tried = len(result.table) > 0
        return Check(
            "retrospective",
            False if tried else None,
            "No peel converged." if tried else "No peels were run.",
        )
    listed = " and ".join(
        f"{rho:+.2f} for {name}" if math.isfinite(rho) else f"not defined for {name}, which is 0"
        for name, rho in result.rho.items()
    )
    detail = (
        f"Mohn's rho is {listed}, from {len(result.fits)} of {len(result.table)} peels "
        f"{'with their own indices ' if result.own_indices else ''}"
        f"(accepted: {_ACCEPTED[0]:+.2f} to {_ACCEPTED[1]:+.2f})."
    )
    if 2 * len(result.fits) < len(result.table):
        return Check("retrospective", False, f"{detail} That is too few peels to judge by.")
    outside = any(rho < _ACCEPTED[0] or rho > _ACCEPTED[1] for rho in result.rho.values())
    return Check("retrospective", not outside, detail)
