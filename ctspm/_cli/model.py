"""The flags that choose and adjust the model."""

import argparse
from typing import TYPE_CHECKING, Any

from ctspm._cli import data
from ctspm._core.registry import METHODS
from ctspm._io.config import Config
from ctspm._util import errors
from ctspm._util.errors import InputError
from ctspm._workflows.model_choice import choose_model, fit_source
from ctspm._workflows.opening import open_files

if TYPE_CHECKING:
    from ctspm._core.fit import Fit


def arguments(parser: argparse.ArgumentParser, method_action: str = "store") -> None:
    group = parser.add_argument_group("model")
    group.add_argument(
        "--method", action=method_action, metavar="NAME", help=f"one of: {', '.join(METHODS)}"
    )
    group.add_argument("--shape", help="schaefer, fox, estimate or a value of n")
    group.add_argument(
        "--prior",
        action="append",
        default=[],
        metavar="NAME=MEDIAN,SD",
        help="a lognormal prior, such as r=0.4,0.3; NAME=none turns a default off",
    )
    group.add_argument(
        "--prior-set",
        metavar="NAME",
        help="the state-space model's default priors: spict or realistic",
    )
    group.add_argument(
        "--fix",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="fix a parameter at a value",
    )
    group.add_argument(
        "--no-priors", action="store_true", help="fit by maximum likelihood, without any prior"
    )
    group.add_argument("--step", metavar="YEARS", help="the Euler step, such as 1/32")
    group.add_argument("--trials", type=int, metavar="N", help="bootstrap trials, for aspic")
    group.add_argument("--seed", type=int, help="the seed of any random numbers")
    group.add_argument("--approximation", metavar="FORM", help="auto, exact or gauss-newton")


def number(flag: str, text: str) -> float:
    """Read a flag's value, which is a decimal number or a fraction."""
    try:
        return errors.number(flag, text) if "/" in text else float(text)
    except ValueError:
        raise InputError(
            f"{flag}: {text!r} is not a number. Write one such as 0.25 or 1/4."
        ) from None


def years(text: str) -> float:
    """The ``type`` of a flag that takes a time, such as 2025.5 or 2025+1/2."""
    try:
        return number("the time", text)
    except InputError:
        message = f"{text!r} is not a time. Write one such as 2025, 2025.5 or 2025+1/2."
        raise argparse.ArgumentTypeError(message) from None


def assignment(flag: str, text: str, form: str) -> tuple[str, str]:
    name, sign, value = text.rpartition("=")
    if not sign or not name:
        raise InputError(f"{flag} {text}: write it as {form}.")
    return name.strip(), value.strip()


def _prior(text: str) -> tuple[str, Any]:
    name, value = assignment("--prior", text, "NAME=MEDIAN,SD")
    if value[:1].isalpha():
        return name, None if value.lower() == "none" else value
    if value.count(",") != 1:
        raise InputError(f"--prior {text}: give a median and an sd, such as {name}=0.4,0.3.")
    return name, [number(f"--prior {name}", part) for part in value.split(",")]


def settings(args: argparse.Namespace) -> dict[str, Any]:
    """The settings of the model that were given as flags."""
    fixed = dict(assignment("--fix", text, "NAME=VALUE") for text in args.fix)
    shape = args.shape
    flags = {
        "shape": shape and (shape if shape[0].isalpha() else number("--shape", shape)),
        "priors": dict(map(_prior, args.prior)) or None,
        "fixed": {name: number(f"--fix {name}", text) for name, text in fixed.items()} or None,
        "prior_set": args.prior_set,
        "use_priors": False if args.no_priors else None,
        "step": args.step and number("--step", args.step),
        "approximation": args.approximation,
        "trials": args.trials,
        "seed": args.seed,
    }
    return {name: value for name, value in flags.items() if value is not None}


def sensitivity(args: argparse.Namespace, config: Config) -> dict[str, Any]:
    """The arguments of `ctspm.sensitivity`. Its runs are checked here, before any fit starts."""
    if chosen := data.sensitivity(args, config):
        from ctspm._analysis.advice.sensitivity import planned_runs

        source = open_files(args.files, data.options(args, config, quietly=True))
        flags = {name: value for name, value in settings(args).items() if name != "seed"}
        base, _ = choose_model(source, config, args.method, flags)
        changes = chosen.keys() & {"priors", "fixed", "without", "data", "grid"}
        with errors.located(f"{config.name}: [sensitivity]"):
            planned_runs(source.stock, base, **{name: chosen[name] for name in changes})
    return chosen


def fitted(args: argparse.Namespace, own_seed: bool = False) -> tuple["Fit", Config]:
    """Read the files and fit the model. A saved fit is used as it is, if no setting changes it."""
    source, config = data.load(args)
    flags = settings(args)
    # A command with random numbers of its own takes --seed even if the model has no such setting.
    if "seed" in flags and (own_seed or "starts" in args):
        unchanged, _ = choose_model(source, config, args.method, {})
        if not hasattr(unchanged, "seed"):
            del flags["seed"]
    return fit_source(source, config, args.method, flags), config
