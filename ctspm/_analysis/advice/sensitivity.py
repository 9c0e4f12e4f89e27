"""How status and advice depend on priors, fixed values and single indices."""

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
from ctspm._util.display import Displayed, View
from ctspm._util.errors import InputError, NotApplicable, choice, expect, flag, items, located
from ctspm._util.frozen import FrozenMap
from ctspm._util.threads import each

_MOST_RUNS = 2000
_QUANTITIES = ("MSY", *STATUS)
_EXAMPLES = {"priors": '{"r": [(0.2, 0.3), (0.6, 0.3)]}', "fixed": '{"n": [1, 2]}'}

Change = tuple[str, str, Any]
"""A setting (``priors``, ``fixed`` or ``without``), a name within it, and the new value."""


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
    forms = {"priors": "{0} ~ {1}", "fixed": "{0} = {1}", "without": "without {0}"}
    return ", ".join(forms[setting].format(name, value) for setting, name, value in run)


def _refit(fit: Fit, run: Sequence[Change]) -> Fit:
    model = fit.model
    dropped = [name for setting, name, _ in run if setting == "without"]
    with located(f"sensitivity run {_label(run)}"):
        for setting, name, value in run:
            if setting == "fixed" and name == "n" and getattr(model, "shape", None) is not None:
                model = configured(model, {"shape": value})
            elif setting != "without":
                model = configured(model, {setting: {name: value}})
        stock = fit.stock.select(lambda _, series: np.full(len(series), series.name not in dropped))
        return fit_model(stock, model.for_subset(fit.stock, stock))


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
    grid: bool = False,
    rule: Rule | str = "ices",
    interval: Sequence[float] | None = None,
    interim_catch: float | None = None,
) -> Sensitivity:
    """Fit again with other priors, with fixed values or without an index, and compare the results.

    Args:
        fit: The base case.
        priors: For each quantity, the priors to try.
        fixed: For each parameter, the values to try.
        without: Indices or effort series to leave out, one at a time.
        grid: Whether to try every combination. By default one thing changes at a time.
        rule: The scenario whose catch is shown.
        interval: As in `advise`. The default is the interval of the base case.
        interim_catch: As in `advise`.

    Example:
        ```python
        print(ctspm.sensitivity(fit, priors={"r": [(0.2, 0.3), (0.6, 0.3)]}))
        ```
    """
    expect("sensitivity", fit, Fit, "ctspm.fit")
    names = [series.name for series in (*fit.stock.indices, *fit.stock.effort)]
    axes = [*_changes_to_try("priors", priors), *_changes_to_try("fixed", fixed)]
    axes += [[("without", choice("series", k, names), None) for k in items("without", without)]]
    axes = [axis for axis in axes if axis]
    count = math.prod(map(len, axes)) if flag("grid", grid) else sum(map(len, axes))
    if not axes or count > _MOST_RUNS:
        raise InputError(f"give priors, fixed values or series that make 1 to {_MOST_RUNS} runs.")
    runs = list(itertools.product(*axes)) if grid else [(x,) for axis in axes for x in axis]
    interval = estimator_for(fit).advice_interval(fit) if interval is None else interval
    rules, warnings = [as_rule(rule)], []

    def row(label: str, run: Fit) -> dict[str, Any]:
        if not run.converged:
            warnings.append(f"The run {label} did not converge.")
            return _estimates(run)
        try:
            advised = advise(run, rules, interval=interval, interim_catch=interim_catch).advised
        except InputError as reason:
            # If the base case refuses the settings of the advice, the user must correct them.
            if run is fit and not isinstance(reason, NotApplicable):
                raise
            warnings.append(f"The run {label} gives no advice: {reason}")
            return _estimates(run)
        return _estimates(run) | {"catch": advised.catch, "supported": advised.supported}

    rows = {"base": row("base", fit)}
    refitted = each(lambda run: _refit(fit, run), runs, "Sensitivity")
    fits = dict(zip(map(_label, runs), refitted, strict=True))
    rows |= {label: row(label, run) for label, run in fits.items()}
    warnings += [
        f"The run {label} changes no estimate: check that the setting can act on this model."
        for label, run in fits.items()
        if _same_estimates(run, fit)
    ]
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("run")
    return Sensitivity(FrozenMap({"base": fit} | fits), tuple(warnings), table)
