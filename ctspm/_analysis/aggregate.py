"""Surplus production of several species taken together (Lucey et al. 2012)."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, special

from ctspm._core.series import list_times
from ctspm._core.tables import summary_table
from ctspm._util.display import Displayed, View
from ctspm._util.errors import InputError, located
from ctspm._util.types import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEAST_YEARS = 8
_MOST_PHI = 0.99
_POINTS = {"K": (1, 1, -1), "r": (1, 1, 0), "MSY": (0.25, 2, -1), "Bmsy": (0.5, 1, -1)}
_POINTS |= {"Fmsy": (0.5, 1, 0)}
"""Each reference point of the curve ``a B - b B**2``, as a factor and the powers of a and b."""


@dataclass(frozen=True, eq=False, repr=False)
class AggregateProduction(Displayed):
    """The production of a group of species. `ctspm.aggregate_production` returns it.

    Attributes:
        preferred: ``"null"`` or ``"quadratic"``: the model with the lower AICc.
        p_value: The p-value of the likelihood ratio test of the quadratic term.
        warnings: What was left out, and why the reference points may be unreliable.

    Example:
        ```python
        import pandas as pd

        history = fit.trajectory()["B"].loc[range(1990, 2025)]
        catch = pd.DataFrame({"hake": stock.catch.value}, index=stock.catch.time)
        result = ctspm.aggregate_production(history.to_frame("hake"), catch)
        print(result.preferred, result.summary())
        ```
    """

    preferred: str
    p_value: float
    warnings: tuple[str, ...]
    _summary: pd.DataFrame
    _models: pd.DataFrame
    _table: pd.DataFrame
    _species: pd.DataFrame

    def summary(self) -> pd.DataFrame:
        """The quadratic model's reference points with 95% intervals; NaN if it has no peak."""
        return self._summary.copy()

    def models(self) -> pd.DataFrame:
        """For each model: ``a`` and ``b`` of ``a B - b B**2``, its errors, and its AICc."""
        return self._models.copy()

    def table(self) -> pd.DataFrame:
        """By year: summed biomass and catch, surplus production, and each model's value of it."""
        return self._table.copy()

    def species(self) -> pd.DataFrame:
        """MSY and Bmsy of each species alone, their sums, and those of the aggregate."""
        return self._species.copy()

    def plot(self) -> "Figure":
        """Plot surplus production against biomass and over time, with both models."""
        from ctspm._plots.aggregate import aggregate_page

        return aggregate_page(self._table, self._models)

    def _view(self) -> View:
        verdict = (
            f"AICc prefers the {self.preferred} model; p = {self.p_value:.2g} for the curvature."
        )
        sections = {
            "models": ("Models with AR(1) errors", self._models),
            "points": (
                "Reference points of the quadratic model, with 95% intervals",
                self._summary,
            ),
            "species": ("Each species alone", self._species if len(self._species) > 3 else ()),
        }
        title = f"Aggregate production over {len(self._table)} years"
        return View(title, verdict, sections, self.warnings)


class _Regression(NamedTuple):
    coefficients: Floats
    covariance: Floats
    phi: float
    sd: float
    log_likelihood: float


def _regress(year: Floats, biomass: Floats, production: Floats, terms: int) -> _Regression:
    """Fit a polynomial with AR(1) errors by exact maximum likelihood.

    For each autocorrelation ``phi``, least squares on the innovations gives the coefficients.
    Errors that are k years apart have the correlation ``phi**k``.
    """
    scale = biomass.mean() ** np.arange(1, terms + 1)
    design = np.column_stack([biomass, -(biomass**2)])[:, :terms] / scale
    data = np.column_stack([design, production])
    count, gaps = len(year), np.diff(year).round().astype(int)

    def at_phi(phi: float) -> _Regression:
        correlation = np.append(0, phi**gaps)[:, None]
        relative_sd = np.sqrt((1 - correlation**2) / (1 - phi**2))
        innovations = (data - correlation * np.roll(data, 1, axis=0)) / relative_sd
        inverse = np.linalg.pinv(innovations[:, :-1])
        coefficients = inverse @ innovations[:, -1]
        squares = (
            np.sum((innovations[:, -1] - innovations[:, :-1] @ coefficients) ** 2)
            + (1e-9 * scale[0]) ** 2
        )
        log_likelihood = (
            -count / 2 * (np.log(2 * np.pi * squares / count) + 1) - np.log(relative_sd).sum()
        )
        covariance = inverse @ inverse.T * squares / (count - terms) / np.outer(scale, scale)
        return _Regression(
            coefficients / scale, covariance, phi, np.sqrt(squares / count), log_likelihood
        )

    grid = np.linspace(-_MOST_PHI, _MOST_PHI, 41)
    near = max(grid, key=lambda phi: at_phi(phi).log_likelihood)
    around = np.clip([near - 0.05, near + 0.05], -_MOST_PHI, _MOST_PHI)
    best = optimize.minimize_scalar(lambda phi: -at_phi(phi).log_likelihood, bounds=around)
    return at_phi(float(best.x))


def _reference_points(regression: _Regression, count: int) -> pd.DataFrame:
    peaked = np.where((regression.coefficients > 0).all(), regression.coefficients, np.nan)
    rows = {}
    for name, (factor, *powers) in _POINTS.items():
        value, slopes = factor * np.prod(peaked**powers), powers / peaked
        width = special.stdtrit(count - 2, 0.975) * np.sqrt(slopes @ regression.covariance @ slopes)
        with np.errstate(over="ignore"):
            rows[name] = value, value * np.exp(-width), value * np.exp(width)
    return summary_table(rows)


