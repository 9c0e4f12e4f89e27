"""The settings of ``ctspm simulate``, from its flags and the config file.

A flag that would have no effect is an error. One config file may serve several tasks and commands,
so a setting in it that has no effect on this task gives a warning.
"""

import argparse
from collections.abc import Iterable
from typing import Any

from ctspm._cli import data, model
from ctspm._core.model import configured
from ctspm._core.registry import DEFAULT, METHODS, is_method, model_class
from ctspm._io.config import Config
from ctspm._util.errors import InputError, call, choice, items, located
from ctspm._util.frozen import named
from ctspm._workflows.model_choice import choose_model, fit_source

DATA, SELF_TEST, CLOSED_LOOP = "simulated data", "--self-test", "--closed-loop"
_SETTINGS = {
    DATA: ("replicates", "seed", "fishing", "parameters"),
    SELF_TEST: ("replicates", "seed", "fishing", "profile", "assess_with"),
    CLOSED_LOOP: (
        *("replicates", "seed", "assess_with", "rules", "years", "limit"),
        *("every", "lag", "fallback", "implementation_sd", "min_catch"),
    ),
}
"""The settings that each task takes from flags and from the config's ``[simulation]`` table."""
_KNOWN = tuple(dict.fromkeys(name for names in _SETTINGS.values() for name in names))
_AGES, _PERFECT = "age_structured", "perfect"
_FLAG_NAMES = {"rules": "rule", "parameters": "parameter", "priors": "prior", "fixed": "fix"}
_FLAG_NAMES |= {"use_priors": "no_priors", "data_years": "data_years"}
"""The settings whose flag has another name."""


def of_config(config: Config, task: str) -> dict[str, Any]:
    """The settings under ``[simulation]`` that apply to a task."""
    table = config.table("simulation")
    return {name: value for name, value in table.items() if name in _SETTINGS[task]}


def _refuse(arguments: argparse.Namespace, names: Iterable[str], situation: str) -> None:
    """Raise an error if the flag of any of these settings was given."""
    flags = vars(arguments) | _model_flags(arguments)
    for name in names:
        if flags.get(name) is not None and (flags[name] is not False or name == "use_priors"):
            flag = _FLAG_NAMES.get(name, name.removeprefix("data_")).replace("_", "-")
            raise InputError(f"--{flag} does not apply to {situation}. Leave it out.")


def _refuse_unused_flags(arguments: argparse.Namespace, config: Config, task: str) -> None:
    unused = [name for name in _KNOWN if name not in _SETTINGS[task]]
    _refuse(arguments, [*unused, *(("workers", "scheduler") if task == DATA else ["no_fit"])], task)
    if arguments.out is None:
        _refuse(arguments, ["overwrite"], "a run without --out")
    if arguments.no_fit:
        _refuse(arguments, ["approximation", "use_priors", "priors"], "--no-fit")
    method = arguments.assess_with or of_config(config, task).get("assess_with")
    if _AGES in config.table("simulation"):
        method = arguments.assess_with or arguments.method or method
    if method == _PERFECT:
        _refuse(arguments, ["lag"], "perfect knowledge, which uses no data")
    if _AGES in config.table("simulation"):
        if arguments.files:
            raise InputError(f"{config.name} describes an age-structured stock. Give no FILE.")
        reading = [name for name in vars(arguments) if name.startswith("data_")]
        _refuse(arguments, ["no_fit", *reading], f"the age-structured stock of {config.name}")
        if task == DATA or method == _PERFECT:
            _refuse(arguments, ["method", *_model_flags(arguments)], "a run that fits no model")
        elif arguments.assess_with and arguments.method != arguments.assess_with:
            _refuse(arguments, ["method"], "an age-structured stock with --assess-with")


