"""``ctspm prior``."""

import argparse
import json
from dataclasses import asdict, replace
from typing import Any

from ctspm._cli import model as model_flags
from ctspm._cli import output
from ctspm._core import registry
from ctspm._core.model import Model, configured
from ctspm._io.config import Config, read_config, read_toml
from ctspm._util.display import view_of
from ctspm._util.errors import InputError, located
from ctspm._util.files import check_free

EXAMPLE = "ctspm prior examples/sandbar.toml --plot prior.png"


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE.toml", help="a config with a [life_history] table")
    parser.add_argument(
        "--method",
        metavar="NAME",
        help="how to derive it: leslie, euler-lotka, generation-time, steepness or age-structured",
    )
    parser.add_argument("--draws", type=int, help="how many Monte Carlo draws")
    parser.add_argument("--seed", type=int, help="the seed of those draws")
    parser.add_argument(
        "--for", dest="estimator", metavar="METHOD", help="convert the prior for this estimator"
    )
    parser.add_argument("--shape", help="convert it for this shape: schaefer, fox, estimate or n")
    parser.add_argument("--json", action="store_true", help="print one JSON document")
    parser.add_argument("--plot", metavar="FILE.png", help="draw the prior (png, pdf or svg)")
    parser.add_argument("--overwrite", action="store_true", help="replace that file")


def _config(path: str) -> Config:
    if "life_history" not in read_toml(path):
        raise InputError(
            f"{path} has no [life_history] table. Write that heading above the biology: max_age, "
            "mortality, maturity_age and so on."
        )
    return read_config(path)


def _target_model(config: Config, flags: argparse.Namespace) -> Model:
    """The model for which the prior is converted."""
    method = flags.estimator or config.method or registry.DEFAULT
    with located(config.name):
        model = configured(registry.model_class(method)(), config.model())
        model = configured(model, config.table(method))
    if not (shape := flags.shape):
        return model
    shape = shape if shape[0].isalpha() else model_flags.number("--shape", shape)
    return configured(model, {"shape": shape})


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(entry)}" for key, entry in value.items()) + " }"
    if isinstance(value, tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return f"{value:.4g}" if isinstance(value, float) else json.dumps(value)


def _config_lines(model: Any, converted: Any) -> str:
    """The lines of a config file that give ``converted`` without the life history."""
    priors = getattr(converted, "priors", {})
    new = {k: v for k, v in priors.items() if v is not None and model.priors.get(k) is not v}
    if not new:
        return ""
    shape = {name: getattr(converted, name, None) for name in ("shape", "bmsy_over_k")}
    lines = [f"{name} = {_toml(value)}" for name, value in shape.items() if value is not None]
    lines = ["[model]", *lines, ""] if lines else []
    removed = [f"the prior on {name}" for name in model.priors if name not in priors]
    removed += [k for k, value in shape.items() if value is None and getattr(model, k, None)]
    if removed:
        lines.insert(0, f"# Remove {' and '.join(removed)}.")
    lines.append("[priors]")
    for name, prior in new.items():
        lines.append(f"{name if name.isalnum() else json.dumps(name)} = {_toml(asdict(prior))}")
    return "\n".join(lines)


def run(flags: argparse.Namespace) -> int:
    from ctspm._core.estimator import estimator_for
    from ctspm._lifehistory.convert import with_life_history
    from ctspm._lifehistory.model_priors import TakesBiology
    from ctspm._lifehistory.settings import derive

    if flags.plot:
        check_free(flags.plot, flags.overwrite)
    config = _config(flags.file)
    options = {name: getattr(flags, name) for name in ("method", "draws", "seed")}
    table = config.table("life_history") | {k: v for k, v in options.items() if v is not None}
    if flags.method in registry.METHODS:
        raise InputError(
            f"here --method says how the prior is derived. For the {flags.method} estimator, "
            f"write --for {flags.method}."
        )
    model = _target_model(config, flags)
    if isinstance(estimator_for(model), TakesBiology):
        table.setdefault("method", "age-structured")
    with located(flags.file):
        derived = derive(table)
        prior = derived.prior
        converted, notes = with_life_history(model, derived)
    if flags.plot:
        from ctspm._plots.canvas import write

        write(derived.plot(), flags.plot, overwrite=flags.overwrite)
    lines, warnings = (
        _config_lines(model, converted),
        list(dict.fromkeys([*notes, *derived.warnings])),
    )
    names = ("method", "median", "mean", "sd", "discarded", "seed")
    document = {name: getattr(derived, name) for name in names} | {
        "draws": derived.count,
        "prior": asdict(prior),
        "summary": derived.summary().to_dict("index"),
        "config": lines,
        "warnings": warnings,
    }
    if hasattr(derived, "reference_points"):
        document["reference_points"] = derived.reference_points().to_dict("index")
    paste = (f"# For the {model.method} method, in place of the [life_history] table", lines)
    output.show(
        replace(view_of(derived).extended({"config": paste}), warnings=warnings),
        document,
        flags.json,
    )
    return 0
