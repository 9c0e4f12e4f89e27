"""The runs of a batch or a grid: named sets of settings, crossed with the levels of some axes."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from ctspm._core import registry
from ctspm._core.model import Model, configured
from ctspm._util.errors import InputError, items, located, whole
from ctspm._util.frozen import named

_MOST_RUNS = 100_000

RUNS = "runs"
"""The name of the axis whose levels are the named runs."""
TABLES = ("data", "life_history")
"""The keys of a run that change the config's table of that name, and not the model."""
WHOLE_MODEL, WHOLE_STOCK = "model", "stock"
"""The keys of a run that hold a `Model` or a `Stock`, which only Python can give."""

Settings = Mapping[str, Any]
Axes = dict[str, dict[str, Settings]]
"""By axis and level, the settings that the level stands for."""


class Run(NamedTuple):
    settings: Settings
    levels: Mapping[str, str]
    """By axis, the level that this run has."""


def merged(first: Settings, second: Settings) -> dict[str, Any]:
    """Combine two sets of settings. ``second`` wins, but mappings such as the priors are joined."""
    settings = dict(first)
    for name, value in second.items():
        if isinstance(value, Mapping) and isinstance(earlier := settings.get(name), Mapping):
            value = merged(earlier, value) if name in TABLES else {**earlier, **value}
        settings[name] = value
    return settings


def model_settings(settings: Settings) -> dict[str, Any]:
    """Those of a run's settings that are fields of a model."""
    others = ("method", *TABLES, WHOLE_MODEL, WHOLE_STOCK)
    return {name: value for name, value in settings.items() if name not in others}


def leaves(table: Settings, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Yield each value of a nested mapping that is no mapping itself, after its keys."""
    for key, value in named(".".join(path) or "the settings", table).items():
        if isinstance(value, Mapping) and value:
            yield from leaves(value, (*path, key))
        else:
            yield (*path, key), value


def _nested(path: tuple[str, ...], value: Any) -> Any:
    return {path[0]: _nested(path[1:], value)} if path else value


def _as_settings(run: Any) -> Settings:
    if isinstance(run, str | Model):
        return {"method": run} if isinstance(run, str) else {WHOLE_MODEL: run}
    return named("a run", run)


def _label(path: tuple[str, ...], value: Any) -> str:
    is_list = path[0] == "data" and isinstance(value, list | tuple)
    return "+".join(value) if is_list and all(isinstance(x, str) for x in value) else str(value)


def _has_named_levels(name: str, values: Any) -> bool:
    """Whether an entry of the grid maps names of levels to settings, and is no setting itself."""
    if name in TABLES or not isinstance(values, Mapping) or not values:
        return False
    return all(isinstance(level, Mapping | Model) for level in values.values())


def axes_of(grid: Any) -> Axes:
    """Read a grid. Each entry is a setting with a list of values, or an axis with named levels."""
    axes: Axes = {}
    for name, values in named("grid", {} if grid is None else grid).items():
        if _has_named_levels(name, values):
            axes[name] = {k: _as_settings(level) for k, level in named(name, values).items()}
            continue
        for path, listed in leaves({name: values}):
            axis = ".".join(path)
            tried = () if isinstance(listed, Mapping) else items(f"{axis} in the grid", listed)
            if not tried:
                raise InputError(f"{axis} in the grid has no values. Give some, or remove it.")
            shown = [_label(path, value) for value in tried]
            if len(set(shown)) < len(shown):  # such as two covariates, which print alike
                shown = [f"value {k + 1}" for k in range(len(tried))]
            axes[axis] = {text: _nested(path, x) for text, x in zip(shown, tried, strict=True)}
    _check_apart(axes)
    return axes


def _check_apart(axes: Axes) -> None:
    """Refuse two axes that change one setting, because the later would undo the earlier."""
    if RUNS in axes:
        raise InputError(f"an axis cannot be called {RUNS!r}. Give it another name.")
    owners: dict[tuple[str, ...], str] = {}
    for axis, levels in axes.items():
        for path, _ in (leaf for settings in levels.values() for leaf in leaves(settings)):
            if owners.setdefault(path, axis) != axis:
                raise InputError(
                    f"the axes {owners[path]!r} and {axis!r} both set {'.'.join(path)}. "
                    "Set it in one of them only."
                )


def _check(settings: Settings) -> None:
    for name in TABLES:
        named(name, settings.get(name, {}))
    if WHOLE_MODEL in settings:
        if not isinstance(model := settings[WHOLE_MODEL], Model):
            raise InputError("write the model's settings directly in the run, without `model`.")
        if "method" in settings or "life_history" in settings:
            raise InputError("a whole model takes no method or life history. Give only settings.")
        configured(model, model_settings(settings))
    elif "method" in settings:
        registry.method_name(settings["method"])


def named_runs(runs: Any, grid: Any) -> dict[str, Run]:
    """Return each run with each combination of the grid's levels, by name."""
    if runs is None or isinstance(runs, Model | str):
        runs = {"": runs or {}}
    axes, by_name = axes_of(grid), dict[str, Run]()
    count = len(named("runs", runs)) * math.prod(map(len, axes.values()))
    whole("the number of runs", count, least=1, most=_MOST_RUNS)
    for name, *point in itertools.product(runs, *axes.values()):
        levels = dict(zip(axes, point, strict=True))
        with located(f"run {name!r}" if name else "the settings"):
            settings = _as_settings(runs[name])
            for axis, level in levels.items():
                settings = merged(settings, axes[axis][level])
            _check(settings)
        label = ", ".join(filter(None, [name, *(f"{k}={x}" for k, x in levels.items())]))
        by_name[label] = Run(settings, ({RUNS: name} if name else {}) | levels)
    return by_name
