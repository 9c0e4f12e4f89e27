"""The settings at the start of an input file of ASPIC 5 (``.inp``) or ASPIC 7 (``.a7inp``)."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ctspm._core import production
from ctspm._core.stock import MOST_YEARS
from ctspm._estimators.aspic.fortran import Lines, bare
from ctspm._estimators.aspic.model import MOST_STEPS, MOST_TRIALS, Aspic

CONDITIONING = {"YLD": "catch", "EFT": "effort"}
MAX_F = (2.0, 12.0)
"""The limits on F that ASPIC 5 accepts."""

_SHAPES = {"LOGISTIC": "schaefer", "FOX": "fox", "GENFIT": "estimate", "GENGRID": "grid"}
_EXTRA_COLUMN = {"WTDSSE": "weight", "MLE": "CV", "MAP": "CV"}
_MOST_SERIES = 100


@dataclass
class Parameter:
    line: int
    start: float
    estimated: bool = True
    bounds: tuple[float, float] | None = None


@dataclass
class Header:
    """Everything before the data. ``extra`` names the last column of the data, if there is one."""

    title: str = ""
    extra: str = ""
    years: int = 0
    settings: dict[str, Any] = field(default_factory=dict)
    parameters: dict[str, Parameter] = field(default_factory=dict)
    catchabilities: list[Parameter] = field(default_factory=list)
    weights: list[float] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def read_header(lines: Lines) -> Header:
    return _version_7(lines) if bare(lines.ahead()[0]) == "ASPIC-V7" else _version_5(lines)


def _start(lines: Lines, name: str) -> Parameter:
    value = lines.number(f"the starting value of {name}", least=0, most=1e100)
    return Parameter(lines.line, value)


def _bounds(lines: Lines, name: str, parameter: Parameter) -> None:
    """Read two bounds. A lower bound of 0 has no log, so a very small value replaces it."""
    low = lines.number(f"the lowest {name}", least=0)
    high = lines.number(f"the highest {name}", above=low if parameter.estimated else -1, most=1e100)
    parameter.bounds = low or high * 1e-12, high


def _bootstrap(lines: Lines, wanted: bool) -> dict[str, Any]:
    what = "the number of bootstrap trials"
    trials = lines.count(what, least=2 * wanted, most=MOST_TRIALS) if wanted or lines.more else 0
    level = lines.number("the interval in percent", least=0, below=100) if lines.more else 0
    return {"trials": trials * wanted, "level": level if level >= 1 else 50.0}


def _model(lines: Lines, header: Header, shapes: list[str], objectives: list[str]) -> str:
    shape = lines.begin("the shape, conditioning and objective").word("the shape", shapes)
    if lines.rest and bare(lines.rest[0]) in ("EFF", "CAT"):
        raise lines.error("expected YLD or EFT. Write YLD for ASPIC 3's EFF, and EFT for its CAT.")
    conditioning = CONDITIONING[lines.word("the conditioning", CONDITIONING)]
    stated = lines.rest and not lines.more and not lines.rest[0].startswith("#")
    objective = lines.word("the objective", objectives) if stated else "SSE"
    header.extra = _EXTRA_COLUMN.get(objective, "")
    header.settings |= {
        "shape": _SHAPES[shape],
        "conditioning": conditioning,
        "objective": objective.removeprefix("WTD").lower(),
    }
    return shape


def _percent(lines: Lines, which: str, least: float = 1) -> float:
    return lines.number(f"the {which} Bmsy/K in percent", least=least, most=99)


def _factor(lines: Lines) -> float:
    factor = lines.number("the factor for the bounds around the logistic fit", least=0)
    if 0 < factor <= 1:
        raise lines.error(f"expected a bounds factor above 1, or 0, but found {factor:g}.")
    return factor


def _shape(header: Header, line: int, low: float, high: float, start: float, free: bool) -> None:
    if free and not low == start == high:
        bounds = low / 100, high / 100
        header.parameters["Bmsy/K"] = Parameter(line, start / 100, True, bounds)
    else:
        header.settings["shape"] = float(production.shape_at(np.array(start / 100)))


def _step(lines: Lines) -> float:
    stated = lines.more and lines.count("the steps a year", least=0, most=MOST_STEPS)
    return Aspic.step if stated is False else 1 / max(stated, 2)


def _version_5(lines: Lines) -> Header:
    header = Header()
    settings, parameters = header.settings, header.parameters
    mode = lines.begin("the mode").word("the mode", ("FIT", "BOT", "IRF"))
    header.title = lines.title("the title")
    shape = _model(lines, header, list(_SHAPES), ["SSE", "LAV", "WTDSSE"])
    if mode == "IRF" and settings["objective"] == "lav":
        raise lines.error("expected SSE, since IRF mode reweights by squared errors, not LAV.")
    if shape.startswith("GEN"):
        low = _percent(lines, "lowest")
        high = _percent(lines, "highest", low)
        if shape == "GENFIT":
            _shape(header, lines.line, low, high, _percent(lines, "starting"), True)
        else:
            step = lines.number("the grid's step in percent", least=0.1 * (high > low)) or 1
            settings["grid"] = np.round(np.arange(low, high + 1e-9, step) / 100, 12).tolist()
        settings["bounds_factor"] = _factor(lines)
    lines.first("the output level", whole=True)
    what = "the number of bootstrap trials"
    if not lines.begin(what).more:
        raise lines.unexpected(what, lines.rest[0])
    settings |= _bootstrap(lines, mode == "BOT") | {"reweight": mode == "IRF"}
    lines.first("the random search mode", whole=True)
    for what in ("the simplex", "restarts", "F"):
        lines.first(f"the tolerance of {what}", least=0, below=1)
    settings["step"] = _step(lines)
    settings["max_f"] = most = lines.alone("the highest F")
    if not MAX_F[0] <= most <= MAX_F[1]:
        settings["max_f"] = 6.0
        header.notes.append(
            f"The highest F of {most:g} is outside 2 to 12, so 6 is used, as in ASPIC."
        )
    settings["penalty"] = lines.alone("the weight of the penalty on B1 > K", least=0)
    series = int(lines.first("the number of series", whole=True, least=1, most=_MOST_SERIES))
    header.weights = lines.several("the series' weights", series, least=0)
    for name, shown in (("initial_depletion", "B1/K"), ("MSY", "MSY"), ("K", "K")):
        value = lines.alone(f"the starting value of {shown}", least=0, most=1e100)
        parameters[name] = Parameter(lines.line, value)
    lines.begin("the starting values of q")
    header.catchabilities = [_start(lines, f"q {at + 1} of {series}") for at in range(series)]
    flags = lines.several("the estimation flags", series + 3, whole=True, least=0, most=1)
    flagged = [*list(parameters.values())[-3:], *header.catchabilities]
    for parameter, estimated in zip(flagged, flags, strict=True):
        parameter.estimated = bool(estimated)
    for name in ("MSY", "K"):
        _bounds(lines.begin(f"the bounds of {name}"), name, parameters[name])
    settings["seed"] = abs(int(lines.first("the random seed", whole=True)))
    header.years = int(lines.first("the number of years", whole=True, least=1, most=MOST_YEARS / 2))
    return header


def _labelled(lines: Lines, label: str) -> Parameter:
    """Read the start and the estimation flag from a line that begins with a parameter's name."""
    lines.begin(f"the line of {label}").word("the parameter", [label.upper()])
    parameter = _start(lines, label)
    parameter.estimated = bool(lines.count(f"the estimation flag of {label}", least=0, most=1))
    return parameter


