"""Opening a command's files and choosing its model, under one name."""

from ctspm._workflows.model_choice import choose_model, fit_source
from ctspm._workflows.opening import Source, are_tables, open_files

__all__ = ["Source", "are_tables", "choose_model", "fit_source", "open_files"]
