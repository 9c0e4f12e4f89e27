"""What a grid will fit and how it will pool the fits. All of it is checked before any fit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from ctspm._analysis.advice.advise import advice_arguments
from ctspm._analysis.advice.risk import risk_arguments
from ctspm._analysis.advice.setting import checked_interval
from ctspm._analysis.diagnostics.scores import checked_peels
from ctspm._analysis.ensemble import members, spread
from ctspm._analysis.ensemble.verdict import listed
from ctspm._core.model import configured
from ctspm._core.series import SAME_TIME
from ctspm._io.runs import Run, leaves, named_runs
from ctspm._util.errors import InputError, choice, items, located, number, whole
from ctspm._util.frozen import named
from ctspm._util.workers import pickled
from ctspm._workflows.batch.choice import Common, Reading, chosen, reading_of
from ctspm._workflows.batch.job import Job
from ctspm._workflows.batch.stocks import Data
from ctspm._workflows.opening import Source

HINDCAST = "hindcast"
_MOST_RUNS = 2000
"""All the fits of an ensemble are in memory together."""


@dataclass(frozen=True)
class Plan:
    """A grid that is ready to run.

    Attributes:
        sources: By run, its stock and its model.
        levels: By run, its level on each axis that has more than one.
        weights: ``"equal"``, ``"hindcast"``, or a weight for each run.
        peels: The number of years that the retrospective analysis and the hindcast drop.
        risk: The arguments of `risk`.
        advice: The arguments of `advise`, or ``None`` for no advice.
        warnings: What is doubtful about the runs.
    """

    sources: Mapping[str, Source]
    levels: Mapping[str, Mapping[str, str]]
    weights: str | Mapping[str, float]
    peels: int
    risk: Mapping[str, Any]
    advice: Mapping[str, Any] | None
    warnings: tuple[str, ...]

    def weight(self, run: str) -> float:
        """A run's weight before any hindcast, on any scale."""
        return 1.0 if isinstance(self.weights, str) else self.weights[run]


def _axes(runs: Mapping[str, Run]) -> dict[str, list[str]]:
    """The levels of each axis, in order."""
    names = next(iter(runs.values())).levels
    return {axis: list(dict.fromkeys(run.levels[axis] for run in runs.values())) for axis in names}


def _level_weights(axis: str, levels: list[str], value: Any) -> dict[str, float]:
    """Check the weights of one axis: a list in the order of its levels, or a mapping by level."""
    if isinstance(value, Mapping):
        value = {choice(f"level of {axis}:", level, levels): x for level, x in value.items()}
        if missing := [level for level in levels if level not in value]:
            raise InputError(f"{axis} has no weight for {missing[0]}. Give each level one.")
    elif len(in_order := items(axis, value)) == len(levels):
        value = dict(zip(levels, in_order, strict=True))
    else:
        raise InputError(f"{axis} needs {len(levels)} weights, for {'; '.join(levels)}.")
    weights = {k: number(f"the weight of {axis}={k}", x, least=0) for k, x in value.items()}
    if not (largest := max(weights.values())):
        raise InputError(f"all weights of {axis} are 0. Give at least one level a weight above 0.")
    return {level: weight / largest for level, weight in weights.items()}


def _weights(runs: Mapping[str, Run], weights: Any) -> str | dict[str, float]:
    """The weight of a run is the product of the weights of its levels."""
    if weights is None or isinstance(weights, str):
        return choice("weights", "equal" if weights is None else weights, ("equal", HINDCAST))
    axes, entries = _axes(runs), dict[str, Any]()
    for path, value in leaves(named("weights", weights)):
        axis, parent = ".".join(path), ".".join(path[:-1])
        if parent in axes and axis not in axes:
            entries.setdefault(parent, {})[path[-1]] = value
        else:
            entries[choice("axis", axis if axis in axes else parent or axis, axes)] = value
    by_axis = {axis: _level_weights(axis, axes[axis], value) for axis, value in entries.items()}
    return {
        name: math.prod(by_level[run.levels[axis]] for axis, by_level in by_axis.items())
        for name, run in runs.items()
    }


