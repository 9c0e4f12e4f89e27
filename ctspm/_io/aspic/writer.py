"""Writing ASPIC 5 input files."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ctspm._core import production
from ctspm._core.stock import Stock
from ctspm._estimators.aspic.data import START, WEIGHTLESS, Data, Signal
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


def _figure(value: float, faithful: Callable[[float], bool] | None = None) -> str:
    """The shortest text that reads back as the value, or that ``faithful`` accepts."""
    if np.isnan(value):
        return "-1"
    near = [f"{value:.{digits}g}" for digits in range(6, 18)]
    near += [f"{np.nextafter(value, side):.17g}" for side in (0, np.inf)]
    accepts = faithful or (lambda found: found == value)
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


def _shape(model: Aspic, found: Parameters) -> tuple[str, str]:
    """The keyword, and the numbers that end its line."""
    factor = _figure(model.bounds_factor)
    if model.shape == "grid":
        grid = sorted(set(map(_percent, model.grid)))
        if len(steps := set(np.diff(grid))) > 1:
            raise _cannot("a grid of uneven steps")
        return "GENGRID", f"{grid[0]} {grid[-1]} {max(steps, default=0)} {factor}"
    if found.logistic or model.shape == "fox":
        return "LOGISTIC" if found.logistic else "FOX", ""
    if found.free[SHAPE]:
        logs = np.array([found.low[SHAPE], found.high[SHAPE], found.own_start()[SHAPE]])
        peaks = np.rint(100 * np.exp(production.log_peak(logs))).astype(int).tolist()
    else:
        peaks = [_percent(np.exp(production.log_peak(found.fixed[SHAPE])))] * 3
    return "GENFIT", " ".join(map(str, [*peaks, factor]))


def _columns(stock: Stock, data: Data, signal: Signal) -> tuple[str, list[list[str]], Floats]:
    """A series' type, the text of its columns, and its uncertainty factors."""
    code, series, column = signal.code, signal.series, signal.column
    if code == "CC":  # a CPUE with no catch is not fitted, but counts towards the weights
        given = {one.name: one for one in stock.indices}.get(signal.name)
        series, _, column = data.placed(given, code) if given else (series, column, column)
    if not code:
        if len(set(signal.row)) > 1:
            raise _cannot(f"{signal.name!r}, whose timing changes")
        code = "I1" if START not in signal.row else "I2" if data.years in column else "I0"
    column = column - code.endswith("2")
    if len(column) and not 0 <= column[0] <= column[-1] < data.years:
        raise _cannot(f"{signal.name!r}, which has more values than there are years")
    value, factor = np.full(data.years, np.nan), np.ones(data.years)
    value[column], factor[column] = series.value, series.factor
    if code not in FISHERIES:
        return code, [list(map(_figure, value))], factor
    years = zip(value, signal.effort, signal.catch, np.isnan(data.catch), strict=True)
    rows = [_fishery_row(code, signal.kind == "effort", *year) for year in years]
    return code, [[row[at] for row in rows] for at in range(2)], factor


def _fishery_row(
    code: str, as_given: bool, cpue: float, effort: float, catch: float, no_total: bool
) -> tuple[str, str]:
    """Of CPUE, effort and catch, the one that the reader derived must give back the other two."""
    if as_given or not cpue * catch > 0:
        return _figure(effort if code == "CE" else cpue), _figure(catch)
    if no_total and code == "CE":
        return _figure(effort), _figure(catch, lambda x: x / effort == cpue)
    if no_total:
        return _figure(cpue), _figure(catch, lambda x: x / cpue == effort)
    first = _figure(effort, lambda x: catch / x == cpue) if code == "CE" else _figure(cpue)
    return first, _figure(catch)


def _weight(factor: float) -> str:
    if factor >= WEIGHTLESS:
        return "0"
    return _figure(factor**-2, lambda x: (np.array([x]) ** -0.5)[0] == factor)


def _blocks(stock: Stock, data: Data, weighted: bool) -> list[str]:
    """ASPIC adds up the catches of its series, so they are shared out to give the stock's."""
    left, lines = data.catch, []
    fisheries = [signal for signal in data.signals if signal.code in FISHERIES]
    if fisheries:
        left = left - np.sum([signal.catch for signal in fisheries], axis=0)
        if (abs(left) > 1e-6 * data.catch).any():
            raise _cannot("fisheries whose catches do not add up to the total")
    for signal in data.signals:
        code, values, factors = _columns(stock, data, signal)
        columns = [[f"{year:.0f}" for year in data.time[:-1]], *values]
        columns += [list(map(_weight, factors))] if weighted else []
        lines += [_quoted(signal.name), code, *map("  ".join, zip(*columns, strict=True))]
    if not fisheries:
        rows = zip(data.time[:-1], map(_figure, left), strict=True)
        lines += ['"Total"', "CC", *(f"{t:.0f}  -1  {x}{'  1' * weighted}" for t, x in rows)]
    return lines


