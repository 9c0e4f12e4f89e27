"""``ctspm prior``."""

import argparse
import json
from dataclasses import asdict
from typing import Any

from ctspm._cli import model as model_flags
from ctspm._cli import output
from ctspm._core import registry
from ctspm._core.model import Model, configured
from ctspm._io.config import Config, read_config, read_toml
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
    parser.add_argument("--seed", type=int, help="of those draws")
    parser.add_argument(
        "--for", dest="estimator", metavar="METHOD", help="convert the prior for this estimator"
    )
    parser.add_argument("--shape", help="and for this: schaefer, fox, estimate or a value of n")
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


def _estimator(config: Config, given: argparse.Namespace) -> Model:
    """The model that the lines are written for."""
    method = given.estimator or config.method or registry.DEFAULT
    with located(config.name):
        model = configured(registry.model_class(method)(), config.model())
        model = configured(model, config.table(method))
    if not (shape := given.shape):
        return model
    shape = shape if shape[0].isalpha() else model_flags.number("--shape", shape)
    return configured(model, {"shape": shape})


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(one)}" for key, one in value.items()) + " }"
    if isinstance(value, tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return f"{value:.4g}" if isinstance(value, float) else json.dumps(value)


def _lines(model: Any, converted: Any) -> str:
    """The config that gives ``converted`` without the life history."""
    priors = getattr(converted, "priors", {})
    new = {k: v for k, v in priors.items() if v is not None and model.priors.get(k) is not v}
    if not new:
        return ""
    shaped = {name: getattr(converted, name, None) for name in ("shape", "bmsy_over_k")}
    lines = [f"{name} = {_toml(value)}" for name, value in shaped.items() if value is not None]
    lines = ["[model]", *lines, ""] if lines else []
    gone = [f"the prior on {name}" for name in model.priors if name not in priors]
    gone += [k for k, value in shaped.items() if value is None and getattr(model, k, None)]
    if gone:
        lines.insert(0, f"# Remove {' and '.join(gone)}.")
    lines.append("[priors]")
    for name, prior in new.items():
        lines.append(f"{name if name.isalnum() else json.dumps(name)} = {_toml(asdict(prior))}")
    return "\n".join(lines)


def run(given: argparse.Namespace) -> int:
    from ctspm._lifehistory.convert import with_life_history
    from ctspm._lifehistory.settings import derive

    if given.plot:
        check_free(given.plot, given.overwrite)
    config = _config(given.file)
    flags = {name: getattr(given, name) for name in ("method", "draws", "seed")}
    table = config.table("life_history") | {k: v for k, v in flags.items() if v is not None}
    if given.method in registry.METHODS:
        raise InputError(
            f"here --method says how the prior is derived. For the {given.method} estimator, "
            f"write --for {given.method}."
        )
    model = _estimator(config, given)
    if model.method == "jabba-select":
        table.setdefault("method", "age-structured")
    with located(given.file):
        found = derive(table)
        prior = found.prior
        converted, notes = with_life_history(model, found)
    if given.plot:
        from ctspm._plots.canvas import write

        write(found.plot(), given.plot)
    lines, warnings = _lines(model, converted), list(dict.fromkeys([*notes, *found.warnings]))
    names = ("method", "median", "mean", "sd", "discarded", "seed")
    document = {name: getattr(found, name) for name in names} | {
        "draws": found.count,
        "prior": asdict(prior),
        "summary": found.summary().to_dict("index"),
        "config": lines,
        "warnings": warnings,
    }
    if hasattr(found, "reference_points"):
        document["reference_points"] = found.reference_points().to_dict("index")
    paste = (f"# For the {model.method} method, in place of the [life_history] table", lines)
    output.show([*found._sections(), paste, ("Warnings", warnings)], document, given.json)
    return 0