def _sources(data: Data, runs: Mapping[str, Run], common: Common) -> dict[str, Source]:
    """The stock and the model of each run. The files are read once for each way of reading them."""
    # A seed on the command line is for the projections too, so a model need not have one.
    flags = dict(common.flags)
    seed, common = flags.pop("seed", None), replace(common, flags=flags)
    read: dict[bytes, Source] = {}
    sources = {}
    for name, (settings, _) in runs.items():
        with located(f"run {name!r}"):
            reading = reading_of(data, settings, common)
            if not isinstance(reading, Reading):
                source = Source(reading[0].name, *reading)
            elif (key := pickled(reading)) in read:
                source = read[key]
            else:
                source = read[key] = reading.open()
            source = chosen(source, settings, common)
            if seed is not None and hasattr(source.model, "seed") and "seed" not in settings:
                assert source.model is not None
                source = replace(source, model=configured(source.model, {"seed": seed}))
        sources[name] = source
    return sources


def _repeats(sources: Mapping[str, Source]) -> list[str]:
    """Warn of runs with the same data and model, which would count twice in the ensemble."""
    groups: dict[str, list[str]] = {}
    for name, source in sources.items():
        job = Job((replace(source.stock, notes=()), source.model), {}, Common())
        groups.setdefault(job.fingerprint(), []).append(name)
    return [
        f"These runs have the same data and model, so that fit counts {len(names)} times: "
        f"{listed(names)}. Check that each level of an axis changes a setting."
        for names in groups.values()
        if len(names) > 1
    ]


def _check_start(what: str, start: float | None, interim_catch: Any, end: float) -> None:
    """Check when management starts against the ``end`` of the catches. The rest needs a fit."""
    if start is None:
        return
    number(f"the start of {what}, which follows the catches,", start, least=end - SAME_TIME)
    years = math.ceil(start - end - SAME_TIME)
    is_yearly = isinstance(interim_catch, tuple)
    if len(interim_catch) != years if is_yearly else interim_catch is not None and not years:
        raise InputError(
            f"the interim_catch of {what} does not fit the {years} years between the end of the "
            f"catches ({end:.7g}) and its start ({start:.7g}). Change one of the two settings."
        )


def make_plan(data: Data, common: Common, runs: Any, axes: Any, weights: Any, risk: Any) -> Plan:
    """Read the data, build every run's model, and check that the runs can be pooled."""
    peels, risk = checked_peels(common.peels), risk_arguments({} if risk is None else risk)
    advice = None if common.advice is None else advice_arguments(common.advice)
    if len(by_name := named_runs(runs, axes)) < 2:
        raise InputError(
            "a grid needs at least two runs. Name them under [grid.runs], or list values under "
            '[grid.axes], such as shape = ["schaefer", "fox"]. In Python, give runs or axes.'
        )
    whole("the number of runs", len(by_name), most=_MOST_RUNS)
    varied = [axis for axis, levels in _axes(by_name).items() if len(levels) > 1]
    whole("the number of axes", len(varied), most=spread.MOST_AXES)
    for axis in set(varied) & set(spread.SOURCES):
        raise InputError(f"an axis cannot be called {axis!r}. Give it another name.")
    with located("weights"):
        weights = _weights(by_name, weights)
    if weights == HINDCAST and not peels:
        raise InputError("weights from hindcast skill need a hindcast. Set peels to 1 or more.")
    sources = _sources(data, by_name, common)
    levels = {name: {axis: run.levels[axis] for axis in varied} for name, run in by_name.items()}
    plan = Plan(sources, levels, weights, peels, risk, advice, ())
    pooled: dict[str, Any] = {name: x for name, x in sources.items() if plan.weight(name)}
    members.require_same_end(pooled)
    members.check_units(pooled)
    end = float(next(iter(pooled.values())).stock.catch.end[-1])
    _check_start("the strategy matrix", risk.get("start"), risk.get("interim_catch"), end)
    if advice and advice.get("interval") is not None:
        start = checked_interval(advice["interval"])[0]
        _check_start("the advice", start, advice.get("interim_catch"), end)
    return replace(plan, warnings=tuple(_repeats(pooled)))