def unused_in_config(config: Config, task: str, chosen: dict[str, Any]) -> list[str]:
    """A warning that names the config's settings that this run does not use, if there are any."""
    table = config.table("simulation")
    unused = [f"[simulation] {name}" for name in table if name not in (*_SETTINGS[task], _AGES)]
    if _AGES in table:
        from ctspm._lifehistory.settings import SETTINGS

        names = [k for k in config.table("life_history") if k in SETTINGS and k != "selectivity"]
        unused += [f"[life_history] {name}" for name in names]
        unused += ["[data]"] * bool(config.table("data"))
        unused += ["[model]"] * bool(config.model() and chosen.get("model") in (None, _PERFECT))
    elif "like" in chosen and config.model().get("priors"):
        unused.append("the priors")
    message = f"This run does not use these settings of {config.name}: {', '.join(unused)}."
    return [message] if unused else []


def settings(arguments: argparse.Namespace, config: Config, task: str) -> dict[str, Any]:
    """The keyword arguments of the task's function. Flags override the config."""
    table = of_config(config, task)
    _refuse_unused_flags(arguments, config, task)
    flags = {k: x for k in _KNOWN if (x := getattr(arguments, k, None)) is not None}
    if arguments.parameters:
        pairs = (model.assignment("--parameter", x, "NAME=VALUE") for x in arguments.parameters)
        flags["parameters"] = {
            **named("parameters", table.get("parameters", {})),
            **{name: model.number(f"--parameter {name}", text) for name, text in pairs},
        }
    if arguments.fishing and not arguments.fishing.isalpha():
        flags["fishing"] = model.number("--fishing", arguments.fishing)
    chosen = table | flags
    if task == CLOSED_LOOP:
        advice = config.table("advice")
        defined = advice["rules"] if isinstance(advice.get("rules"), dict) else {}
        if isinstance(rules := chosen.get("rules"), list | str):
            listed = items("rules", rules)
            if all(isinstance(name, str) for name in listed):
                chosen["rules"] = {name: defined.get(name, name) for name in listed}
        if "limit" in advice:
            chosen.setdefault("limit", advice["limit"])
    if task != DATA and _AGES in config.table("simulation"):
        # The only model of this run is the assessment model, so --method chooses it too.
        method = arguments.assess_with or arguments.method
        chosen["assess_with"] = method or chosen.get("assess_with", config.method or DEFAULT)
    if "assess_with" in chosen:
        chosen["model"] = _assessment_model(arguments, config, chosen.pop("assess_with"), task)
    return chosen


def truth(arguments: argparse.Namespace, config: Config, chosen: dict[str, Any]) -> Any:
    """The fit, model or age-structured stock to simulate from.

    With ``--no-fit``, the stock in the files is added to ``chosen`` as ``like``.
    """
    flags, ages = _model_flags(arguments), config.table("simulation").get(_AGES)
    if ages is not None:
        from ctspm._analysis.simulation.age_structured import AgeStructured
        from ctspm._lifehistory.settings import SETTINGS

        table = config.table("life_history")
        shared = {"selectivity": table["selectivity"]} if "selectivity" in table else {}
        life = {name: value for name, value in table.items() if name not in SETTINGS}
        with located(config.name):
            described = shared | {"life_history": life} | dict(named(_AGES, ages))
            return call(f"[simulation.{_AGES}]", AgeStructured, **described)
    source, _ = data.load(arguments)
    if arguments.no_fit:
        chosen["like"] = source.stock
        return choose_model(source, config, arguments.method, flags)[0]
    return fit_source(source, config, arguments.method, flags)


def _model_flags(arguments: argparse.Namespace) -> dict[str, Any]:
    """The model's settings from flags. ``--seed`` is left out, because it seeds the simulation."""
    return {name: value for name, value in model.settings(arguments).items() if name != "seed"}


def _assessment_model(arguments: argparse.Namespace, config: Config, method: Any, task: str) -> Any:
    """The model that is refitted.

    ``[model]`` and the model's flags apply to it only if the truth is age-structured. Otherwise
    they describe the fit that is the truth.
    """
    extra = (_PERFECT,) if task == CLOSED_LOOP else ()
    if not is_method(method):
        return choice("method to assess with", method, (*METHODS, *extra))
    only_model = _AGES in config.table("simulation")
    with located(config.name):
        assessment = configured(model_class(method)(), config.model() if only_model else {})
        assessment = configured(assessment, config.table(method))
    return configured(assessment, _model_flags(arguments) if only_model else {})
