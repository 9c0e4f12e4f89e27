"""``ctspm compare``."""

import argparse
import re
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ctspm._analysis.comparison.settings import Setting, accepted, joined, split
from ctspm._cli import advise, data, model, output
from ctspm._core import registry
from ctspm._core.model import Model
from ctspm._io.config import Config, read_config
from ctspm._util.errors import InputError
from ctspm._util.files import check_free
from ctspm._workflows.sources import Source, are_tables, choose_model, fit_source, open_files

if TYPE_CHECKING:
    import pandas as pd

    from ctspm._analysis.comparison.compare import Job
    from ctspm._analysis.comparison.result import Comparison

EXAMPLE = "ctspm compare hake.csv --method state-space --method aspic --out hake-methods"

_USUAL = ("state-space", "aspic", "observation-error")
_SHARED, _TABLE, _FLAGS = "[model]", "table", "flags"


def arguments(parser: argparse.ArgumentParser) -> None:
    data.arguments(parser, files="*")
    model.arguments(parser, method_action="append")
    advise.flags(parser)
    group = parser.add_argument_group("on request")
    group.add_argument("--out", metavar="DIR", help="write a page, CSV tables, figures and fits")
    group.add_argument("--overwrite", action="store_true", help="replace earlier results there")


def _sources(files: Sequence[str], options: Mapping[str, Any]) -> list[tuple[str, Source]]:
    """Each file that holds a model is a source, and the tables together are one more."""
    own = [name for name in files if not are_tables([name])]
    tables = [name for name in files if name not in own]
    general = {k: x for k, x in options.items() if not tables or k in ("name", "unit", "keep_gaps")}
    stems = [Path(name).stem for name in own]
    if len(set(stems)) < len(stems):
        stems = ["/".join(Path(name).parts[-2:]) for name in own]
    found = [(stem, open_files([name], general)) for stem, name in zip(stems, own, strict=True)]
    if tables or not own:
        found.insert(0, (Path(tables[0]).stem if tables else "", open_files(tables, options)))
    return found


def _runs(
    sources: Sequence[tuple[str, Source]], asked: Sequence[str], config: Config
) -> list[tuple[str, Source, str]]:
    """The label, source and method of each entry that settings apply to."""

    def own(source: Source) -> str:
        return source.model.method if source.model else config.method or registry.DEFAULT

    if not asked and len(sources) > 1:
        return [(name, source, own(source)) for name, source in sources]
    first = sources[0][1]
    asked = asked or [config.method or own(first), own(first), *_USUAL]
    methods = dict.fromkeys(registry.method_name(name) for name in asked)
    # A saved fit only lends its data, unless the files before it hold the same.
    fresh = [
        (name, source)
        for at, (name, source) in enumerate(sources)
        if not (source.fit and any(source.stock == other.stock for _, other in sources[:at]))
    ]
    return [
        (f"{name} {method}" if len(fresh) > 1 else method, source, method)
        for name, source in fresh
        for method in methods
    ]


def _given(config: Config, method: str, parts: Sequence[Setting]) -> tuple[Config, str, Any]:
    tables = {"model": joined(_SHARED, parts), method: config.table(method)}
    tables |= joined(_TABLE, parts)
    return replace(config, tables=tables), method, joined(_FLAGS, parts)


def _model(source: Source, config: Config, method: str, parts: Sequence[Setting]) -> Model:
    return choose_model(source, *_given(config, method, parts))[0]


def _jobs(given: argparse.Namespace, config: Config) -> tuple[dict[str, "Job"], list[str]]:
    """What to compare, and a notice for each setting that some entry does not take."""
    from ctspm._analysis.comparison.compare import numbered

    sources = _sources(given.files, data.options(given, config))
    runs = _runs(sources, given.method or (), config)
    offered = split(_SHARED, config.model()) + split(_FLAGS, model.settings(given))
    if biology := config.table("life_history"):
        offered.append(Setting(_TABLE, "life_history", None, biology))
    jobs: list[tuple[str, Job]] = []
    if given.method or len(sources) == 1:
        jobs += [(name, source.fit) for name, source in sources if source.fit]
    notes, refusals = [], [list[tuple[str, str]]() for _ in offered]
    for label, source, method in runs:
        parts, reasons = accepted(partial(_model, source, config, method), offered)
        chosen = _model(source, config, method, parts)
        known = {item.name for item in fields(chosen)}
        for at, reason in reasons.items():
            refusals[at].append((label, reason))
            if offered[at].name in known or offered[at].origin == _TABLE:
                notes.append(f"{label} runs without the setting {offered[at]}: {reason}")
            elif offered[at].name != "seed":
                notes.append(f"{label} runs without {offered[at]}: it has no such setting.")
        if source.fit is None or source.fit.model != chosen:
            jobs.append((label, partial(fit_source, source, *_given(config, method, parts))))
            if source.fit and label in dict(sources):
                notes.append(f"{label} is fitted again, since the settings change its model.")
        elif not any(job is source.fit for _, job in jobs):
            jobs.append((label, source.fit))
    for setting, refused in zip(offered, refusals, strict=True):
        if len(refused) == len(runs) and setting.name != "seed":
            reasons_given = (f"{label}: {reason}" for label, reason in refused)
            raise InputError("\n".join([f"no method here takes {setting}.", *reasons_given]))
    if len(jobs) < 2:
        raise InputError("compare needs two entries. Give --method again, or another saved fit.")
    labels = numbered([label for label, _ in jobs])
    return dict(zip(labels, (job for _, job in jobs), strict=True)), notes


def document(found: "Comparison") -> dict[str, Any]:
    def part(table: "pd.DataFrame", label: str) -> "pd.DataFrame":
        rows = table[table.index.get_level_values("fit") == label].droplevel("fit")
        return rows.drop(columns="converged", errors="ignore")

    kobe, paths, advice = (
        found.kobe().drop(columns="converged"),
        found.trajectories(),
        found.advice(),
    )
    fits = {
        label: output.about(fit)
        | {
            "seconds": found._seconds[label],
            "final_time": fit.final_time,
            "definitions": fit.model.definitions,
            "estimates": fit.summary().to_dict("index"),
            "kobe": kobe.loc[label].to_dict(),
            "priors": fit.priors().reset_index().to_dict("records"),
            "scenarios": part(advice, label).to_dict("index"),
            "trajectory": part(paths, label).reset_index().to_dict("list"),
        }
        for label, fit in found.fits.items()
    }
    return {
        "fits": fits,
        "failures": found.failures,
        "interval": next((one.interval for one in found._advice.values()), None),
        "ranking": found.ranking().reset_index().to_dict("records"),
        "definitions": found.definitions,
        "warnings": found.warnings,
    }


def run(given: argparse.Namespace) -> int:
    from ctspm._analysis.comparison import compare
    from ctspm._workflows.folder import check_target
    from ctspm._workflows.report.comparison import write

    if given.out:
        check_target(given.out, given.overwrite)
    config = read_config(given.config)
    jobs, notes = _jobs(given, config)
    names = {
        label: f"fit-{at}-{re.sub('[^A-Za-z0-9]+', '-', label).strip('-')[:40]}.ctspm"
        for at, label in enumerate(jobs, start=1)
    }
    for name in names.values() if given.out else ():
        check_free(Path(given.out, name), given.overwrite)
    found = compare.run(jobs, advise.settings(given, config), given.seed or 0, notes)
    # The results are printed first, so that a folder that cannot be written does not lose them.
    output.show(found._sections(), document(found), given.json)
    if given.out:
        write(found, given.out, names)
    return 0 if found.runs()["converged"].all() else 1