def _note_unread(lines: Lines, header: Header) -> None:
    if unread := " ".join(token for token in lines.rest if not token.startswith("#")):
        header.notes.append(f"Line {lines.line} ends with {unread[:80]!r}, which is not used.")


def _version_7(lines: Lines) -> Header:
    header = Header()
    settings = header.settings
    lines.begin("the version")
    header.title = lines.title("the title")
    mode = lines.begin("the mode").word("the mode", ("FIT", "BOT"))
    lines.count("the output level")
    settings |= _bootstrap(lines, mode == "BOT")
    shape = _model(lines, header, ["LOGISTIC", "FOX", "GENFIT"], ["SSE", "LAV", "MLE", "MAP"])
    header.years = int(lines.first("the number of years", whole=True, least=1, most=MOST_YEARS / 2))
    series = lines.count("the number of series", least=1, most=_MOST_SERIES)
    lines.first("the random search mode", whole=True)
    lines.several("the tolerances", 3, least=0, below=1)
    settings["max_f"] = lines.first("the highest F", above=0, most=50)
    lines.count("the number of restarts")
    settings["step"] = _step(lines)
    settings["seed"] = abs(int(lines.first("the random seed", whole=True)))
    settings["penalty"] = 0.0
    for name, label in (("initial_depletion", "B1K"), ("MSY", "MSY"), ("Fmsy", "Fmsy")):
        header.parameters[name] = parameter = _labelled(lines, label)
        if parameter.estimated or lines.more:
            _bounds(lines, label, parameter)
        if label == "B1K" and lines.rest and bare(lines.rest[0]) == "PENALTY":
            lines.rest.pop(0)
            settings["penalty"] = lines.number("the weight of the penalty on B1 > K", least=0)
        _note_unread(lines, header)
    for _ in range(series):
        header.catchabilities.append(parameter := _labelled(lines, "q"))
        header.weights.append(lines.number("the series' weight", least=0))
        if parameter.estimated or lines.more:
            _bounds(lines, "q", parameter)
        _note_unread(lines, header)
    if shape == "GENFIT":
        lines.begin("the line of the shape").word("the parameter", ["POS"])
        start = _percent(lines, "starting")
        free = bool(lines.count("the estimation flag of the shape", least=0, most=1))
        low = _percent(lines, "lowest")
        _shape(header, lines.line, low, _percent(lines, "highest", low), start, free)
        settings["bounds_factor"] = _factor(lines) if lines.more else 0.0
        _note_unread(lines, header)
    lines.begin("DATA").word(f"the end of the parameters of {series} series", ["DATA"])
    return header
