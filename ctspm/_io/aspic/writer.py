"""Writing ASPIC 5 input files."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ctspm._core import production
from ctspm._core.stock import Stock
from ctspm._estimators.aspic.data import START, ZERO_WEIGHT_FACTOR, AbundanceSeries, Data
from ctspm._estimators.aspic.dynamics import CATCHABILITY, DEPLETION, SCALE, SHAPE, YIELD
from ctspm._estimators.aspic.model import FISHERIES, Aspic, criterion, steps_a_year
from ctspm._estimators.aspic.parameters import Parameters
from ctspm._io.aspic.header import CONDITIONING, MAX_F
from ctspm._util.errors import InputError
from ctspm._util.files import PathLike, replacing
from ctspm._util.progress import log
from ctspm._util.types import Floats

_MOST_TRIALS, _MOST_SERIES, _MOST_YEARS = 1000, 10, 250
"""The limits of ASPIC 5."""


def _cannot(what: str) -> InputError:
    return InputError(f"an ASPIC 5 file cannot hold {what}. Change the model, or save the fit.")


def _figure(value: float, acceptable: Callable[[float], bool] | None = None) -> str:
    """The shortest text that reads back as the value, or as one that is ``acceptable``."""
    if np.isnan(value):
        return "-1"
    near = [f"{value:.{digits}g}" for digits in range(6, 18)]
    near += [f"{np.nextafter(value, side):.17g}" for side in (0, np.inf)]
    accepts = acceptable or (lambda number: number == value)
    return next((text for text in near if accepts(float(text))), near[-3])


def _rounded(value: float) -> float:
    """Remove the rounding error of a value that was computed from its log."""
    return float(f"{value:.12g}")


def _quoted(title: str) -> str:
    return '"' + " ".join(title.split()).replace('"', '""') + '"'


def _percent(peak: float) -> int:
    if abs(100 * peak - round(100 * peak)) > 1e-6:
        raise _cannot(f"a Bmsy/K of {peak:.6g}, which is not a whole percentage")
    return round(100 * peak)


def _shape(model: Aspic, parameters: Parameters) -> tuple[str, str]:
    """The shape's keyword, and the numbers at the end of its line."""
    factor = _figure(model.bounds_factor)
    if model.shape == "grid":
        grid = sorted(set(map(_percent, model.grid)))
        if len(steps := set(np.diff(grid))) > 1:
            raise _cannot("a grid of uneven steps")
        return "GENGRID", f"{grid[0]} {grid[-1]} {max(steps, default=0)} {factor}"
    if parameters.logistic or model.shape == "fox":
        return "LOGISTIC" if parameters.logistic else "FOX", ""
    if parameters.free[SHAPE]:
        logs = np.array(
            [parameters.low[SHAPE], parameters.high[SHAPE], parameters.own_start()[SHAPE]]
        )
        peaks = np.rint(100 * np.exp(production.log_peak(logs))).astype(int).tolist()
    else:
        peaks = [_percent(np.exp(production.log_peak(parameters.fixed[SHAPE])))] * 3
    return "GENFIT", " ".join(map(str, [*peaks, factor]))


def _columns(
    stock: Stock, data: Data, abundance: AbundanceSeries
) -> tuple[str, list[list[str]], Floats]:
    """A series' type, the text of its columns, and its uncertainty factors."""
    code, series, column = abundance.code, abundance.series, abundance.column
    if code == "CC":  # a CPUE with no catch is not fitted, but counts towards the weights
        index_series = {index.name: index for index in stock.indices}.get(abundance.name)
        series, _, column = (
            data.within_years(index_series, code) if index_series else (series, column, column)
        )
    if not code:
        if len(set(abundance.row)) > 1:
            raise _cannot(f"{abundance.name!r}, whose timing changes")
        code = "I1" if START not in abundance.row else "I2" if data.years in column else "I0"
    column = column - code.endswith("2")
    if len(column) and not 0 <= column[0] <= column[-1] < data.years:
        raise _cannot(f"{abundance.name!r}, which has more values than there are years")
    value, factor = np.full(data.years, np.nan), np.ones(data.years)
    value[column], factor[column] = series.value, series.factor
    if code not in FISHERIES:
        return code, [list(map(_figure, value))], factor
    years = zip(value, abundance.effort, abundance.catch, np.isnan(data.catch), strict=True)
    rows = [_fishery_row(code, abundance.kind == "effort", *year) for year in years]
    return code, [[row[at] for row in rows] for at in range(2)], factor