def _by_year(values: Any) -> pd.DataFrame:
    form = "Give a DataFrame of numbers with a column for each species, and years as its index"
    try:
        table = pd.DataFrame(values).rename(columns=str)
        dated = [name for name in table.columns if name.strip().lower() in ("year", "time")]
        table = table.set_index(dated[0]) if dated else table
        unlabelled = isinstance(table.index, pd.RangeIndex) and table.index.start == 0
        table = table.astype(float).set_axis(table.index.astype(float)).sort_index()
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{error}. {form} or in a column `year`.") from None
    if table.empty or unlabelled or not (table.index % 1 == 0).all():
        raise InputError(f"there are no whole years. {form} or in a column `year`.")
    for labels in (table.index, table.columns):
        if labels.has_duplicates:
            raise InputError(f"{labels[labels.duplicated()][0]} is given twice. Keep one.")
    if (wrong := np.argwhere((table < 0) | np.isinf(table))).size:
        year, name = table.index[wrong[0, 0]], table.columns[wrong[0, 1]]
        raise InputError(f"{name} is negative or infinite in {year:g}. Leave it empty if unknown.")
    return table


def _warnings(regression: _Regression, preferred: str, biomass: Floats) -> list[str]:
    lines, (a, b) = [], regression.coefficients
    if not (a > 0 and b > 0):
        lines.append("The quadratic has no peak, so there are no reference points.")
    elif not biomass.min() <= a / b / 2 <= biomass.max():
        lines.append("Bmsy lies outside the observed biomass, so MSY is an extrapolation.")
    if preferred == "null":
        lines.append(
            "The data do not show that production is curved: do not rely on an MSY from them."
        )
    if abs(regression.phi) > _MOST_PHI - 1e-3:
        lines.append("The autocorrelation reached its limit of 0.99: production may have a trend.")
    return lines


def aggregate_production(biomass: pd.DataFrame, catch: pd.DataFrame) -> AggregateProduction:
    """Sum species, and compare a line and a parabola for their annual surplus production.

    Production is ``B[t + 1] - B[t] + C[t]``. The null model is ``a B`` and the Graham-Schaefer
    model ``a B - b B**2``, each with AR(1) errors. Biomass is taken as exact.

    Args:
        biomass: Absolute start-of-year biomass, with a column for each species, and years as the
            index or in a column ``year``. A year that lacks any species is left out.
        catch: The same species' catches, in the same unit.

    Example:
        ```python
        import pandas as pd

        history = fit.trajectory()["B"].loc[range(1990, 2025)]
        catch = pd.DataFrame({"hake": stock.catch.value}, index=stock.catch.time)
        print(ctspm.aggregate_production(history.to_frame("hake"), catch))
        ```
    """
    with located("biomass"):
        biomass = _by_year(biomass)
    with located("catch"):
        catch = _by_year(catch)
    if unmatched := sorted(set(biomass.columns) ^ set(catch.columns)):
        raise InputError(f"{unmatched[0]!r} is in only one of biomass and catch. Give it in both.")
    years = catch.index.union(biomass.index[:-1])
    after = biomass.reindex(years + 1).set_axis(years)
    biomass, catch = biomass.reindex(years), catch.reindex(years)
    production = (after - biomass + catch).dropna()
    year, left_out = production.index.to_numpy(), years.difference(production.index).to_numpy()
    if (count := len(year)) < _LEAST_YEARS:
        raise InputError(
            f"only {count} years have every species' catch, biomass and next biomass, and "
            f"{_LEAST_YEARS} are needed. Leave out the species with the shortest record."
        )
    parts = {"biomass": biomass, "catch": catch, "production": production}
    table = pd.DataFrame({name: part.loc[year].sum(axis=1) for name, part in parts.items()})
    total = table["biomass"].to_numpy()
    if np.ptp(total) == 0:
        raise InputError("the summed biomass never changes, so no curve can be fitted to it.")
    models = {}
    for name, terms in (("null", 1), ("quadratic", 2)):
        regression, size = _regress(year, total, table["production"].to_numpy(), terms), terms + 2
        a, b = (*regression.coefficients, 0.0)[:2]
        aicc = 2 * size * count / (count - size - 1) - 2 * regression.log_likelihood
        models[name] = a, b, regression.phi, regression.sd, regression.log_likelihood, aicc
        table[name] = a * total - b * total**2
    columns = ["a", "b", "phi", "sd", "log_likelihood", "AICc"]
    ranked = pd.DataFrame.from_dict(models, orient="index", columns=columns).rename_axis("model")
    preferred, summary = str(ranked["AICc"].idxmin()), _reference_points(regression, count)
    warnings = _warnings(regression, preferred, total)
    if len(left_out):
        warnings.append(
            f"These years lack a catch or a biomass, and are left out: {list_times(left_out)}."
        )
    return AggregateProduction(
        preferred,
        float(special.chdtrc(1, max(2 * np.diff(ranked["log_likelihood"])[0], 0))),
        tuple(warnings),
        summary,
        ranked,
        table.rename_axis("year"),
        _each_species(biomass.loc[year], production, summary),
    )


def _each_species(
    biomass: pd.DataFrame, production: pd.DataFrame, total: pd.DataFrame
) -> pd.DataFrame:
    year, shown, rows = biomass.index.to_numpy(), ["MSY", "Bmsy"], []
    for name in biomass.columns:
        rows.append(np.full(2, np.nan))
        if np.ptp(sizes := biomass[name].to_numpy()) > 0:
            regression = _regress(year, sizes, production[name].to_numpy(), 2)
            rows[-1] = _reference_points(regression, len(year)).loc[shown, "estimate"].to_numpy()
    rows += [np.sum(rows, axis=0), total.loc[shown, "estimate"].to_numpy()]
    index = pd.Index([*biomass.columns, "sum of species", "aggregate"], name="species")
    return pd.DataFrame(rows, index=index, columns=shown)
