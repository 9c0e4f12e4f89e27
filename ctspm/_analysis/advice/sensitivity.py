"""What status and advice owe to priors, fixed values and single indices."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ctspm._analysis.advice.advise import advise
from ctspm._analysis.advice.rules import Rule, as_rule
from ctspm._core.estimator import estimator_for
from ctspm._core.fit import Fit
from ctspm._core.fitting import fit_model
from ctspm._core.model import configured
from ctspm._core.tables import STATUS, limit_columns
from ctspm._util.display import Displayed, Section
from ctspm._util.errors import InputError, NotApplicable, choice, expect, flag, items, located
from ctspm._util.frozen import FrozenMap, named
from ctspm._util.threads import each

_MOST_RUNS = 2000
_SHOWN = ("MSY", *STATUS)

Change = tuple[str, str, Any]
"""A setting (``priors``, ``fixed`` or ``without``), the name in it, and the value."""


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Displayed):
    """Refits under other assumptions. `ctspm.sensitivity` returns it.

    Attributes:
        fits: By label, the original (``base``) first.
        warnings: The runs that did not converge, give no advice or changed nothing.
    """

    fits: Mapping[str, Fit]
    warnings: tuple[str, ...]
    _table: pd.DataFrame

    def table(self) -> pd.DataFrame:
        """By run: convergence, MSY and status with 95% intervals, and the advised catch."""
        return self._table.copy()

    def _sections(self) -> list[Section]:
        return [
            ("Sensitivity", self._table[["converged", *_SHOWN, "catch"]]),
            ("Warnings", self.warnings),
        ]


def _label(run: Sequence[Change]) -> str:
    forms = {"priors": "{0} ~ {1}", "fixed": "{0} = {1}", "without": "without {0}"}
    return ", ".join(forms[setting].format(name, value) for setting, name, value in run)


def _refit(fit: Fit, run: Sequence[Change]) -> Fit:
    model = fit.model
    for setting, name, value in run:
        if setting == "fixed" and name == "n" and getattr(model, "shape", None) is not None:
            model = configured(model, {"shape": value})
        elif setting != "without":
            model = configured(model, {setting: {name: value}})
    dropped = [name for setting, name, _ in run if setting == "without"]
    stock = fit.stock.select(lambda _, series: np.full(len(series), series.name not in dropped))
    return fit_model(stock, model.for_subset(fit.stock, stock))


def _row(fit: Fit, catch: float) -> dict[str, Any]:
    limits = {name: tuple(fit.summary().reindex([name]).iloc[0]) for name in _SHOWN}
    row = limit_columns(limits) | {"catch": catch}
    return {"converged": fit.converged} | (row if fit.converged else dict.fromkeys(row, math.nan))


def _advised(fit: Fit, rule: Rule, period: Mapping[str, Any]) -> float:
    try:
        return advise(fit, [rule], **period)._total["catch"].item() if fit.converged else math.nan
    except NotApplicable:
        return math.nan


def sensitivity(
    fit: Fit,
    *,
    priors: Mapping[str, Sequence[Any]] | None = None,
    fixed: Mapping[str, Sequence[float]] | None = None,
    without: Sequence[str] = (),
    grid: bool = False,
    rule: Rule | str = "ices",
    interval: Sequence[float] | None = None,
    interim_catch: float | None = None,
) -> Sensitivity:
    """Refit under other priors, at fixed values, or without an index, and tabulate the results.

    Args:
        fit: The base case.
        priors: For each quantity, the priors to try.
        fixed: For each parameter, the values to try.
        without: Indices or effort series to leave out, one at a time.
        grid: Whether to try every combination. By default one thing changes at a time.
        rule: The scenario whose catch is shown.
        interval: As in `advise`; by default that of the base case.
        interim_catch: As in `advise`.
    """
    expect("sensitivity", fit, Fit, "ctspm.fit")
    axes: list[list[Change]] = [
        [(setting, name, value) for value in items(f"{setting} to try for {name}", values)]
        for setting, given in (("priors", priors), ("fixed", fixed))
        for name, values in named(setting, given or {}).items()
    ]
    signals = [series.name for series in (*fit.stock.indices, *fit.stock.effort)]
    axes.append(
        [("without", choice("series", k, signals), None) for k in items("without", without)]
    )
    axes = [axis for axis in axes if axis]
    count = math.prod(map(len, axes)) if flag("grid", grid) else sum(map(len, axes))
    if not axes or count > _MOST_RUNS:
        raise InputError(f"give priors, fixed values or series that make 1 to {_MOST_RUNS} runs.")
    runs = list(itertools.product(*axes)) if grid else [(one,) for axis in axes for one in axis]
    period = {
        "interval": estimator_for(fit).advice_interval(fit) if interval is None else interval,
        "interim_catch": interim_catch,
    }
    rule = as_rule(rule)
    catches, failed = {"base": _advised(fit, rule, period)}, []

    def refit(run: Sequence[Change]) -> Fit:
        with located(f"sensitivity run {_label(run)}"):
            return _refit(fit, run)

    fits = {"base": fit} | dict(
        zip(map(_label, runs), each(refit, runs, "Sensitivity"), strict=True)
    )
    for label, one in list(fits.items())[1:]:
        try:
            catches[label] = _advised(one, rule, period)
        except InputError as reason:
            failed.append(f"The run {label} gives no advice: {reason}")
    rows = {label: _row(one, catches.get(label, math.nan)) for label, one in fits.items()}
    failed += [
        f"The run {label} did not converge." for label, one in fits.items() if not one.converged
    ]
    failed += [
        f"The run {label} changes no estimate: check that the setting can act on this model."
        for label, one in fits.items()
        if one is not fit
        and np.allclose(
            one.summary().iloc[:8], fit.summary().iloc[:8], rtol=1e-5, atol=0, equal_nan=True
        )
    ]
    return Sensitivity(
        FrozenMap(fits),
        tuple(failed),
        pd.DataFrame.from_dict(rows, orient="index").rename_axis("run"),
    )
