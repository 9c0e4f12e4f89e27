"""How status and advice depend on priors, fixed values and the data."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ctspm._analysis.advice.advise import advise
from ctspm._analysis.advice.rules import Rule, as_rule
from ctspm._analysis.advice.setting import check_hold_f
from ctspm._core.estimator import estimator_for
from ctspm._core.fit import Fit
from ctspm._core.fitting import fit_model, require_refits
from ctspm._core.model import Model, configured
from ctspm._core.series import SAME_TIME
from ctspm._core.stock import Stock
from ctspm._core.tables import STATUS, limit_columns
from ctspm._util.display import Displayed, View
from ctspm._util.errors import InputError, NotApplicable, call, choice, expect, flag, items, located
from ctspm._util.frozen import FrozenMap, named
from ctspm._util.threads import each

_MOST_RUNS = 2000
_QUANTITIES = ("MSY", *STATUS)
_EXAMPLES = {"priors": '{"r": [(0.2, 0.3), (0.6, 0.3)]}', "fixed": '{"n": [1, 2]}'}

Change = tuple[str, str, Any]
"""A setting (``priors``, ``fixed``, ``data`` or ``without``), a name in it, and the new value."""


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Displayed):
    """Fits under other assumptions. `ctspm.sensitivity` returns it.

    Attributes:
        fits: The fits by label. The first is the original, ``base``.
        warnings: The runs that did not converge, gave no advice or changed nothing.

    Example:
        ```python
        print(ctspm.sensitivity(fit, without=["cpue"]).table()[["B/Bmsy", "catch"]])
        ```
    """

    fits: Mapping[str, Fit]
    warnings: tuple[str, ...]
    _table: pd.DataFrame

    def table(self) -> pd.DataFrame:
        """By run: MSY and status with 95% intervals, the advised catch, and if it is supported."""
        return self._table.copy()

    def _view(self) -> View:
        table = self._table[["converged", *_QUANTITIES, "catch", "supported"]]
        return View("Sensitivity", table, warnings=self.warnings)


def _changes_to_try(setting: str, values_by_name: Any) -> list[list[Change]]:
    """One list of changes for each name in ``priors`` or ``fixed``."""
    if values_by_name is None:
        return []
    if not isinstance(values_by_name, Mapping):
        raise InputError(
            f"{setting} must map names to the values to try, not {values_by_name!r}. Write, for "
            f"example, {setting}={_EXAMPLES[setting]}."
        )
    return [
        [(setting, name, value) for value in items(f"{setting} to try for {name}", values)]
        for name, values in values_by_name.items()
    ]


def _label(run: Sequence[Change]) -> str:
    forms = {"priors": "{0} ~ {1}", "fixed": "{0} = {1}", "data": "{0}", "without": "without {0}"}
    return ", ".join(forms[setting].format(name, value) for setting, name, value in run)


def _other_data(stock: Stock, data: Any) -> list[Change]:
    """One change for each run in ``data``."""
    changes = []
    for label, entry in named("data", {} if data is None else data).items():
        with located(f"sensitivity run {label}"):
            if isinstance(entry, Mapping):
                entry = call("data", stock.prepared, **named("data", entry))
            if not isinstance(entry, Stock):
                raise InputError(
                    'give a ctspm.Stock, or arguments of Stock.prepared such as {"years": "2005-"}.'
                )
        changes.append(("data", label, entry))
    return changes


def _inputs(base: Stock, model: Model, run: Sequence[Change]) -> tuple[Stock, Model]:
    """The data and the model of one run."""
    stock = base
    dropped = [name for setting, name, _ in run if setting == "without"]
    with located(f"sensitivity run {_label(run)}"):
        for setting, name, value in run:
            if setting == "fixed" and name == "n" and getattr(model, "shape", None) is not None:
                model = configured(model, {"shape": value})
            elif setting == "data":
                stock = value
            elif setting != "without":
                model = configured(model, {setting: {name: value}})
        stock = stock.select(lambda _, series: np.full(len(series), series.name not in dropped))
        return stock, model.for_subset(base, stock)


def planned_runs(
    stock: Stock,
    model: Model,
    priors: Any = None,
    fixed: Any = None,
    without: Any = (),
    data: Any = None,
    grid: Any = False,
) -> dict[str, tuple[Stock, Model]]:
    """By label, the data and the model of each run. The arguments are those of `sensitivity`."""
    names = [series.name for series in (*stock.indices, *stock.effort)]
    axes = [*_changes_to_try("priors", priors), *_changes_to_try("fixed", fixed)]
    axes += [_other_data(stock, data)]
    axes += [[("without", choice("series", k, names), None) for k in items("without", without)]]
    axes = [axis for axis in axes if axis]
    count = math.prod(map(len, axes)) if flag("grid", grid) else sum(map(len, axes))
    if not axes or count > _MOST_RUNS:
        raise InputError(
            f"give priors, fixed values, data or series that make 1 to {_MOST_RUNS} runs."
        )
    runs = list(itertools.product(*axes)) if grid else [(x,) for axis in axes for x in axis]
    inputs = {_label(run): _inputs(stock, model, run) for run in runs}
    if "base" in inputs:
        raise InputError('"base" is the label of the original fit. Give the run another label.')
    return inputs


def _refit(label: str, stock: Stock, model: Model) -> Fit:
    with located(f"sensitivity run {label}"):
        return fit_model(stock, model)


def _estimates(fit: Fit) -> dict[str, Any]:
    """The row of a run before its advice is added. It has no numbers if it did not converge."""
    summary = fit.summary().reindex(_QUANTITIES)
    row = limit_columns({name: tuple(summary.loc[name]) for name in _QUANTITIES})
    row = row if fit.converged else dict.fromkeys(row, math.nan)
    return {"converged": fit.converged, **row, "catch": math.nan, "supported": False}


def _same_estimates(fit: Fit, other: Fit) -> bool:
    first, second = fit.summary().iloc[:8].align(other.summary().iloc[:8])
    return np.allclose(first, second, rtol=1e-5, atol=0, equal_nan=True)


def sensitivity(
    fit: Fit,
    *,
    priors: Mapping[str, Sequence[Any]] | None = None,
    fixed: Mapping[str, Sequence[float]] | None = None,
    without: Sequence[str] = (),
    data: Mapping[str, Stock | Mapping[str, Any]] | None = None,
    grid: bool = False,
    rule: Rule | str = "ices",
    interval: Sequence[float] | None = None,
    interim_catch: float | None = None,
    hold_f: bool = False,
) -> Sensitivity:
    """Fit again with other priors, fixed values or data, and compare the results.

    Args:
        fit: The base case.
        priors: For each quantity, the priors to try.
        fixed: For each parameter, the values to try.
        without: Indices or effort series to leave out, one at a time.
        data: By the label of a run, its data: a `Stock`, or the arguments of `Stock.prepared` that
            change the base case's years, weights or catch.
        grid: Whether to try every combination. By default one thing changes at a time.
        rule: The scenario whose catch is shown.
        interval: As in `advise`. The default is the interval of the base case.
        interim_catch: As in `advise`.
        hold_f: As in `advise`.

    Example:
        ```python
        print(ctspm.sensitivity(fit, priors={"r": [(0.2, 0.3), (0.6, 0.3)]}))
        print(ctspm.sensitivity(fit, data={"from 1995": {"years": "1995-"}}))
        ```
    """
    expect("sensitivity", fit, Fit, "ctspm.fit")
    require_refits(fit)
    check_hold_f(hold_f, interim_catch)
    inputs = planned_runs(fit.stock, fit.model, priors, fixed, without, data, grid)
    interval = estimator_for(fit).advice_interval(fit) if interval is None else interval
    rules, warnings = [as_rule(rule)], []

    def row(label: str, run: Fit) -> dict[str, Any]:
        if not run.converged:
            warnings.append(f"The run {label} did not converge.")
            return _estimates(run)
        end, base_end = run.stock.catch.end[-1], fit.stock.catch.end[-1]
        if abs(end - base_end) > SAME_TIME:
            ends = f"The catches of the run {label} end at {end:.7g}, not {base_end:.7g}"
            if interim_catch is not None:
                warnings.append(f"{ends}, so the interim catch does not apply: it gives no advice.")
                return _estimates(run)
            warnings.append(f"{ends}, so its status is that of another time.")
        try:
            advised = advise(
                run, rules, interval=interval, interim_catch=interim_catch, hold_f=hold_f
            ).advised
        except InputError as reason:
            # If the base case refuses the settings of the advice, the user must correct them.
            if run is fit and not isinstance(reason, NotApplicable):
                raise
            warnings.append(f"The run {label} gives no advice: {reason}")
            return _estimates(run)
        return _estimates(run) | {"catch": advised.catch, "supported": advised.supported}

    rows = {"base": row("base", fit)}
    refitted = each(lambda label: _refit(label, *inputs[label]), list(inputs), "Sensitivity")
    fits = dict(zip(inputs, refitted, strict=True))
    warnings += [
        f"The run {label}: {check.detail}"
        for label, run in fits.items()
        for check in run.stock.checks
        if check.passed is False and check not in fit.stock.checks
    ]
    rows |= {label: row(label, run) for label, run in fits.items()}
    warnings += [
        f"The run {label} changes no estimate: check that the setting can act on this model."
        for label, run in fits.items()
        if _same_estimates(run, fit)
    ]
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("run")
    return Sensitivity(FrozenMap({"base": fit} | fits), tuple(warnings), table)
