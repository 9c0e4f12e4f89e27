"""Sparing a test of the assessment the figures that it does not look at."""

from ctspm._workflows.report import drawing


def only_figures(monkeypatch, *beginnings):
    """Draw only the figures whose names begin so, and start no process for those few."""
    add = drawing.Drawing.add

    def add_some(self, figures):
        add(self, {name: x for name, x in figures.items() if name.startswith(beginnings)})

    monkeypatch.setattr(drawing.Drawing, "add", add_some)
    monkeypatch.setattr(drawing, "cores", lambda: 1)