def _fishery_row(
    code: str, as_given: bool, cpue: float, effort: float, catch: float, no_total: bool
) -> tuple[str, str]:
    """The two values of a row. Reading them must give the same CPUE, effort and catch exactly."""
    if as_given or not cpue * catch > 0:
        return _figure(effort if code == "CE" else cpue), _figure(catch)
    if no_total and code == "CE":
        return _figure(effort), _figure(catch, lambda x: x / effort == cpue)
    if no_total:
        return _figure(cpue), _figure(catch, lambda x: x / cpue == effort)
    first = _figure(effort, lambda x: catch / x == cpue) if code == "CE" else _figure(cpue)
    return first, _figure(catch)


def _weight(factor: float) -> str:
    if factor >= ZERO_WEIGHT_FACTOR:
        return "0"
    return _figure(factor**-2, lambda x: (np.array([x]) ** -0.5)[0] == factor)


def _blocks(stock: Stock, data: Data, weighted: bool) -> list[str]:
    """The lines of the data. ASPIC adds up the catches of the series to get the stock's catch."""
    remainder, lines = data.catch, []
    fisheries = [abundance for abundance in data.abundances if abundance.code in FISHERIES]
    if fisheries:
        remainder = remainder - np.sum([abundance.catch for abundance in fisheries], axis=0)
        if (abs(remainder) > 1e-6 * data.catch).any():
            raise _cannot("fisheries whose catches do not add up to the total")
    for abundance in data.abundances:
        code, values, factors = _columns(stock, data, abundance)
        columns = [[f"{year:.0f}" for year in data.time[:-1]], *values]
        columns += [list(map(_weight, factors))] if weighted else []
        lines += [_quoted(abundance.name), code, *map("  ".join, zip(*columns, strict=True))]
    if not fisheries:
        rows = zip(data.time[:-1], map(_figure, remainder), strict=True)
        lines += ['"Total"', "CC", *(f"{t:.0f}  -1  {x}{'  1' * weighted}" for t, x in rows)]
    return lines


def _in_terms_of_k(model: Aspic) -> Aspic:
    """Refuse what ASPIC 5 lacks, and drop the bounds of Fmsy and r, since its parameter is K."""
    if criterion(model) in ("mle", "map") or model.objective == "map":
        raise _cannot("a likelihood or priors")
    if {"Fmsy", "r"} & set(model.fixed):
        raise _cannot("a fixed Fmsy or r")
    if not MAX_F[0] <= model.max_f <= MAX_F[1]:
        raise _cannot("a max_f outside 2 to 12")
    return replace(model, bounds={k: x for k, x in model.bounds.items() if k not in ("Fmsy", "r")})


def _with_fishery(data: Data, model: Aspic) -> Aspic:
    """ASPIC needs a CE or CC series. Mark an index as CC, if that does not change the fit."""
    if not any(abundance.code in FISHERIES for abundance in data.abundances):
        for abundance in data.abundances:
            mean = START not in abundance.row and abundance.code in ("", "I1")
            if mean and (data.catch[abundance.column] > 0).all():
                return replace(model, series_types={**model.series_types, abundance.name: "CC"})
    return model


def _bounds(model: Aspic, parameters: Parameters, notes: list[str]) -> list[str]:
    """The bounds of MSY and of K. ASPIC 5 stops if the highest MSY is above the highest K."""
    start = np.exp(parameters.own_start())

    def bounds(at: int) -> tuple[float, float, bool]:
        """The lowest and the highest value, and whether they are the user's."""
        if not parameters.free[at]:
            return _rounded(start[at] / 10), _rounded(start[at] * 10), False
        if own := model.bounds.get(parameters.names[at]):
            return own[0], own[1], True
        return _rounded(np.exp(parameters.low[at])), _rounded(np.exp(parameters.high[at])), False

    (least_msy, most_msy, own_msy), (least_k, most_k, own_k) = bounds(YIELD), bounds(SCALE)
    if most_msy > most_k and not own_k:
        most_k = 2 * most_msy
    elif most_msy > most_k:
        most_msy = _rounded(0.99 * most_k)
        if most_msy <= max(least_msy, model.fixed.get("MSY", model.start.get("MSY", 0))):
            raise _cannot("a start or a lower bound of MSY above the upper bound of K")
        if own_msy:
            notes.append(f"The highest MSY is lowered to {most_msy:g}, below the highest K.")
    return ["  ".join(map(_figure, pair)) for pair in ((least_msy, most_msy), (least_k, most_k))]


