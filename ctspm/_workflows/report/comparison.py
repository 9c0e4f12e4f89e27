"""The folder of a comparison."""

from collections.abc import Mapping

import pandas as pd

from ctspm._analysis.comparison.result import Comparison
from ctspm._io.spreadsheets import write_csv
from ctspm._util.display import as_html
from ctspm._util.errors import NotApplicable
from ctspm._workflows import folder
from ctspm._workflows.report import page


def write(found: Comparison, out: str, names: Mapping[str, str]) -> None:
    """A page, tables, figures, and the fits under these file names."""
    from ctspm._analysis.comparison import figures as comparison
    from ctspm._plots import canvas

    tables = {
        "runs": found.runs(),
        "estimates": found.table(),
        "trajectories": found.trajectories(),
        "kobe": found.kobe(),
        "advice": found.advice(),
        "priors": found.priors(),
        "ranking": found.ranking(),
        "definitions": pd.DataFrame({"definition": found.definitions}),
        "warnings": pd.DataFrame({"warning": found.warnings}),
    }
    figures = {
        "trajectories": comparison.compared_trajectories,
        "kobe": comparison.compared_kobe,
        "densities": comparison.compared_densities,
    }
    with folder.writing(out) as place:
        for name, table in tables.items():
            if len(table):
                write_csv(table, place / folder.TABLES / f"{name}.csv")
        for label, fit in found.fits.items():
            fit.save(place / names[label])
        images = ""
        for name, draw in figures.items():
            try:
                canvas.write(draw(found), path := place / folder.FIGURES / f"{name}.png")
            except NotApplicable:
                continue
            images += page.image(name, path)
        text = as_html(found._sections(), "h2")
        body = f'<section>{text}<div class="figures">{images}</div></section>'
        (place / folder.REPORT).write_text(page.document("Comparison", body), encoding="utf-8")
