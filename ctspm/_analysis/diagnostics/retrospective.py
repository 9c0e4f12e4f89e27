"""Retrospective peels and Mohn's rho."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ctspm._analysis.diagnostics.refits import refits
from ctspm._core.fit import Fit
from ctspm._core.series import SAME_TIME, Series
from ctspm._core.tables import STATUS
from ctspm._core.verdict import Check
from ctspm._util.types import Flags

_RANGE = (-0.22, 0.30)
"""Hurtado-Ferro et al. (2015) give this for short-lived species, and ICES applies it to SPiCT."""


@dataclass(frozen=True)
class Retrospective:
    fits: Mapping[int, Fit]
    """The usable peels, by the number of years dropped."""
    table: pd.DataFrame
    rho: Mapping[str, float]
    warnings: tuple[str, ...]


def _last_moment(kind: str, series: Series) -> np.ndarray:
    return series.middle if kind == "index" else series.end - 2 * SAME_TIME


def peeled(cut: float, kind: str, series: Series) -> Flags:
    return _last_moment(kind, series) <= cut + SAME_TIME / 2


def _yearly_mean(fit: Fit, name: str, year: int) -> float:
    """The mean over a calendar year; of F with its seasons, as in spict."""
    table = fit.trajectory()
    column = "F_seasonal/Fmsy" if name == "F/Fmsy" and "F_seasonal" in table else name
    return float(table[column][np.floor(table.index + 1e-6) == year].mean())


def _last_full_year(fit: Fit) -> int:
    ends = [series.end[-1] for _, series in fit.stock.series()]
    return math.floor(max(ends) + SAME_TIME) - 1


def run(fit: Fit, peels: int) -> Retrospective:
    last = max(_last_moment(kind, series)[-1] for kind, series in fit.stock.series())
    counts = range(1, peels + 1)
    ends = refits(fit, [partial(peeled, last - count) for count in counts], "Retrospective")
    rows, fits, warnings = [], {}, []
    for count, end in zip(counts, ends, strict=True):
        year = _last_full_year(end.fit) if end.fit else _last_full_year(fit) - count
        full, moved = {name: _yearly_mean(fit, name, year) for name in STATUS}, {}
        for name, value in full.items():
            own = _yearly_mean(end.fit, name, year) if end.fit else math.nan
            moved[name] = own / value - 1 if value else math.nan
        # A year without fishing has no relative difference in F, but it has one in biomass.
        used = all(math.isfinite(moved[name]) for name in STATUS if full[name])
        remark = end.remark if used or end.fit is None else "its status is not finite."
        if used and end.fit:
            fits[count] = end.fit
        if remark:
            fate = "is used, but" if used else "is left out of Mohn's rho and the plots:"
            warnings.append(f"Peel {count} (to {year}) {fate} {remark}")
        objective = end.fit.objective if end.fit else math.nan
        rows.append(
            {"peel": count, "last_year": year, "used": used, "objective": objective}
            | moved
            | {"remark": remark}
        )
    columns = ["peel", "last_year", "used", "objective", *STATUS, "remark"]
    table = pd.DataFrame(rows, columns=columns).set_index("peel")
    rho = {name: float(table.loc[list(fits), name].mean()) if fits else math.nan for name in STATUS}
    return Retrospective(fits, table, rho, tuple(warnings))


def check(found: Retrospective) -> Check:
    if not found.fits:
        tried = len(found.table) > 0
        return Check(
            "retrospective",
            False if tried else None,
            "No peel converged." if tried else "No peels were run.",
        )
    listed = " and ".join(f"{rho:+.2f} for {name}" for name, rho in found.rho.items())
    detail = (
        f"Mohn's rho is {listed}, from {len(found.fits)} of {len(found.table)} peels "
        f"(accepted: {_RANGE[0]:+.2f} to {_RANGE[1]:+.2f})."
    )
    if 2 * len(found.fits) < len(found.table):
        return Check("retrospective", False, f"{detail} That is too few peels to judge by.")
    outside = any(rho < _RANGE[0] or rho > _RANGE[1] for rho in found.rho.values())
    return Check("retrospective", not outside, detail)
