"""One table of diagnostics for several fits of any methods (Carvalho et al. 2021)."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ctspm._analysis.diagnostics import hindcast, residuals, retrospective
from ctspm._core.fit import Fit
from ctspm._core.index_tests import ALL, RUNS_LEVEL, index_tests
from ctspm._core.tables import STATUS
from ctspm._util.display import Section
from ctspm._util.errors import NotApplicable, whole

PEELS = 5
RHO = tuple(f"rho[{name}]" for name in STATUS)
_NUMBERS = ["count", "runs_p", "rmse", "sdnr", "mase", *RHO, "peels"]
COLUMNS = ["method", "converged", *_NUMBERS, "failed"]

LEGEND = (
    "Runs test: how many indices have residuals in random order (p of at least 0.05). RMSE: the "
    "root mean square log residual. SDNR: the sd of the standardised residuals, which should be "
    "near 1. Rho: Mohn's rho, accepted from -0.22 to +0.30. MASE: below 1, the model predicts the "
    "indices better than their previous values do."
)


class Scores(NamedTuple):
    """The rows of one fit by series, in plain values that JSON can hold, and their warnings."""

    rows: dict[str, dict[str, Any]]
    warnings: list[str]


def checked_peels(peels: Any) -> int:
    return whole("peels", peels, most=100)


def _sdnr(fit: Fit, names: list[str]) -> dict[str, float]:
    """The standard deviation of the normalised residuals: sqrt(sum(z^2) / (n - 1)), as in JABBA.

    If a method takes its sd from the very same residuals, their mean square is 1 whatever the
    data. Such an index has no SDNR.
    """
    with suppress(NotApplicable):
        if "sdnr" in (tests := fit.index_tests()):
            return dict(tests["sdnr"])
    table = residuals.standardised(fit).dropna()
    table = table[table["series"].isin(names)]
    squares = {name: z.to_numpy() ** 2 for name, z in table.groupby("series")["residual"]}
    squares[ALL] = table["residual"].to_numpy() ** 2
    if not len(table) or abs(squares[ALL].mean() - 1) < 1e-6:
        return {}
    return {name: math.sqrt(z.sum() / (len(z) - 1)) for name, z in squares.items() if len(z) > 1}


def _joint_mase(predictions: pd.DataFrame) -> float:
    """The MASE of all indices: their summed absolute log errors, over those of the naive values."""
    observed = predictions["observed"].to_numpy(float)
    model, naive = (
        np.abs(np.log(predictions[name].to_numpy(float) / observed)).sum()
        for name in ("predicted", "naive")
    )
    return float(model / naive) if naive > 0 else math.nan


def scores(fit: Fit, peels: int) -> Scores:
    """Test a fit, with a row for each index and a last row for the whole fit.

    A fit that did not converge is not tested. A test that breaks leaves the others standing.
    """
    about = {"method": fit.method, "converged": fit.converged}
    if not fit.converged:
        return Scores({ALL: about | {"failed": "convergence"}}, [])
    tests = index_tests(fit.fitted())[["count", "runs_p", "rmse"]].to_dict("index")
    rows: dict[str, dict[str, Any]] = {ALL: {}} | tests
    failed: dict[str, list[str]] = {name: [] for name in rows}
    warnings: list[str] = []

    def add(column: str, values: Mapping[str, float]) -> None:
        for name, value in values.items():
            if math.isfinite(value):
                rows.setdefault(name, {})[column] = float(value)

    def fail(test: str, names: list[str]) -> None:
        for name in names:
            failed.setdefault(name, []).append(test)
        failed[ALL] += [f"{test} ({', '.join(names)})"] if names else []

    def add_retrospective() -> None:
        peeled = retrospective.run(fit, peels)
        rows[ALL] |= dict(zip(RHO, map(peeled.rho.get, STATUS), strict=True))
        rows[ALL]["peels"] = len(peeled.fits)
        failed[ALL] += ["retrospective"] * (retrospective.check(peeled).passed is False)
        warnings.extend(peeled.warnings)

    def add_hindcast() -> None:
        held_back = hindcast.run(fit, peels)
        add("mase", {**held_back.mase, ALL: _joint_mase(held_back.table)})
        fail("hindcast", [name for name, mase in held_back.mase.items() if mase > 1])
        warnings.extend(held_back.warnings)

    fail("runs test", [name for name, row in tests.items() if row["runs_p"] < RUNS_LEVEL])
    for title, step in {
        "SDNR": lambda: add("sdnr", _sdnr(fit, list(tests))),
        "Mohn's rho": add_retrospective,
        "MASE": add_hindcast,
    }.items():
        try:
            step()
        except NotApplicable as reason:
            warnings.append(f"There is no {title}: {reason}")
        except Exception as error:
            warnings.append(f"{title} could not be computed ({type(error).__name__}: {error}).")
    order = sorted(rows, key=lambda name: name == ALL)
    return Scores(
        {name: about | rows[name] | {"failed": ", ".join(failed.get(name, ()))} for name in order},
        warnings,
    )


def table(by_fit: Mapping[str, Scores | None], label: str) -> pd.DataFrame:
    """The scores of several fits, by ``label`` and series. ``None`` stands for a missing fit."""
    missing = {ALL: {"method": "", "converged": False, "failed": "no fit"}}
    rows = [
        {label: name, "series": series} | row
        for name, own in by_fit.items()
        for series, row in (own.rows if own else missing).items()
    ]
    frame = pd.DataFrame(rows, columns=[label, "series", *COLUMNS])
    return frame.astype(dict.fromkeys(_NUMBERS, float)).set_index([label, "series"])


def _formatted(frame: pd.DataFrame, forms: Mapping[str, tuple[str, str]]) -> dict[str, list[str]]:
    return {
        heading: ["-" if math.isnan(value) else form.format(value) for value in frame[name]]
        for name, (heading, form) in forms.items()
    }


_FORMS = {"rmse": ("RMSE", "{:.1f}%"), "sdnr": ("SDNR", "{:.2f}"), "mase": ("MASE", "{:.2f}")}


def by_fit(full: pd.DataFrame) -> pd.DataFrame:
    """The table as people read it, with one row for each fit."""
    rows, p_values = full.xs(ALL, level="series"), full["runs_p"].dropna()
    passed = (p_values >= RUNS_LEVEL).groupby(level=0).agg(lambda x: f"{x.sum()} of {len(x)}")
    rho = {name: (f"rho {status}", "{:+.2f}") for name, status in zip(RHO, STATUS, strict=True)}
    return pd.DataFrame(
        {"converged": rows["converged"], "runs test": [passed.get(x, "-") for x in rows.index]}
        | _formatted(rows, _FORMS | rho)
        | {"failed": rows["failed"]}
    )


def by_index(full: pd.DataFrame) -> pd.DataFrame:
    """The table as people read it, with one row for each index of each fit."""
    rows = full.drop(ALL, level="series")
    forms = {"count": ("values", "{:.0f}"), "runs_p": ("runs test p", "{:.3f}")} | _FORMS
    return pd.DataFrame(_formatted(rows, forms) | {"failed": rows["failed"]}, index=rows.index)


def sections(full: pd.DataFrame) -> dict[str, Section]:
    """What a printout shows of the table."""
    return {"diagnostics": ("Diagnostics", by_fit(full)), "diagnostics legend": ("", LEGEND)}


def document(full: pd.DataFrame, name: str) -> dict[str, Any]:
    """The rows of one fit by series, for a JSON document."""
    return full.loc[name].drop(columns=["method", "converged"]).to_dict("index")