def _in_terms_of_k(model: Aspic) -> Aspic:
    if criterion(model) in ("mle", "map") or model.objective == "map":
        raise _cannot("a likelihood or priors")
    if {"Fmsy", "r"} & set(model.fixed):
        raise _cannot("a fixed Fmsy or r")
    if not MAX_F[0] <= model.max_f <= MAX_F[1]:
        raise _cannot("a max_f outside 2 to 12")
    return replace(model, bounds={k: x for k, x in model.bounds.items() if k not in ("Fmsy", "r")})


def _with_fishery(data: Data, model: Aspic) -> Aspic:
    """The model with a year's-mean index as the CC series, if it has none and that is the same."""
    if not any(signal.code in FISHERIES for signal in data.signals):
        for signal in data.signals:
            mean = START not in signal.row and signal.code in ("", "I1")
            if mean and (data.catch[signal.column] > 0).all():
                return replace(model, series_types={**model.series_types, signal.name: "CC"})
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
    found = Parameters(data, model)
    start, spare = found.own_start(), not any(one.code in FISHERIES for one in data.signals)

    def begins(at: int) -> str:
        name = found.names[at]
        if given := model.fixed.get(name, model.start.get(name)):
            return _figure(given)
        chosen = at == YIELD or at >= CATCHABILITY
        return "0" if chosen and found.free[at] else _figure(_rounded(np.exp(start[at])))

    msy_bounds, k_bounds = _bounds(model, found, data.notes)
    if model.trials > _MOST_TRIALS:
        data.notes.append(f"ASPIC 5 runs at most {_MOST_TRIALS} trials, so the file has that many.")
    shape, extras = _shape(model, found)
    conditioning = next(code for code, name in CONDITIONING.items() if name == model.conditioning)
    objective = "WTDSSE" if weighted else model.objective.upper()
    weights = [_figure(model.weights.get(signal.name, 1)) for signal in data.signals]
    if len(weights) + spare > _MOST_SERIES or data.years > _MOST_YEARS:
        raise _cannot(f"more than {_MOST_SERIES} series or {_MOST_YEARS} years")
    catchabilities = list(map(begins, range(CATCHABILITY, len(start))))
    flags = [str(int(free)) for free in np.delete(found.free, SHAPE)]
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
        "series": str(len(weights) + spare),
        "series weights": "  ".join(weights + ["1"] * spare),
        "B1/K start": begins(DEPLETION),
        "MSY start": begins(YIELD),
        "K start": begins(SCALE),
        "q starts": "  ".join(catchabilities + ["1"] * spare),
        "estimate B1/K, MSY, K, each q": "  ".join(flags + ["0"] * spare),
        "MSY bounds": msy_bounds,
        "K bounds": k_bounds,
        "seed": str(model.seed % 2**31),
        "years": str(data.years),
    }
    return [f"{text:<36}  ## {remark}" for remark, text in rows.items()]


def write_aspic(stock: Stock, model: Aspic, path: PathLike, *, overwrite: bool = False) -> None:
    """Write an ASPIC 5 input file. What `read_aspic` gave from such a file reads back the same.

    Starts and bounds that the model leaves open are written as chosen from the data. The format
    has bounds for MSY, K and the shape only, so others are left out.

    Args:
        stock: The data. Shorter periods are summed into years, as remarks after the last row say.
        model: The settings.
        path: Of the file; ASPIC expects ``.inp``.
        overwrite: Whether to replace a file of that name.

    Raises:
        InputError: If the format cannot hold the fit that the model describes.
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
    weighted = any((one.factor != 1).any() for one in (*stock.indices, *stock.effort))
    if weighted and model.objective == "lav":
        raise _cannot("yearly weights under least absolute values")
    lines = _header(stock, model, data, weighted) + _blocks(stock, data, weighted)
    for note in dict.fromkeys(data.notes):
        lines.append(f"## {' '.join(note.split())}")
        log.info(note)
    with replacing(path, overwrite=overwrite) as partial:
        partial.write_text("\n".join([*lines, ""]), encoding="utf-8")
