"""What an optional analysis adds to an assessment."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from ctspm._core.verdict import Check
from ctspm._util.display import Section

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True)
class Chapter:
    """A chapter of the report, with its share of the folder, the printout and the JSON.

    Attributes:
        name: Its template is ``templates/assessment/NAME.html``, and gets ``values`` as ``part``.
        after: The standard chapter that it follows. ``templates/assessment.html`` lists them.
        values: Whatever the template needs.
        summary: Sentences for the first screen of the report, and for the terminal.
        sections: Anything else that the terminal should show, by name.
        tables: By name. Each becomes ``tables/NAME.csv``, a sheet of the workbook and a download.
            A name such as ``ices/summary`` gives the table another folder.
        of_another_fit: Whether the tables are free of the mark that the fit did not converge.
        files: The text of other files, by their path in the folder. Each is a download too.
        figures: By name, a function that draws ``figures/NAME.png``.
        document: Keys for the JSON document of ``ctspm assess``.
        checks: These join the verdict of the assessment.
        warnings: These join the warnings of the assessment.
    """

    name: str
    after: str = "advice"
    values: Any = None
    summary: Sequence[str] = ()
    sections: Mapping[str, Section] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    of_another_fit: bool = False
    files: Mapping[str, str] = field(default_factory=dict)
    figures: Mapping[str, Callable[[], "Figure"]] = field(default_factory=dict)
    document: Mapping[str, Any] = field(default_factory=dict)
    checks: Sequence[Check] = ()
    warnings: Sequence[str] = ()
