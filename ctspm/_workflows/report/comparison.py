"""The folder of a comparison."""

from collections.abc import Mapping
from functools import partial

import pandas as pd

from ctspm._analysis.advice.support import advised_table
from ctspm._analysis.comparison.result import Comparison
from ctspm._util.display import View
from ctspm._workflows import folder
from ctspm._workflows.report import page
from ctspm._workflows.report.files import write_figures, write_tables


def write(
    comparison: Comparison,
    view: View,
    more: Mapping[str, pd.DataFrame],
    out: str,
    fit_files: Mapping[str, str],
    overwrite: bool,
) -> None:
    """Write the page of ``view``, the tables and ``more`` of them, the figures, and each fit."""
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
        "warnings": pd.DataFrame({"warning": view.warnings}),
        **more,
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
        view = view.extended({}, failures)
        text = page.fill("comparison.html", view=view, pictures=pictures)
        (place / folder.REPORT).write_text(text, encoding="utf-8")
