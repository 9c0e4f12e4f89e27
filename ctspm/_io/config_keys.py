"""Refusing misspelt keys in a config file, also in the tables that a command does not use.

The keys are those of the function or class that a table is passed to, which is imported only if
the table is present. Values are checked when they are used, because flags can change what is valid.
"""

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import fields
from pkgutil import resolve_name
from typing import Any

from ctspm._core import registry
from ctspm._core.model import configured
from ctspm._util.errors import InputError, UnknownName, choice, located

BATCH = ("runs", "grid", "advise", "save_fits", "timeout", "stocks", "stock_column")
GRID = ("runs", "axes", "weights", "advise", "timeout")
SIMULATION = (
    *("replicates", "seed", "fishing", "parameters", "profile", "assess_with", "rules", "years"),
    *("limit", "every", "lag", "fallback", "implementation_sd", "min_catch", "age_structured"),
)


def check_keys(name: str, table: Mapping[str, Any]) -> None:
    """Check the keys of the table ``name``, and of the tables inside it."""
    with located(f"[{name}]"):
        if name in _CHECKS:
            _CHECKS[name](table)
        elif name in registry.METHODS:
            _model(table, [name])


@contextmanager
def _names_only() -> Iterator[None]:
    """Let the error for an unknown name through, and ignore other input errors."""
    try:
        yield
    except UnknownName:
        raise
    except InputError:
        pass


def _keys(table: Any, known: Iterable[str]) -> None:
    known = list(known)
    for key in _entries(table):
        choice("setting", key, known)


def _entries(value: Any) -> Mapping[str, Any]:
    return value if isinstance(value, Mapping) else {}


def _arguments(public_name: str) -> list[str]:
    """The arguments of a public function or class, apart from the fit that it works on."""
    parameters = inspect.signature(resolve_name(f"ctspm:{public_name}")).parameters
    return [name for name in parameters if name != "fit"]


def _model(settings: Any, methods: Iterable[str]) -> None:
    """Refuse a setting, or a name inside one such as that of a prior, that no method knows."""
    models = [registry.model_class(method) for method in methods]
    known = {model: [item.name for item in fields(model)] for model in models}
    _keys(settings, dict.fromkeys(key for keys in known.values() for key in keys))
    for key, value in _entries(settings).items():
        for part in [{k: x} for k, x in value.items()] if isinstance(value, Mapping) else [value]:
            errors, candidates = [], [model for model in models if key in known[model]]
            for model in candidates:
                try:
                    # A user's model may have a setting without a default.
                    with _names_only(), suppress(TypeError):
                        configured(model(), {key: part})
                except UnknownName as error:
                    errors.append(error)
            if len(errors) == len(candidates):
                raise errors[0]


def _first_values(grid: Any) -> Any:
    """Replace each list of values to try with its first value."""
    if isinstance(grid, Mapping):
        return {key: _first_values(values) for key, values in grid.items()}
    return grid[0] if isinstance(grid, list) and grid else grid


def _rules(rules: Any) -> None:
    for name, rule in _entries(rules).items():
        with located(f"rule {name}"):
            _keys(rule, _arguments("Rule"))


def _advice(table: Mapping[str, Any]) -> None:
    _keys(table, _arguments("advise"))
    _rules(table.get("rules"))


def _sensitivity(table: Mapping[str, Any]) -> None:
    _keys(table, _arguments("sensitivity"))
    _keys(table.get("rule"), _arguments("Rule"))
    _model(
        {key: _first_values(table.get(key, {})) for key in ("priors", "fixed")}, registry.METHODS
    )


def _life_history(table: Mapping[str, Any]) -> None:
    from ctspm._lifehistory.settings import SETTINGS

    biology = _arguments("LifeHistory")
    _keys(table, [*biology, *SETTINGS])
    _keys(table.get("males"), biology)
    _selectivity(table.get("selectivity"))


def _selectivity(value: Any) -> None:
    from ctspm._lifehistory.selectivity import as_selectivities

    with _names_only():
        as_selectivities(value, None)


def _simulation(table: Mapping[str, Any]) -> None:
    _keys(table, SIMULATION)
    _rules(table.get("rules"))
    if stock := _entries(table.get("age_structured")):
        _keys(stock, _arguments("AgeStructured"))
        _selectivity(stock.get("selectivity"))


def _runs(table: Mapping[str, Any], known: Iterable[str], axes: str) -> None:
    """Check a table of runs and axes, as ``[batch]`` and ``[grid]`` are."""
    from ctspm._io import runs
    from ctspm._io.tables.options import KEYS

    _keys(table, known)
    listed = [(f"run {name}", run) for name, run in _entries(table.get("runs")).items()]
    with _names_only():
        listed += [
            (axes, x) for own in runs.axes_of(table.get(axes)).values() for x in own.values()
        ]
    for place, run in listed:
        with located(place):
            if "weight" in (run := _entries(run)):
                raise InputError("a run has no weight of its own. Give it under [grid.weights].")
            _keys(run.get("data"), [*KEYS, "files", "keep_gaps"])
            if "life_history" in run:
                _life_history(_entries(run["life_history"]))
            if settings := runs.model_settings(run):
                _model(settings, registry.METHODS)


def _ices(table: Mapping[str, Any]) -> None:
    from ctspm._analysis.ices.settings import ices_settings

    ices_settings(table)


_CHECKS: dict[str, Callable[[Mapping[str, Any]], None]] = {
    "advice": _advice,
    "diagnostics": lambda table: _keys(table, _arguments("diagnose")),
    "risk": lambda table: _keys(table, _arguments("risk")),
    "sensitivity": _sensitivity,
    "life_history": _life_history,
    "simulation": _simulation,
    "ices": _ices,
    "batch": lambda table: _runs(table, BATCH, "grid"),
    "grid": lambda table: _runs(table, GRID, "axes"),
}
"""The tables that are no method's own. ``[data]`` and ``[model]`` are checked in full elsewhere."""

TABLES = tuple(_CHECKS)
