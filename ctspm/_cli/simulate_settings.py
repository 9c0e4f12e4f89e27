"""What ``ctspm simulate`` is asked for, by its flags and the config."""

import argparse
from typing import Any

from ctspm._cli import data, model
from ctspm._core.model import configured
from ctspm._core.registry import DEFAULT, METHODS, model_class
from ctspm._io.config import Config
from ctspm._util.errors import InputError, call, choice, items, located
from ctspm._util.frozen import named
from ctspm._workflows.sources import choose_model, fit_source

DATA, SELF_TEST, CLOSED_LOOP = "simulated data", "--self-test", "--closed-loop"
_SETTINGS = {
    DATA: ("replicates", "seed", "fishing", "parameters"),
    SELF_TEST: ("replicates", "seed", "fishing", "profile", "assess_with"),
    CLOSED_LOOP: (
        *("replicates", "seed", "assess_with", "rules", "years", "limit"),
        *("every", "lag", "fallback", "implementation_sd", "min_catch"),
    ),
}
"""What each task takes from flags and from the config's ``[simulation]`` table."""
_KNOWN = tuple(dict.fromkeys(name for names in _SETTINGS.values() for name in names))
_AGES = "age_structured"


def of_config(config: Config, task: str) -> dict[str, Any]:
    """The settings under ``[simulation]`` that apply to a task."""
    table = config.table("simulation")
    with located(f"{config.name} [simulation]"):
        for name in table:
            choice("setting", name, (*_KNOWN, _AGES))
    return {name: value for name, value in table.items() if name in _SETTINGS[task]}


def settings(given: argparse.Namespace, config: Config, task: str) -> dict[str, Any]:
    table = of_config(config, task)
    flags = {k: x for k in _KNOWN if (x := getattr(given, k, None)) is not None}
    stray = [name for name in flags if name not in _SETTINGS[task]]
    if task == DATA:
        stray += [k for k in ("workers", "scheduler") if getattr(given, k) is not None]
    elif given.no_fit:
        stray.append("no_fit")
    if stray:
        word = {"rules": "rule", "parameters": "parameter"}.get(stray[0], stray[0])
        raise InputError(f"--{word.replace('_', '-')} does not apply to {task}. Leave it out.")
    if given.parameters:
        pairs = (model.assignment("--parameter", text, "NAME=VALUE") for text in given.parameters)
        flags["parameters"] = {
            **named("parameters", table.get("parameters", {})),
            **{name: model.number(f"--parameter {name}", text) for name, text in pairs},
        }
    if given.fishing and not given.fishing.isalpha():
        flags["fishing"] = model.number("--fishing", given.fishing)
    chosen = table | flags
    if task == CLOSED_LOOP:
        advice = config.table("advice")
        own = advice["rules"] if isinstance(advice.get("rules"), dict) else {}
        if isinstance(rules := chosen.get("rules"), list | str):
            listed = items("rules", rules)
            if all(isinstance(name, str) for name in listed):
                chosen["rules"] = {name: own.get(name, name) for name in listed}
        if "limit" in advice:
            chosen.setdefault("limit", advice["limit"])
    if task != DATA and _AGES in config.table("simulation"):
        chosen.setdefault("assess_with", given.method or config.method or DEFAULT)
    if "assess_with" in chosen:
        chosen["model"] = _assessor(given, config, chosen.pop("assess_with"), task)
    return chosen


def truth(given: argparse.Namespace, config: Config, chosen: dict[str, Any]) -> Any:
    """The source to simulate from. What it implies is added to ``chosen``."""
    flags, ages = _model_flags(given), config.table("simulation").get(_AGES)
    if ages is not None:
        from ctspm._analysis.simulation.age_structured import AgeStructured
        from ctspm._lifehistory.settings import SETTINGS as _OF_PRIORS

        if given.files or given.no_fit:
            raise InputError(f"{config.name} describes an age-structured stock. Give no FILE.")
        table = config.table("life_history")
        life = {"selectivity": table["selectivity"]} if "selectivity" in table else {}
        table = {name: value for name, value in table.items() if name not in _OF_PRIORS}
        with located(config.name):
            described = life | {"life_history": table} | dict(named(_AGES, ages))
            return call(f"[simulation.{_AGES}]", AgeStructured, **described)
    source, _ = data.load(given)
    if given.no_fit:
        chosen["like"] = source.stock
        return choose_model(source, config, given.method, flags)[0]
    return fit_source(source, config, given.method, flags)


def _model_flags(given: argparse.Namespace) -> dict[str, Any]:
    """The seed is the simulation's."""
    return {name: value for name, value in model.settings(given).items() if name != "seed"}


def _assessor(given: argparse.Namespace, config: Config, method: Any, task: str) -> Any:
    """``[model]`` and the flags describe the fit that is the truth, if there is one."""
    extra = ("perfect",) if task == CLOSED_LOOP else ()
    if choice("method to assess with", method, (*METHODS, *extra)) in extra:
        return method
    own = _AGES in config.table("simulation")
    with located(config.name):
        found = configured(model_class(method)(), config.model() if own else {})
        found = configured(found, config.table(method))
    return configured(found, _model_flags(given) if own else {})
