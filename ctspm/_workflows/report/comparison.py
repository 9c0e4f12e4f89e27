"""The folder of a comparison."""

from collections.abc import Mapping
from functools import partial

import pandas as pd

from ctspm._analysis.advice.support import advised_table
from ctspm._analysis.comparison.result import Comparison
from ctspm._util.display import view_of
from ctspm._workflows import folder
from ctspm._workflows.report import page
from ctspm._workflows.report.files import write_figures, write_tables


def write(comparison: Comparison, out: str, fit_files: Mapping[str, str], overwrite: bool) -> None:
    """Write a page, the tables, the figures, and each fit under its name in ``fit_files``."""
    from ctspm._analysis.comparison import figures

    labels = pd.Index(comparison.advised, name="fit")
    tables = {
        "runs": comparison.runs(),
        "estimates": comparison.table(),
        "trajectories": comparison.trajectories(),
        "kobe": comparison.kobe(),
        "advised": advised_table(comparison.advised.values()).set_axis(labels),
        "advice": comparison.advice(),
        "priors": comparison.priors(),
        "ranking": comparison.ranking(),
        "definitions": pd.DataFrame({"definition": comparison.definitions}),
        "warnings": pd.DataFrame({"warning": comparison.warnings}),
    }
    plots = {
        "trajectories": partial(figures.compared_trajectories, comparison),
        "kobe": partial(figures.compared_kobe, comparison),
        "densities": partial(figures.compared_densities, comparison),
    }
    with folder.writing(out, overwrite) as place:
        write_tables(tables, place)
        for label, fit in comparison.fits.items():
            fit.save(place / fit_files[label])
        pictures, failures = write_figures(plots, place)
        view = view_of(comparison).extended({}, failures)
        text = page.fill("comparison.html", view=view, pictures=pictures)
        (place / folder.REPORT).write_text(text, encoding="utf-8")