def _header(stock: Stock, model: Aspic, data: Data, weighted: bool) -> list[str]:
    parameters = Parameters(data, model)
    start, added = (
        parameters.own_start(),
        not any(abundance.code in FISHERIES for abundance in data.abundances),
    )

    def start_text(at: int) -> str:
        name = parameters.names[at]
        if value := model.fixed.get(name, model.start.get(name)):
            return _figure(value)
        chosen = at == YIELD or at >= CATCHABILITY
        return "0" if chosen and parameters.free[at] else _figure(_rounded(np.exp(start[at])))

    msy_bounds, k_bounds = _bounds(model, parameters, data.notes)
    if model.trials > _MOST_TRIALS:
        data.notes.append(f"ASPIC 5 runs at most {_MOST_TRIALS} trials, so the file has that many.")
    shape, extras = _shape(model, parameters)
    conditioning = next(code for code, name in CONDITIONING.items() if name == model.conditioning)
    objective = "WTDSSE" if weighted else model.objective.upper()
    weights = [_figure(model.weights.get(abundance.name, 1)) for abundance in data.abundances]
    if len(weights) + added > _MOST_SERIES or data.years > _MOST_YEARS:
        raise _cannot(f"more than {_MOST_SERIES} series or {_MOST_YEARS} years")
    catchabilities = list(map(start_text, range(CATCHABILITY, len(start))))
    flags = [str(int(free)) for free in np.delete(parameters.free, SHAPE)]
    rows = {
        "mode": "IRF" if model.reweight else "BOT" if model.trials > 1 else "FIT",
        "title": _quoted(stock.name),
        "shape, conditioning, objective": f"{shape}  {conditioning}  {objective}  {extras}",
        "output level": "112",
        "bootstrap trials, interval": f"{min(model.trials, _MOST_TRIALS)}  {_figure(model.level)}",
        "random search": "0  20000",
        "simplex tolerance": "1d-8",
        "restart tolerance, restarts": "3d-8  8",
        "F tolerance, steps a year": f"1d-6  {steps_a_year(model)}",
        "highest F": _figure(model.max_f),
        "weight of the penalty on B1 > K": _figure(model.penalty),
        "series": str(len(weights) + added),
        "series weights": "  ".join(weights + ["1"] * added),
        "B1/K start": start_text(DEPLETION),
        "MSY start": start_text(YIELD),
        "K start": start_text(SCALE),
        "q starts": "  ".join(catchabilities + ["1"] * added),
        "estimate B1/K, MSY, K, each q": "  ".join(flags + ["0"] * added),
        "MSY bounds": msy_bounds,
        "K bounds": k_bounds,
        "seed": str(model.seed % 2**31),
        "years": str(data.years),
    }
    return [f"{text:<36}  ## {remark}" for remark, text in rows.items()]


def write_aspic(stock: Stock, model: Aspic, path: PathLike, *, overwrite: bool = False) -> None:
    """Write an ASPIC 5 input file.

    A stock and a model that `read_aspic` read from such a file are written without change. Starts
    and bounds that the model does not set are chosen from the data. The format has bounds for MSY,
    K and the shape only, so other bounds are left out.

    ASPIC 5 runs at most 1,000 trials, and needs the upper bound of MSY below that of K. If a
    setting is lowered for this, or data are summed into years, a remark at the end of the file says
    so.

    Args:
        stock: The data.
        model: The settings.
        path: The file to write. ASPIC expects the ending ``.inp``.
        overwrite: Whether a file that is already there may be replaced.

    Raises:
        InputError: If the format cannot hold the fit that the model describes.

    Example:
        ```python
        import tempfile

        with tempfile.TemporaryDirectory() as folder:
            ctspm.write_aspic(stock, ctspm.Aspic(trials=500), f"{folder}/run.inp")
        ```
    """
    if not isinstance(stock, Stock) or not isinstance(model, Aspic):
        raise InputError(
            "write_aspic takes a ctspm.Stock, a ctspm.Aspic and a path, in that order."
        )
    model = _in_terms_of_k(model)
    model = _with_fishery(Data(stock, model), model)
    data = Data(stock, model)
    if data.first % 1:
        raise _cannot("years that do not start in January")
    if model.conditioning == "effort" and not data.by_effort.all():
        raise _cannot("conditioning on effort that is missing in some years")
    weighted = any((series.factor != 1).any() for series in (*stock.indices, *stock.effort))
    if weighted and model.objective == "lav":
        raise _cannot("yearly weights under least absolute values")
    lines = _header(stock, model, data, weighted) + _blocks(stock, data, weighted)
    for note in dict.fromkeys(data.notes):
        lines.append(f"## {' '.join(note.split())}")
        log.info(note)
    with replacing(path, overwrite=overwrite) as partial:
        partial.write_text("\n".join([*lines, ""]), encoding="utf-8")
