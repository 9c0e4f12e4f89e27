"""``ctspm compare``."""

import argparse
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ctspm._analysis.comparison.settings import Setting, accepted, joined, split
from ctspm._cli import advise, batch, data, model, output
from ctspm._core import registry
from ctspm._core.model import Model
from ctspm._io.config import Config, read_config
from ctspm._util.display import view_of
from ctspm._util.errors import InputError
from ctspm._util.files import check_free
from ctspm._workflows import documents
from ctspm._workflows.model_choice import choose_model, fit_source
from ctspm._workflows.opening import Source, are_tables, open_files

if TYPE_CHECKING:
    from ctspm._analysis.comparison.compare import Job

EXAMPLE = "ctspm compare hake.csv --method state-space --method aspic --out hake-methods"

_DEFAULT_METHODS = ("state-space", "aspic", "observation-error")
_SHARED, _TABLE, _FLAGS = "[model]", "table", "flags"


def arguments(parser: argparse.ArgumentParser) -> None:
    data.arguments(parser, files="*")
    model.arguments(parser, method_action="append")
    advise.flags(parser)
    group = parser.add_argument_group("on request")
    group.add_argument("--diagnose", action="store_true", help="add a table of diagnostics")
    batch.peels_flag(group)
    group.add_argument("--out", metavar="DIR", help="write a page, CSV tables, figures and fits")
    group.add_argument("--overwrite", action="store_true", help="replace earlier results there")


def _sources(files: Sequence[str], options: Mapping[str, Any]) -> list[tuple[str, Source]]:
    """Open the files by label. Each file with a model is one source, and all tables are one."""
    with_model = [name for name in files if not are_tables([name])]
    tables = [name for name in files if name not in with_model]
    general = {k: x for k, x in options.items() if not tables or k in ("name", "unit", "keep_gaps")}
    stems = [Path(name).stem for name in with_model]
    if len(set(stems)) < len(stems):
        stems = ["/".join(Path(name).parts[-2:]) for name in with_model]
    sources = [
        (stem, open_files([name], general)) for stem, name in zip(stems, with_model, strict=True)
    ]
    if tables or not with_model:
        sources.insert(0, (Path(tables[0]).stem if tables else "", open_files(tables, options)))
    return sources


def _runs(
    sources: Sequence[tuple[str, Source]], asked: Sequence[str], config: Config
) -> list[tuple[str, Source, str]]:
    """The label, source and method of each entry that settings apply to."""

    def method_of(source: Source) -> str:
        return source.model.method if source.model else config.method or registry.DEFAULT

    if not asked and len(sources) > 1:
        return [(name, source, method_of(source)) for name, source in sources]
    first = sources[0][1]
    asked = asked or [config.method or method_of(first), method_of(first), *_DEFAULT_METHODS]
    methods = dict.fromkeys(registry.method_name(name) for name in asked)
    # The methods are fitted to the data of a saved fit, unless an earlier file has the same data.
    distinct = [
        (name, source)
        for at, (name, source) in enumerate(sources)
        if not (source.fit and any(source.stock == other.stock for _, other in sources[:at]))
    ]
    return [
        (f"{name} {method}" if len(distinct) > 1 else method, source, method)
        for name, source in distinct
        for method in methods
    ]


def _settings(config: Config, method: str, parts: Sequence[Setting]) -> tuple[Config, str, Any]:
    """The config, the method and the flags, with only these of the shared settings."""
    tables = {"model": joined(_SHARED, parts), method: config.table(method)}
    tables |= joined(_TABLE, parts)
    return replace(config, tables=tables), method, joined(_FLAGS, parts)


def _model(source: Source, config: Config, method: str, parts: Sequence[Setting]) -> Model:
    return choose_model(source, *_settings(config, method, parts))[0]


def _jobs(args: argparse.Namespace, config: Config) -> tuple[dict[str, "Job"], list[str]]:
    """Return the entries to compare, and a warning for each setting that one cannot take."""
    from ctspm._analysis.comparison.compare import numbered

    sources = _sources(args.files, data.options(args, config))
    runs = _runs(sources, args.method or (), config)
    offered = split(_SHARED, config.model()) + split(_FLAGS, model.settings(args))
    if biology := config.table("life_history"):
        offered.append(Setting(_TABLE, "life_history", None, biology))
    jobs: list[tuple[str, Job]] = []
    if args.method or len(sources) == 1:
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
            jobs.append((label, partial(fit_source, source, *_settings(config, method, parts))))
            if source.fit and label in dict(sources):
                notes.append(f"{label} is fitted again, since the settings change its model.")
        elif not any(job is source.fit for _, job in jobs):
            jobs.append((label, source.fit))
    for setting, refused in zip(offered, refusals, strict=True):
        if len(refused) == len(runs) and setting.name != "seed":
            lines = (f"{label}: {reason}" for label, reason in refused)
            raise InputError("\n".join([f"no method here takes {setting}.", *lines]))
    if len(jobs) < 2:
        raise InputError("compare needs two entries. Give --method again, or another saved fit.")
    labels = numbered([label for label, _ in jobs])
    return dict(zip(labels, (job for _, job in jobs), strict=True)), notes


def run(args: argparse.Namespace) -> int:
    from ctspm._analysis.comparison import compare
    from ctspm._analysis.comparison.result import diagnosed
    from ctspm._analysis.diagnostics import scores
    from ctspm._workflows.folder import check_target
    from ctspm._workflows.report.comparison import write
    from ctspm._workflows.report.files import file_stem

    out, overwrite = args.out, args.overwrite
    if out:
        check_target(out, overwrite)
    config = read_config(args.config)
    jobs, notes = _jobs(args, config)
    peels = batch.peels(args, config) if args.diagnose or args.peels is not None else None
    fit_files = {label: f"fit-{at}-{file_stem(label)}.ctspm" for at, label in enumerate(jobs, 1)}
    for name in fit_files.values() if out else ():
        check_free(Path(out, name), overwrite)
    comparison = compare.run(jobs, advise.settings(args, config), args.seed or 0, notes)
    seeded = any(hasattr(fit.model, "seed") for fit in comparison.fits.values())
    flags = {"--overwrite": overwrite, "--seed": args.seed is not None and not seeded}
    skipped = [] if out else output.skipped(flags, "here it has an effect only with --out")
    # The results are printed first, so that they are not lost if the folder cannot be written.
    view, document = view_of(comparison), documents.of_comparison(comparison)
    tables = {}
    if peels is not None:
        tables["diagnostics"], warnings = diagnosed(comparison, peels)
        view = view.extended(scores.sections(tables["diagnostics"]), warnings)
        for label, entry in document["fits"].items():
            entry["diagnostics"] = scores.document(tables["diagnostics"], label)
    output.show_with_warnings(view.extended({}, skipped), document, args.json)
    if out:
        write(comparison, view, tables, out, fit_files, overwrite)
    return 0 if comparison.runs()["converged"].all() else 1
